#include "framing.h"

#include <string.h>

#include "crc.h"
#include "serial.h"

enum { DELIMITER = 0xC0, ESCAPE = 0xDB, ESCAPED_DELIMITER = 0xDC, ESCAPED_ESCAPE = 0xDD };

static void keep(struct deframer *deframer, uint8_t byte)
{
    if (deframer->size < sizeof deframer->payload)
        deframer->payload[deframer->size++] = byte;
    else
        deframer->size = sizeof deframer->payload + 1;
}

static uint8_t finish(struct deframer *deframer)
{
    uint8_t size = deframer->size;
    deframer->size = 0;
    if (size <= CRC_SIZE || size > sizeof deframer->payload)
        return 0;
    size -= CRC_SIZE;
    uint32_t crc = crc32(deframer->payload, size);
    return memcmp(&crc, deframer->payload + size, CRC_SIZE) ? 0 : size;
}

uint8_t deframe(struct deframer *deframer, uint8_t byte)
{
    if (deframer->is_escaping) {
        deframer->is_escaping = false;
        keep(deframer, byte == ESCAPED_DELIMITER ? DELIMITER : ESCAPE);
        if (byte == ESCAPED_DELIMITER || byte == ESCAPED_ESCAPE)
            return 0;
    }
    if (byte == DELIMITER)
        return finish(deframer);
    if (byte == ESCAPE)
        deframer->is_escaping = true;
    else
        keep(deframer, byte);
    return 0;
}

static void send_escaped(const void *data, uint8_t size)
{
    for (const uint8_t *byte = data; size--; byte++) {
        if (*byte == DELIMITER || *byte == ESCAPE) {
            serial_write(ESCAPE);
            serial_write(*byte == DELIMITER ? ESCAPED_DELIMITER : ESCAPED_ESCAPE);
        } else {
            serial_write(*byte);
        }
    }
}

void send_frame(const void *payload, uint8_t size)
{
    uint32_t crc = crc32(payload, size);
    serial_write(DELIMITER);
    send_escaped(payload, size);
    send_escaped(&crc, CRC_SIZE);
    serial_write(DELIMITER);
}
