/* The load cell's converter, on channel A at a gain of 128. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void hx711_start(void);
bool hx711_is_ready(void);

/* False if the data line stayed low afterwards: what was read is then no conversion. */
bool hx711_read(int32_t *raw);
