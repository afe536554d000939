#include "encoder.h"

#include <avr/interrupt.h>
#include <util/atomic.h>

#include "config.h"
#include "numbers.h"
#include "pins.h"
#include "switches.h"

static struct pin a_pin = {.input = &PIND}, b_pin = {.input = &PIND};
static uint8_t last_quarter;
static volatile int32_t edges;
static bool is_fitted;
static struct {
    int32_t count, position;
} converted;

/* Which quarter of a line the encoder is in. */
__attribute__((always_inline)) static inline uint8_t quarter(void)
{
    uint8_t found = pin_is_on(&b_pin) ? 3 : 0;
    return pin_is_on(&a_pin) ? found ^ 1 : found;
}

void encoder_start(void)
{
    is_fitted = config.counts_per_encoder_count != 0;
    struct pin a = pin_input(is_fitted ? config.pins[PIN_ENCODER_A] : NO_PIN);
    struct pin b = pin_input(is_fitted ? config.pins[PIN_ENCODER_B] : NO_PIN);
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        a_pin = a;
        b_pin = b;
        last_quarter = quarter();
    }
    pin_watch(&a_pin, true);
    pin_watch(&b_pin, true);
}

int32_t encoder_count(void)
{
    int32_t count;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        count = edges;
    }
    return count;
}

bool encoder_position(int32_t *position)
{
    int32_t count = encoder_count();
    if (count != converted.count) { /* most ticks are spared the arithmetic */
        converted.count = count;
        converted.position = to_counts(count * config.counts_per_encoder_count);
    }
    *position = converted.position;
    return is_fitted;
}

void encoder_set_position(int32_t position)
{
    int32_t count = is_fitted ? to_counts(position / config.counts_per_encoder_count) : 0;
    converted.count = converted.position = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        edges = count;
    }
}

/* Budget: 8 µs, every 100 µs at most. The stops come here too, and the HX711's data line to wake the main loop. */
ISR(PCINT0_vect)
{
    uint8_t now = quarter(), turn = (now - last_quarter) & 3;
    last_quarter = now;
    switches_look_closely();
    if (turn == 1)
        edges++;
    else if (turn == 3)
        edges--;
}
ISR(PCINT1_vect, ISR_ALIASOF(PCINT0_vect));
ISR(PCINT2_vect, ISR_ALIASOF(PCINT0_vect));
