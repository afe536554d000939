/* The extensometer's converter. Nothing depends on it, so its failure is no fault: it only stops giving readings. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void gauge_start(void);
void gauge_poll(uint8_t ticks);

/* The newest reading, for a sample. False if there is none, or if two samples have carried it already. */
bool gauge_take(int32_t *raw);
