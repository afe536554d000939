/* Time, from timer 0. Time-outs count ticks down, so none of them minds the wrap of the microseconds. */
#pragma once

#include <stdint.h>

#define TICKS_PER_SECOND 1000

extern volatile uint8_t clock_ticks;

void clock_start(void);
void clock_tick(void); /* with interrupts off */
uint32_t clock_us(void);
