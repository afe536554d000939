#include "switches.h"

#include <avr/interrupt.h>
#include <util/atomic.h>
#include <util/delay.h>

#include "config.h"
#include "drive.h"
#include "kill.h"
#include "pins.h"

#define STOPS (SWITCH_UPPER_LIMIT | SWITCH_LOWER_LIMIT | SWITCH_ESTOP)
#define STOP_COUNT 3
#define LOOK_EVERY_US 125
#define STOP_LOOKS 6        /* so noise of up to 0.6 ms from the motor's cable stops nothing */
#define STOP_RELEASED_MS 50 /* a switch bounces as the crosshead backs off it */
#define BUTTON_STEADY_MS 10
#define PULL_UP_SETTLES_US 200

static struct pin pins[SWITCH_COUNT];
static uint8_t differed_for_ms[SWITCH_COUNT], closed_for[STOP_COUNT];
static volatile uint8_t pressed, new_stops; /* the tick moves the second into the first */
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
        pin_watch(&pin, i < STOP_COUNT);
    }
    TCCR2A = _BV(WGM21);
    OCR2A = LOOK_EVERY_US * (F_CPU / 8 / 1000000) - 1;
    TIMSK2 = _BV(OCIE2A);
    _delay_us(PULL_UP_SETTLES_US);
    pressed = read_switches();
    is_unsettled = true;
}

/* Budget: 200 µs with the tick let in, every 125 µs while a stop's input is changing. */
ISR(TIMER2_COMPA_vect)
{
    TCCR2B = TIMSK2 = 0;
    sei();
    for (uint8_t i = 0, bit = 1; i < STOP_COUNT && is_configured; i++, bit <<= 1) {
        if ((pressed | new_stops) & bit)
            continue;
        /* Counted up and down, so that a contact that bounces still gets there. */
        if (pin_is_on(&pins[i]))
            closed_for[i]++;
        else if (closed_for[i])
            closed_for[i]--;
        if (closed_for[i] == STOP_LOOKS) {
            closed_for[i] = 0;
            /* Whichever way the drive goes: a motor wired backwards meets the other switch. */
            if (bit == SWITCH_ESTOP || drive_is_moving())
                kill_drive(bit == SWITCH_ESTOP ? FAULT_ESTOP : i ? FAULT_LOWER_LIMIT : FAULT_UPPER_LIMIT);
            ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
                new_stops |= bit;
            }
        } else if (closed_for[i]) {
            switches_look_closely();
        }
    }
    cli();
    TIMSK2 = _BV(OCIE2A);
}

/* Buttons, and stops that open, count once they are steady. True until all are. */
static bool debounce(void)
{
    uint8_t differing = read_switches() ^ pressed;
    if (differing & ~pressed & STOPS)
        switches_look_closely();
    for (uint8_t i = 0, bit = 1; i < SWITCH_COUNT; i++, bit <<= 1) {
        if (!(differing & bit) || bit & STOPS & ~pressed) {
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
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        is_unsettled |= new_stops != 0;
        pressed |= new_stops;
        new_stops = 0;
    }
    struct ports levels = {PINB & wired.b, PINC & wired.c, PIND & wired.d};
    bool has_changed = levels.b != last_levels.b || levels.c != last_levels.c || levels.d != last_levels.d;
    last_levels = levels;
    if (has_changed || is_unsettled) /* most ticks are spared this */
        is_unsettled = debounce() || has_changed;
    if (pressed & SWITCH_ESTOP)
        kill_drive(FAULT_ESTOP);
}

uint8_t switches_pressed(void) { return new_stops | pressed; }
