#include "follower.h"

#include "cell.h"
#include "clock.h"
#include "config.h"
#include "deflection.h"
#include "load.h"
#include "numbers.h"

#define BANDWIDTH 0.1f /* rad per sample: a gain margin of four, with the load's lag */
#define INTEGRAL_SHARE 0.2f
#define NEAR_SHARE 0.02f /* of a held load */
#define NOISE_SHARE 0.05f /* of the speed limit, which the cell's noise may stir up */
#define LIGHT_LOAD 50 /* times the noise */
#define REVERSED_NOISES 30
#define REVERSED_SHARE 0.001f /* of the limit */
#define WAVE_LOOKAHEAD_MS 20
#define WAVE_LOOKAHEAD_LAGS 4
#define DEAD_BAND 0.75f /* of the least move: any less, and a valve would hunt */
#define SECONDS_PER_TICK (1.0f / TICKS_PER_SECOND)
#define HALF_TURN 3.14159265f

static struct segment segment;
static int8_t direction;
static int32_t start, target, stop_at;
static enum end end_at_stop; /* END_NONE if there is no position to stop at */
static uint32_t elapsed_ms, started_ms;
static float speed_limit, gain, integral, feedback;
static uint8_t blind_samples, touching_samples;
static bool is_speed_limited, is_in_slack;
static struct {
    bool is_known;
    int32_t load, position;
} best;
static struct {
    int32_t against, position;
} set_off; /* where the readings first showed a ramp under way, and the load against it there */

static void foresee_end(int32_t position, float speed, float period);

static bool is_ramp(void) { return segment.shape == SHAPE_RAMP; }

static float drive_lag(void) { return config.lag_ms * SECONDS_PER_TICK; }

static void set_fixed_stop(void)
{
    stop_at = segment.position;
    end_at_stop = segment.until & UNTIL_POSITION ? END_POSITION : END_NONE;
}

static int32_t controlled(int32_t position, int32_t at_load, int32_t extension)
{
    return segment.control == CONTROL_POSITION ? position : segment.control == CONTROL_LOAD ? at_load : extension;
}

static int32_t extension_at(int32_t position, int32_t at_load) { return to_counts(position - deflection_at(at_load)); }

/* How much of what is controlled one count of travel gives. */
static float present_gain(void) { return segment.control == CONTROL_LOAD ? load.stiffness : load_extension_share(); }

void follower_resume(int32_t position, int32_t present_load)
{
    if (is_ramp() || !elapsed_ms) {
        start = controlled(position, present_load, extension_at(position, present_load));
        started_ms = elapsed_ms;
    }
    integral = feedback = 0;
    gain = present_gain();
    blind_samples = LAG; /* the readings still show what came before */
    touching_samples = 0;
    best.is_known = is_in_slack = false;
    set_off.against = along(-present_load, direction);
    set_off.position = position;
    set_fixed_stop();
    if (segment.until & (UNTIL_LOAD | UNTIL_EXTENSION)) /* now, since a near end could be passed before a reading */
        foresee_end(position, 0, cell_period());
}

void follower_begin(const struct segment *next, int32_t position, int32_t start_load)
{
    segment = *next;
    direction = segment.rate > 0 ? 1 : -1;
    target = controlled(segment.position, segment.load, segment.extension);
    speed_limit = segment.speed_limit ? fminf(segment.speed_limit, config.max_speed) : config.max_speed;
    elapsed_ms = 0;
    is_speed_limited = false;
    follower_resume(position, start_load);
}

void follower_pass_time(uint8_t ticks)
{
    elapsed_ms = elapsed_ms < UINT32_MAX - ticks ? elapsed_ms + ticks : UINT32_MAX;
}

/* The reference less `actual`. Whole counts are subtracted first, as a float holds only 24 bits of them. */
static float shortfall(uint32_t at_ms, int32_t actual)
{
    if (is_ramp())
        return (start - actual) + segment.rate * SECONDS_PER_TICK * (at_ms - started_ms);
    if (segment.shape == SHAPE_HOLD || at_ms >= segment.duration_ms)
        return target - actual;
    return (start - actual) + (target - start) * 0.5f * (1 - cosf(HALF_TURN * at_ms / segment.duration_ms));
}

static float reference_rate(void)
{
    if (is_ramp())
        return segment.rate;
    if (segment.shape == SHAPE_HOLD || elapsed_ms >= segment.duration_ms)
        return 0;
    float pace = HALF_TURN / segment.duration_ms;
    return (target - start) * (0.5f * TICKS_PER_SECOND) * pace * sinf(pace * elapsed_ms);
}

