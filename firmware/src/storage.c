#include "storage.h"

#include <avr/eeprom.h>
#include <stddef.h>

#include "config.h"
#include "crc.h"

#define FORMAT 1

struct PACKED record {
    uint8_t format;
    struct configure config;
    uint32_t crc;
};

static uint8_t next_address = sizeof(struct record);
static uint32_t crc_to_save;

bool storage_load(struct configure *stored)
{
    struct record record;
    eeprom_read_block(&record, 0, sizeof record);
    *stored = record.config;
    return record.format == FORMAT && record.crc == crc32(stored, sizeof *stored);
}

void storage_save(void)
{
    crc_to_save = crc32(&config, sizeof config);
    next_address = 0;
}

static uint8_t byte_at(uint8_t address)
{
    if (address >= offsetof(struct record, crc))
        return ((const uint8_t *)&crc_to_save)[address - offsetof(struct record, crc)];
    if (address >= offsetof(struct record, config))
        return ((const uint8_t *)&config)[address - offsetof(struct record, config)];
    return FORMAT;
}

void storage_continue(void)
{
    if (next_address < sizeof(struct record) && eeprom_is_ready()) {
        eeprom_update_byte((uint8_t *)(uintptr_t)next_address, byte_at(next_address));
        next_address++;
    }
}
