#include "hx711.h"

#include <util/atomic.h>
#include <util/delay.h>

#include "config.h"
#include "pins.h"

static struct wires {
    struct pin data, clock;
} converters[2];

static struct wires wire(enum pin_role data, enum pin_role clock)
{
    /* Pulled up, so a missing converter is silent. */
    return (struct wires){pin_input(config.pins[data]), pin_output(config.pins[clock], false)};
}

void hx711_start(void)
{
    converters[CONVERTER_CELL] = wire(PIN_CELL_DATA, PIN_CELL_CLOCK);
    converters[CONVERTER_GAUGE] = wire(PIN_GAUGE_DATA, PIN_GAUGE_CLOCK);
    pin_watch(&converters[CONVERTER_CELL].data, true);
}

bool hx711_is_ready(enum converter converter)
{
    const struct pin *data = &converters[converter].data;
    return data->mask && !pin_is_on(data);
}

/* A clock that stays high for 60 µs turns the converter off; so interrupts wait, but for one pulse only. */
static bool clock_in_bit(const struct wires *wires)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        pin_toggle(&wires->clock);
        _delay_us(0.75);
        pin_toggle(&wires->clock);
    }
    return pin_is_on(&wires->data);
}

bool hx711_read(enum converter converter, int32_t *raw)
{
    const struct wires *wires = &converters[converter];
    pin_watch(&wires->data, false);
    int32_t value = clock_in_bit(wires) ? -1 : 0;
    for (uint8_t bit = 1; bit < 24; bit++)
        value = value * 2 + clock_in_bit(wires);
    bool is_released = clock_in_bit(wires);
    pin_watch(&wires->data, converter == CONVERTER_CELL);
    *raw = value;
    return is_released;
}
