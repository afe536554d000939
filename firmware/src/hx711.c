#include "hx711.h"

#include <util/atomic.h>
#include <util/delay.h>

#include "config.h"
#include "pins.h"

static struct pin data_pin, clock_pin;

void hx711_start(void)
{
    data_pin = pin_input(config.pins[PIN_CELL_DATA]); /* pulled up, so a missing converter is silent */
    clock_pin = pin_output(config.pins[PIN_CELL_CLOCK], false);
    pin_watch(&data_pin, true);
}

bool hx711_is_ready(void) { return !pin_is_on(&data_pin); }

/* A clock that stays high for 60 µs turns the converter off; so interrupts wait, but for one pulse only. */
static bool clock_in_bit(void)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        pin_toggle(&clock_pin);
        _delay_us(0.75);
        pin_toggle(&clock_pin);
    }
    return pin_is_on(&data_pin);
}

bool hx711_read(int32_t *raw)
{
    pin_watch(&data_pin, false);
    int32_t value = clock_in_bit() ? -1 : 0;
    for (uint8_t bit = 1; bit < 24; bit++)
        value = value * 2 + clock_in_bit();
    bool is_released = clock_in_bit();
    pin_watch(&data_pin, true);
    *raw = value;
    return is_released;
}
