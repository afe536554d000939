/*
 * Each tick works out which steps fall into the coming millisecond, and when;
 * timer 1 plays that burst. So the count is exact at any speed, and without ticks there are no steps.
 */
#include "stepper.h"

#include <avr/interrupt.h>
#include <util/atomic.h>
#include <util/delay.h>

#include "clock.h"
#include "config.h"
#include "numbers.h"
#include "pins.h"

#define TIMER_HZ (F_CPU / 8)
#define TIMER_US(us) ((us) * (uint16_t)(TIMER_HZ / 1000000))
#define LEAD TIMER_US(200)     /* from a tick to its burst: time to plan it, and for the direction to settle */
#define LEAST_GAP TIMER_US(10) /* a late step is sent this soon, and not a whole turn of the timer later */
#define ONE_STEP (1UL << 24)
#define LONGEST_INTERVAL 0xFFFFFFUL

struct spacing {
    uint16_t whole; /* timer counts */
    uint8_t fraction;
};

struct burst {
    uint8_t steps;
    uint16_t first_at;
    struct spacing spacing;
};

static struct order {
    uint32_t rate; /* in ONE_STEP per tick */
    int8_t direction;
    int32_t stop_at;
    struct spacing spacing;
} order;

static struct pin step_pin, direction_pin;
static struct burst playing, waiting;
static uint8_t carried_fraction;
static int8_t direction;
static int32_t committed;
static uint32_t phase; /* how much of the next step has been earned */
static uint16_t burst_at, least_gap;
static uint8_t pulse_width; /* in timer counts; 0 for the shortest */
static bool is_halted, is_in_time_with_tick;

void stepper_start(void)
{
    step_pin = pin_output(config.pins[PIN_FORWARD], false);
    direction_pin = pin_output(config.pins[PIN_REVERSE], true);
    pin_output(config.pins[PIN_ENABLE], true); /* and stays so in a fault: a dead motor could drop its load */
    pulse_width = TIMER_US(config.step_pulse_us);
    least_gap = LEAST_GAP + 2 * pulse_width;
    direction = 1;
    phase = ONE_STEP / 2;
    is_in_time_with_tick = false;
    TCCR1A = 0;
    TCCR1B = _BV(CS11);
    TIMSK1 = _BV(OCIE1A);
}

void stepper_run(float speed, int32_t stop_at)
{
    float pace = fabsf(speed);
    float interval = 256.0f * TIMER_HZ / fmaxf(pace, 1);
    uint32_t counts = interval < LONGEST_INTERVAL ? (uint32_t)interval : LONGEST_INTERVAL;
    uint32_t rate = lroundf(pace * ((float)ONE_STEP / TICKS_PER_SECOND));
    int8_t way = speed < 0 ? -1 : 1;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (!is_halted)
            order = (struct order){rate, way, stop_at, {counts >> 8, counts}};
    }
}

void stepper_halt(void)
{
    uint8_t dropped;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        dropped = playing.steps + waiting.steps;
        playing.steps = waiting.steps = 0;
        order.rate = 0;
        is_halted = true;
        committed -= direction * (int8_t)dropped;
    }
}

void stepper_release(void) { is_halted = false; }

bool stepper_is_moving(void)
{
    bool is_moving;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        is_moving = playing.steps || order.rate;
    }
    return is_moving;
}

int32_t stepper_position(void)
{
    int32_t position;
    int8_t to_come;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        position = committed;
        to_come = direction * (int8_t)(playing.steps + waiting.steps);
    }
    return position - to_come;
}

int32_t stepper_committed_position(void)
{
    int32_t position;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        position = committed;
    }
    return position;
}

void stepper_set_position(int32_t position)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        committed = position;
    }
}

__attribute__((always_inline)) static inline void step_at(uint16_t time)
{
    uint16_t soonest = TCNT1 + least_gap;
    OCR1A = (int16_t)(time - soonest) < 0 ? soonest : time;
}

static void play(uint8_t steps, uint16_t first_at)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (is_halted) /* by a stop's interrupt, since this tick began */
            return;
        committed += direction * (int8_t)steps;
        if (playing.steps) {
            waiting = (struct burst){steps, first_at, order.spacing};
        } else {
            playing.steps = steps;
            playing.spacing = order.spacing;
            step_at(first_at);
            TIFR1 = _BV(OCF1A);
        }
    }
}

void stepper_tick(void)
{
    burst_at += TIMER_HZ / TICKS_PER_SECOND;
    if (!is_in_time_with_tick) {
        ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
            burst_at = TCNT1 + LEAD;
        }
        is_in_time_with_tick = true;
    }
    if (!order.rate || waiting.steps)
        return;
    if (order.direction != direction) {
        if (playing.steps)
            return;
        direction = order.direction;
        pin_write(&direction_pin, direction > 0);
        phase = ONE_STEP - 1 - phase;
    }
    uint16_t to_earn = (ONE_STEP - 1 - phase) >> 8;
    phase += order.rate;
    uint8_t steps = phase / ONE_STEP;
    phase %= ONE_STEP;
    int32_t room = along(order.stop_at - committed, direction);
    if (!steps || room <= 0)
        return;
    if (steps > room)
        steps = room;
    play(steps, burst_at + (uint16_t)((uint32_t)to_earn * order.spacing.whole >> 16));
}

/* Budget: 11 µs, every 31 µs at most. The bookkeeping makes up most of the pulse's 2.5 µs. */
ISR(TIMER1_COMPA_vect)
{
    if (!playing.steps)
        return;
    if (TIMSK1 & _BV(OCIE1B)) { /* other interrupts have kept the last pulse from ending */
        OCR1A = TCNT1 + least_gap;
        return;
    }
    pin_toggle(&step_pin);
    if (pulse_width) {
        OCR1B = TCNT1 + pulse_width;
        TIFR1 = _BV(OCF1B);
        TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
    }
    if (--playing.steps) {
        carried_fraction += playing.spacing.fraction;
        step_at(OCR1A + playing.spacing.whole + (carried_fraction < playing.spacing.fraction));
    } else if (waiting.steps) {
        playing.steps = waiting.steps;
        playing.spacing = waiting.spacing;
        waiting.steps = 0;
        step_at(waiting.first_at);
    } else {
        _delay_us(2);
    }
    if (!pulse_width)
        pin_toggle(&step_pin);
}

/* Budget: 5 µs. The end of a pulse that is too wide to wait for. */
ISR(TIMER1_COMPB_vect)
{
    pin_toggle(&step_pin);
    TIMSK1 = _BV(OCIE1A);
}
