/* CRC-32, as in zlib. */
#pragma once

#include <stdint.h>

uint32_t crc32(const void *data, uint8_t size);
