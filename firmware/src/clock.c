#include "clock.h"

#include <avr/io.h>
#include <util/atomic.h>

#define US_PER_TICK 1000
#define US_PER_COUNT 4
#define COUNTS_PER_TICK (US_PER_TICK / US_PER_COUNT)

volatile uint8_t clock_ticks;
static volatile uint32_t last_tick_us;

void clock_start(void)
{
    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = COUNTS_PER_TICK - 1;
    TIMSK0 = _BV(OCIE0A);
}

void clock_tick(void)
{
    clock_ticks++;
    last_tick_us += US_PER_TICK;
}

uint32_t clock_us(void)
{
    uint32_t us;
    uint8_t counts, is_tick_due;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        us = last_tick_us;
        counts = TCNT0;
        is_tick_due = TIFR0 & _BV(OCF0A);
    }
    if (is_tick_due && counts < COUNTS_PER_TICK / 2)
        us += US_PER_TICK;
    return us + counts * US_PER_COUNT;
}
