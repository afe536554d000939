/* The converters of the load cell and the extensometer, each on channel A at a gain of 128. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum converter { CONVERTER_CELL, CONVERTER_GAUGE };

void hx711_start(void);
bool hx711_is_ready(enum converter converter); /* never, if it is not wired */

/* False if the data line stayed low afterwards: what was read is then no conversion. */
bool hx711_read(enum converter converter, int32_t *raw);
