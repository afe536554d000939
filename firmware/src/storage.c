#include "storage.h"

#include <avr/eeprom.h>
#include <stddef.h>
#include <string.h>

#include "config.h"
#include "crc.h"

#define FORMAT 1
#define LATCHES_AT ((uint8_t *)127)
#define MEMO_AT(generation) ((uint8_t *)((generation) & 1 ? 256 : 128))

struct PACKED record {
    uint8_t format;
    struct configure config;
    uint32_t crc;
};

/* Two are written in turn, so that a loss of power leaves the one before. A restart leaves this copy in RAM. */
static struct PACKED memo {
    uint8_t generation, bytes[MEMO_SIZE];
    uint32_t crc;
} memo __attribute__((section(".noinit")));

static uint8_t next_address = sizeof(struct record), next_of_memo = sizeof memo;
static uint32_t crc_to_save;
static uint8_t latches, saved_latches;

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

uint8_t storage_load_latches(void) { return latches = saved_latches = ~eeprom_read_byte(LATCHES_AT); }

void storage_save_latches(uint8_t present) { latches = present; }

static uint32_t memo_crc(void) { return crc32(&memo, offsetof(struct memo, crc)); }

static bool read_memo(uint8_t generation)
{
    eeprom_read_block(&memo, MEMO_AT(generation), sizeof memo);
    return memo.crc == memo_crc();
}

void storage_load_memo(void)
{
    if (memo.crc == memo_crc()) {
        next_of_memo = 0; /* the restart may have cut its saving short */
        return;
    }
    bool is_odd_newer = (int8_t)(eeprom_read_byte(MEMO_AT(1)) - eeprom_read_byte(MEMO_AT(0))) > 0;
    if (!read_memo(is_odd_newer) && !read_memo(!is_odd_newer))
        memset(&memo, 0, sizeof memo);
}

const uint8_t *storage_memo(void) { return memo.bytes; }

void storage_save_memo(const uint8_t *bytes)
{
    if (!memcmp(bytes, memo.bytes, MEMO_SIZE))
        return;
    memo.generation += next_of_memo == sizeof memo; /* or the last whole one would be overwritten */
    memcpy(memo.bytes, bytes, MEMO_SIZE);
    memo.crc = memo_crc();
    next_of_memo = 0;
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
    if (!eeprom_is_ready())
        return;
    if (latches != saved_latches) {
        eeprom_update_byte(LATCHES_AT, ~(saved_latches = latches));
    } else if (next_address < sizeof(struct record)) {
        eeprom_update_byte((uint8_t *)(uintptr_t)next_address, byte_at(next_address));
        next_address++;
    } else if (next_of_memo < sizeof memo) {
        eeprom_update_byte(MEMO_AT(memo.generation) + next_of_memo, ((const uint8_t *)&memo)[next_of_memo]);
        next_of_memo++;
    }
}
