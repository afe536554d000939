/* The serial line, at 115200 baud and 8N1. Nothing here waits. */
#pragma once

#include <stdint.h>

void serial_start(void);
uint8_t serial_available(void);
uint8_t serial_read(void);
uint8_t serial_room(void);
void serial_write(uint8_t byte);
