/* Pins that are chosen at run time. "On" is whichever level the configuration calls active. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct pin {
    volatile uint8_t *input; /* PINx; DDRx and PORTx follow it */
    uint8_t mask;            /* 0 if nothing is wired: the pin is then never on, and writing does nothing */
    uint8_t idle;            /* the port's bit when the pin is off */
};

/* Let every pin float, as after a reset. */
void pins_release(void);

struct pin pin_input(uint8_t code); /* pulled up */
struct pin pin_output(uint8_t code, bool is_on);
void pin_write(const struct pin *pin, bool is_on);

/* Whether a change raises the pin-change interrupt. */
void pin_watch(const struct pin *pin, bool is_watched);

/* Inlined, so that an interrupt that uses them need not save every register. */
__attribute__((always_inline)) static inline bool pin_is_on(const struct pin *pin)
{
    return (uint8_t)(*pin->input & pin->mask) != pin->idle;
}

__attribute__((always_inline)) static inline void pin_toggle(const struct pin *pin) { *pin->input = pin->mask; }
