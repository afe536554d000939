#include "validate.h"

#include <float.h>

#include "config.h"
#include "drive.h"
#include "numbers.h"

#define FIRST_FREE_PIN 2
#define LAST_PIN 19
#define MAX_STEP_RATE 32000.0f
#define MAX_ENCODER_RATE 10000.0f
#define ROUNDING 1.001f

/* Written so that a NaN fails every test. */
static bool is_positive(float value) { return value > 0 && value <= FLT_MAX; }
static bool is_within(int32_t value, int32_t bound) { return -bound <= value && value <= bound; }
static bool is_countable(int32_t value) { return is_within(value, FARTHEST - 1); }

static bool has_sound_pins(const struct configure *wanted)
{
    uint16_t needed = 1 << PIN_STEP | 1 << PIN_DIRECTION | 1 << PIN_CELL_DATA | 1 << PIN_CELL_CLOCK;
    if (wanted->counts_per_encoder_count != 0)
        needed |= 1 << PIN_ENCODER_A | 1 << PIN_ENCODER_B;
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

enum reply validate_configuration(const struct configure *wanted)
{
    if (wanted->drive >= 8 || !(DRIVE_KINDS >> wanted->drive & 1))
        return REPLY_UNSUPPORTED;
    bool is_sound = has_sound_pins(wanted) && has_sound_travel(wanted) && has_sound_encoder(wanted)
                    && has_sound_cell(wanted) && wanted->heartbeat_ms >= 100 && wanted->heartbeat_ms <= 10000;
    return is_sound ? REPLY_OK : REPLY_INVALID;
}

static bool is_sound_segment(const struct segment *segment)
{
    uint8_t until = segment->until;
    float pace = fabsf(segment->rate);
    if (segment->control > CONTROL_EXTENSION || segment->shape > SHAPE_WAVE || !until || until >= 2 * UNTIL_BREAK)
        return false;
    if (!(pace <= FLT_MAX && segment->speed_limit >= 0 && segment->speed_limit <= FLT_MAX))
        return false;
    if (!is_countable(segment->position) || !is_countable(segment->load) || !is_countable(segment->extension))
        return false;
    if ((segment->control != CONTROL_POSITION || until & UNTIL_BREAK) && segment->break_floor <= 0)
        return false;
    if (segment->shape == SHAPE_RAMP)
        return pace > 0 && (segment->control == CONTROL_LOAD || pace <= config.max_speed * ROUNDING);
    if (until & (UNTIL_POSITION | UNTIL_LOAD | UNTIL_EXTENSION))
        return false;
    return segment->shape == SHAPE_HOLD || (until & UNTIL_TIME && segment->duration_ms);
}

enum reply validate_segment(const struct segment *segment)
{
    return is_sound_segment(segment) ? REPLY_OK : REPLY_INVALID;
}
