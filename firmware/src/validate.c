#include "validate.h"

#include <float.h>

#include "config.h"
#include "numbers.h"

#define FIRST_FREE_PIN 2
#define LAST_PIN 19
#define MAX_STEP_RATE 32000.0f
#define MAX_ENCODER_RATE 10000.0f
#define LONGEST_PULSE_US 100
#define PULSES_PER_STEP 3 /* one on, one off, and one for a late step to catch up in */
#define ROUNDING 1.001f

/* Written so that a NaN fails every test. */
static bool is_positive(float value) { return value > 0 && value <= FLT_MAX; }
static bool is_within(int32_t value, int32_t bound) { return -bound <= value && value <= bound; }
static bool is_countable(int32_t value) { return is_within(value, FARTHEST - 1); }

static bool has_sound_pins(const struct configure *wanted)
{
    uint16_t needed = 1 << PIN_FORWARD | 1 << PIN_REVERSE;
    bool has_encoder = wanted->counts_per_encoder_count != 0;
    if (has_encoder)
        needed |= 1 << PIN_ENCODER_A | 1 << PIN_ENCODER_B;
    /* Only a plain motor, such as a platen's, may do without a cell. */
    if (has_encoder || wanted->drive != DRIVE_FREQUENCY || has_cell(wanted))
        needed |= 1 << PIN_CELL_DATA | 1 << PIN_CELL_CLOCK;
    if (wanted->pins[PIN_SPEED] != (wanted->drive == DRIVE_FREQUENCY ? SPEED_PIN : NO_PIN))
        return false;
    uint32_t taken = 0;
    for (uint8_t role = 0; role < PIN_COUNT; role++, needed >>= 1) {
        uint8_t number = wanted->pins[role] & ~ACTIVE_LOW;
        if (wanted->pins[role] == NO_PIN && !(needed & 1))
            continue;
        if (number < FIRST_FREE_PIN || number > LAST_PIN || taken & 1UL << number)
            return false;
        taken |= 1UL << number;
    }
    return true;
}

static bool has_sound_encoder(const struct configure *wanted)
{
    float ratio = fabsf(wanted->counts_per_encoder_count);
    return ratio == 0
           || (ratio <= wanted->following_error && wanted->max_speed <= ratio * (MAX_ENCODER_RATE * ROUNDING));
}

static bool has_sound_cell(const struct configure *wanted)
{
    return is_within(wanted->load_zero, ADC_FULL_SCALE) && wanted->load_limit
           && is_within(wanted->load_limit, ADC_FULL_SCALE - magnitude(wanted->load_zero))
           && is_positive(wanted->load_noise) && is_positive(wanted->frame_stiffness);
}

static bool has_sound_travel(const struct configure *wanted)
{
    return wanted->jog_slow > 0 && wanted->jog_slow <= wanted->jog_fast && wanted->jog_fast <= wanted->max_speed
           && wanted->max_speed <= MAX_STEP_RATE && is_positive(wanted->acceleration)
           && is_countable(wanted->travel_min) && is_countable(wanted->travel_max)
           && wanted->travel_min < wanted->travel_max;
}

static bool has_sound_drive(const struct configure *wanted)
{
    if (wanted->drive == DRIVE_STEPPER)
        return !wanted->least_move && !wanted->lag_ms && !wanted->coast_ms && wanted->step_pulse_us <= LONGEST_PULSE_US
               && wanted->step_pulse_us * wanted->max_speed <= 1e6f / PULSES_PER_STEP * ROUNDING;
    bool has_feedback = !has_cell(wanted) || fabsf(wanted->counts_per_encoder_count) == 1;
    return has_feedback && wanted->max_speed <= wanted->full_speed * ROUNDING && wanted->full_speed <= 2 * MAX_STEP_RATE
           && wanted->least_move > 0 && wanted->least_move <= UINT16_MAX && wanted->lag_ms;
}

enum reply validate_configuration(const struct configure *wanted)
{
    if (wanted->drive >= DRIVE_KIND_COUNT)
        return REPLY_UNSUPPORTED;
    bool is_sound = has_sound_pins(wanted) && has_sound_travel(wanted) && has_sound_encoder(wanted)
                    && has_sound_cell(wanted) && has_sound_drive(wanted) && wanted->role <= ROLE_ROTARY
                    && wanted->heartbeat_ms >= 100 && wanted->heartbeat_ms <= 10000;
    return is_sound ? REPLY_OK : REPLY_INVALID;
}

static bool is_sound_segment(const struct segment *segment)
{
    uint8_t until = segment->until;
    float pace = fabsf(segment->rate);
    if (segment->control > CONTROL_EXTENSION || segment->shape > SHAPE_WAVE || !(until & ~UNTIL_REVERSED)
        || until >= 2 * UNTIL_REVERSED)
        return false;
    bool needs_load = segment->control != CONTROL_POSITION || until & ~(UNTIL_POSITION | UNTIL_TIME);
    if (segment->relays > 3 || (needs_load && !has_cell(&config)))
        return false;
    if (config.drive == DRIVE_MANUAL && (segment->control != CONTROL_POSITION || segment->shape == SHAPE_WAVE))
        return false;
    if (!(pace <= FLT_MAX && segment->speed_limit >= 0 && segment->speed_limit <= FLT_MAX))
        return false;
    if (!is_countable(segment->position) || !is_countable(segment->load) || !is_countable(segment->extension))
        return false;
    if ((segment->control != CONTROL_POSITION || until & UNTIL_BREAK) && segment->break_floor <= 0)
        return false;
    if (segment->shape == SHAPE_RAMP)
        return pace > 0 && (segment->control == CONTROL_LOAD || pace <= config.max_speed * ROUNDING);
    if (until & (UNTIL_POSITION | UNTIL_LOAD | UNTIL_EXTENSION | UNTIL_REVERSED))
        return false;
    return segment->shape == SHAPE_HOLD || (until & UNTIL_TIME && segment->duration_ms);
}

enum reply validate_segment(const struct segment *segment)
{
    return is_sound_segment(segment) ? REPLY_OK : REPLY_INVALID;
}