/* What is left of an error when the part that the drive is too coarse to mend is taken off. */
static float beyond(float error, float band) { return error - clamp(error, band); }

static float wave_speed(int32_t position)
{
    uint32_t ahead_ms = WAVE_LOOKAHEAD_MS + (uint32_t)WAVE_LOOKAHEAD_LAGS * config.lag_ms;
    return shortfall(elapsed_ms + ahead_ms, position) * TICKS_PER_SECOND / ahead_ms;
}

float follower_speed(int32_t position)
{
    float wanted;
    if (segment.control != CONTROL_POSITION)
        wanted = reference_rate() / gain + feedback;
    else if (segment.shape == SHAPE_WAVE)
        wanted = wave_speed(position);
    else
        wanted = reference_rate();
    is_speed_limited = false;
    if (fabsf(wanted) <= speed_limit)
        return wanted;
    is_speed_limited = fabsf(wanted) > speed_limit * 1.001f;
    return isnan(wanted) ? 0 : copysignf(speed_limit, wanted);
}

bool follower_is_speed_limited(void) { return is_speed_limited; }

uint8_t follower_relays(void) { return segment.relays; }

bool follower_stops_at(int8_t way, int32_t *position)
{
    *position = stop_at;
    return end_at_stop && way == direction;
}

enum end follower_check_position_and_time(int32_t position)
{
    if (end_at_stop && along(position - stop_at, direction) >= 0)
        return end_at_stop;
    if (!(segment.until & UNTIL_TIME) || elapsed_ms < segment.duration_ms)
        return END_NONE;
    bool is_position_wave = segment.shape == SHAPE_WAVE && segment.control == CONTROL_POSITION;
    return is_position_wave && magnitude(position - target) > config.least_move ? END_NONE : END_TIME;
}

/* Stop where `to_go` will be used up, if that is within `reach` and comes before any other stop. */
static void foresee(enum end end, float to_go, float gain_within_reach, float reach, int32_t position)
{
    int32_t stop = position;
    if (alongf(to_go, direction) > 0) {
        if (!(alongf(to_go, direction) <= gain_within_reach))
            return;
        stop = load.lagged_position + to_counts(to_go / gain_within_reach * reach);
    } else if (along(position - load.lagged_position, direction) < 0) {
        return; /* just after a turn, the reading is from before it */
    }
    if (stop > -FARTHEST && stop < FARTHEST && (!end_at_stop || along(stop - stop_at, direction) < 0)) {
        stop_at = stop;
        end_at_stop = end;
    }
}

/* Turn a load or extension that is about to be reached into a position, which the drive can hit exactly. */
static void foresee_end(int32_t position, float speed, float period)
{
    /* At the ramp's own speed at least: a drive that has braked for its end would otherwise lose sight of it. */
    float own_speed = fabsf(segment.rate) / (segment.control == CONTROL_POSITION ? 1 : gain);
    speed = fmaxf(fabsf(speed), fminf(own_speed, speed_limit));
    /* As far as the drive can be by the next reading, with room to brake. */
    float reach = magnitude(position - load.lagged_position) + speed * (1.5f * period + drive_lag())
                  + speed * speed / (2 * config.acceleration) + config.least_move + 1;
    float more_load = fmaxf(load_tangent(direction), 0) * reach;
    set_fixed_stop();
    if (segment.until & UNTIL_LOAD) {
        /* The slack lies at zero load, and no slope sees across it. */
        bool is_in_sight = !segment.load || along(load.value, segment.load > 0 ? 1 : -1) >= 4 * config.load_noise;
        foresee(END_LOAD, segment.load - load.value, is_in_sight ? more_load : 0, reach, position);
    }
    if (segment.until & UNTIL_EXTENSION) {
        float flex = deflection_at(load.value);
        float more_flex = fabsf(deflection_at(load.value + alongf(more_load, direction)) - flex);
        foresee(END_EXTENSION, segment.extension - load.lagged_position + flex, reach - more_flex, reach, position);
    }
}

/* Short of its load, the specimen has taken half its elastic stretch again for no gain. */
static bool is_giving_way(float error)
{
    float reference = load.value + error, size = magnitude(load.value), noise = 4 * config.load_noise;
    int8_t sense = reference > 0 ? 1 : -1;
    float light = LIGHT_LOAD * config.load_noise;
    /* Crossing the slack is no yield, nor is meeting a soft specimen whose stiffness is not yet known. */
    bool is_loaded = along(load.value, sense) > (load.is_stiffness_measured ? noise : light);
    if (!is_loaded || alongf(error, sense) < fmaxf(0.01f * fabsf(reference), noise)) {
        best.is_known = false;
        return false;
    }
    if (!best.is_known || along(load.value - best.load, sense) > fmaxf(0.01f * size, noise)) {
        best.is_known = true;
        best.load = load.value;
        best.position = load.lagged_position;
    }
    float allowed = fmaxf(0.5f * magnitude(best.load), light) / load.stiffest;
    return along(load.lagged_position - best.position, sense) > allowed;
}

