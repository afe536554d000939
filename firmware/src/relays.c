#include "relays.h"

#include "config.h"
#include "pins.h"

#define FAULTED 4
#define UNKNOWN 0xFF

static struct pin pins[3];
static volatile uint8_t written;

void relays_start(void)
{
    pins[0] = pin_output(config.pins[PIN_RELAY_1], false);
    pins[1] = pin_output(config.pins[PIN_RELAY_2], false);
    pins[2] = pin_output(config.pins[PIN_INTERLOCK_OUTPUT], true);
    written = FAULTED;
}

void relays_set(uint8_t closed, bool is_faulted)
{
    uint8_t wanted = closed | (is_faulted ? FAULTED : 0);
    if (wanted == written)
        return;
    written = wanted;
    for (uint8_t i = 0; i < 3; i++)
        pin_write(&pins[i], wanted >> i & 1);
}

void relays_open(void)
{
    if (written & ~FAULTED) {
        pin_write(&pins[0], false);
        pin_write(&pins[1], false);
        written = UNKNOWN;
    }
}
