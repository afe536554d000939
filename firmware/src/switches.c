#include "switches.h"

#include <avr/io.h>
#include <util/delay.h>

#include "config.h"
#include "drive.h"
#include "kill.h"
#include "pins.h"

#define STOPS (SWITCH_UPPER_LIMIT | SWITCH_LOWER_LIMIT | SWITCH_ESTOP)
#define STOP_PRESSED_US 30  /* longer than a spike from the motor's cable */
#define STOP_RELEASED_MS 50 /* a switch bounces as the crosshead backs off it */
#define BUTTON_STEADY_MS 10
#define PULL_UP_SETTLES_US 200

static struct pin pins[SWITCH_COUNT];
static uint8_t differed_for_ms[SWITCH_COUNT];
static volatile uint8_t pressed;
static bool is_unsettled;
static struct ports {
    uint8_t b, c, d;
} wired, last_levels;

static uint8_t read_switches(void)
{
    uint8_t closed = 0;
    for (uint8_t i = SWITCH_COUNT; i--;)
        closed = closed << 1 | pin_is_on(&pins[i]);
    return closed;
}

void switches_start(void)
{
    wired = (struct ports){0};
    for (uint8_t i = 0; i < SWITCH_COUNT; i++) {
        struct pin pin = pins[i] = pin_input(config.pins[PIN_FIRST_SWITCH + i]);
        *(pin.input == &PINB ? &wired.b : pin.input == &PINC ? &wired.c : &wired.d) |= pin.mask;
        differed_for_ms[i] = 0;
    }
    _delay_us(PULL_UP_SETTLES_US);
    pressed = read_switches();
    is_unsettled = true;
}

/* A stop counts from its first contact, and everything else once it is steady. True until all are. */
static bool debounce(void)
{
    uint8_t closed = read_switches(), new_stops = closed & ~pressed & STOPS;
    if (new_stops) {
        _delay_us(STOP_PRESSED_US);
        new_stops &= read_switches();
        /* Whichever way the drive goes: a motor wired backwards meets the other switch. */
        if (new_stops && !(new_stops & SWITCH_ESTOP) && drive_is_moving())
            kill_drive(new_stops & SWITCH_UPPER_LIMIT ? FAULT_UPPER_LIMIT : FAULT_LOWER_LIMIT);
        pressed |= new_stops;
    }
    uint8_t differing = closed ^ pressed;
    for (uint8_t i = 0, bit = 1; i < SWITCH_COUNT; i++, bit <<= 1) {
        if (!(differing & bit)) {
            differed_for_ms[i] = 0;
        } else if (++differed_for_ms[i] >= (bit & STOPS ? STOP_RELEASED_MS : BUTTON_STEADY_MS)) {
            differed_for_ms[i] = 0;
            pressed ^= bit;
        }
    }
    return differing;
}

void switches_tick(void)
{
    struct ports levels = {PINB & wired.b, PINC & wired.c, PIND & wired.d};
    bool has_changed = levels.b != last_levels.b || levels.c != last_levels.c || levels.d != last_levels.d;
    last_levels = levels;
    if (has_changed || is_unsettled) /* most ticks are spared this */
        is_unsettled = debounce() || has_changed;
    if (pressed & SWITCH_ESTOP)
        kill_drive(FAULT_ESTOP);
}

uint8_t switches_pressed(void) { return pressed; }