/* Find the error to correct, and return the part of it that is worth integrating. */
static float load_errors(uint32_t measured_ms, float *error)
{
    float noise = 4 * config.load_noise;
    bool was_in_slack = is_in_slack;
    is_in_slack = magnitude(load.value) < noise;
    if (is_ramp() && was_in_slack && !is_in_slack)
        touching_samples = LAG + 2;
    if (touching_samples) {
        /* The time lost is not made up: the ramp begins anew, once the readings show the contact. */
        touching_samples--;
        integral = 0;
        start = load.value;
        started_ms = measured_ms;
    }
    *error = shortfall(measured_ms, load.value);
    if (is_in_slack) {
        /* In the slack no speed helps, and what is gathered there would hit the specimen. */
        if (segment.until & UNTIL_LOAD)
            *error = clamp(*error, magnitude(target - load.value));
        return 0;
    }
    if (segment.shape != SHAPE_HOLD)
        return *error;
    /* A large error is a slip or a step, and integrating it all would overshoot. */
    float lasting = clamp(*error, fmaxf(NEAR_SHARE * magnitude(target), noise));
    if (lasting == *error)
        load_forget_slope(); /* the travel here is creep, which says nothing of the stiffness */
    return lasting;
}

static enum end close_the_loop(float period)
{
    uint16_t lag_ms = LAG * TICKS_PER_SECOND * period + 0.5f;
    uint32_t measured_ms = elapsed_ms - started_ms > lag_ms ? elapsed_ms - lag_ms : started_ms;
    float bandwidth = BANDWIDTH / (period + drive_lag() / LAG), error, lasting;
    gain = present_gain();
    if (segment.control == CONTROL_LOAD) {
        lasting = load_errors(measured_ms, &error);
        bandwidth = fminf(bandwidth, NOISE_SHARE * speed_limit * gain / config.load_noise);
    } else {
        error = lasting = shortfall(measured_ms, load.lagged_position) + deflection_at(load.value);
    }
    if (config.least_move) {
        float band = DEAD_BAND * config.least_move;
        if (segment.control == CONTROL_LOAD)
            band = fmaxf(band * load.stiffest, 3 * config.load_noise);
        error = beyond(error, band);
        lasting = clamp(lasting, fabsf(error));
        if (!error && segment.shape == SHAPE_HOLD)
            integral = 0;
    }
    float speed_per_error = bandwidth / gain;
    if (!is_speed_limited || integral * error < 0)
        integral += INTEGRAL_SHARE * bandwidth * period * speed_per_error * lasting;
    feedback = speed_per_error * error + integral;
    return segment.control == CONTROL_LOAD && is_giving_way(error) ? END_YIELD : END_NONE;
}

/* Travel forward cannot add to a push, nor travel back to a pull. If it seems to, a sign is wrong. */
static bool is_reversed(void)
{
    int32_t against = along(-load.value, direction);
    if (along(load.lagged_position - set_off.position, direction) <= 0) {
        set_off.against = against;
        set_off.position = load.lagged_position;
    }
    float clear = fmaxf(REVERSED_NOISES * config.load_noise, REVERSED_SHARE * magnitude(config.load_limit));
    return against > (1 + NEAR_SHARE) * fmaxf(set_off.against, 0) + clear;
}

enum end follower_on_sample(int32_t position, float speed, float period)
{
    if (segment.until & UNTIL_REVERSED && is_reversed())
        return END_REVERSED;
    bool is_closed_loop = segment.control != CONTROL_POSITION;
    if (is_closed_loop || segment.until & UNTIL_BREAK) {
        bool is_either_way = is_closed_loop || !is_ramp();
        if (load_is_broken(segment.break_floor, direction)
            || (is_either_way && load_is_broken(segment.break_floor, -direction)))
            return END_BREAK;
    }
    if (segment.until & (UNTIL_LOAD | UNTIL_EXTENSION))
        foresee_end(position, speed, period);
    if (blind_samples)
        blind_samples--;
    else if (is_closed_loop)
        return close_the_loop(period);
    return END_NONE;
}

bool follower_aimed_at_load(enum end end, int32_t *aimed_at)
{
    *aimed_at = segment.load;
    return end == END_LOAD || (segment.control == CONTROL_LOAD && !is_ramp());
}
