#include "crc.h"

uint32_t crc32(const void *data, uint8_t size)
{
    uint32_t crc = UINT32_MAX;
    for (const uint8_t *byte = data; size--; byte++) {
        crc ^= *byte;
        for (uint8_t bit = 0; bit < 8; bit++) {
            uint8_t is_odd = crc & 1;
            crc >>= 1;
            if (is_odd)
                crc ^= 0xEDB88320UL;
        }
    }
    return ~crc;
}
