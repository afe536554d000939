/*
 * The ordered speed moves a reference, and the outputs make the encoder follow it. `lead` is how far the reference
 * is ahead. A frequency drive with no encoder has only its analogue output, and is taken at its word.
 */
#include "servo.h"

#include "clock.h"
#include "config.h"
#include "encoder.h"
#include "load.h"
#include "numbers.h"
#include "outputs.h"

#define SECONDS_PER_TICK (1.0f / TICKS_PER_SECOND)
#define LOOP_SHARE 0.3f /* of 1/lag: the gain from lead to speed */
#define AUTHORITY 0.25f /* of the full speed, that the lead may add */
#define NEARLY 0.9f
#define MOST_SLIP 0.15f /* of the full speed */
#define VALVE_HAS_OPENED 2 /* counts */
#define STALLED_BELOW 0.25f /* of the travel that the outputs should have given */
#define TOO_FAST 1.5f /* times the full speed */
#define SEEPAGE 0.05f /* of the full speed, with the outputs off */
#define RUNAWAY 4 /* following errors: a break may throw a ram by more than one */
#define RUNAWAY_INTO_LOAD 0.25f /* the same, while the load rises, as no break makes it */

static float speed, lead, most_lead, gain;
static int32_t position, stop_at, switched_at, coast_counts, coasts_to;
static int8_t way, last_way;
static uint16_t coasting_ms, resting_ms;
static int32_t calm_load; /* its size when the drive last did as it was told */
static float expected, achieved, excess;
static volatile bool is_halted, is_cancelled, is_moving;

void servo_start(bool is_powered)
{
    outputs_start(is_powered);
    float lag = config.lag_ms * SECONDS_PER_TICK;
    gain = LOOP_SHARE / lag;
    /* What a valve's rest and its opening cost must be made up, or the mean speed would fall short. */
    float wait = config.rest_ms * SECONDS_PER_TICK + lag;
    most_lead = config.full_speed * (config.drive == DRIVE_VALVES ? 2 * wait : AUTHORITY / gain);
    coast_counts = config.drive == DRIVE_VALVES ? to_counts(config.full_speed * config.coast_ms * SECONDS_PER_TICK) : 0;
    speed = lead = expected = achieved = excess = 0;
    way = coasting_ms = resting_ms = 0;
    is_moving = false;
}

void servo_run(float new_speed, int32_t new_stop)
{
    is_cancelled = false;
    if (is_halted) /* looked at second, so that a halt in between is not undone */
        is_cancelled = true;
    speed = new_speed;
    stop_at = new_stop;
    is_moving |= speed != 0;
}

void servo_halt(void)
{
    is_halted = is_cancelled = true;
    outputs_off();
}

void servo_release(void) { is_halted = false; }

void servo_power(bool is_on)
{
    excess = 0;
    outputs_power(is_on);
}

bool servo_is_moving(void) { return is_moving; }
bool servo_is_behind(void) { return config.drive != DRIVE_MANUAL && alongf(lead, way) >= NEARLY * most_lead; }
int32_t servo_position(void) { return position; }
void servo_set_position(int32_t to) { position = coasts_to = switched_at = to; }

static bool is_flowing(void) { return way && along(position - switched_at, way) >= VALVE_HAS_OPENED; }

int32_t servo_committed_position(void)
{
    if (config.drive == DRIVE_FREQUENCY)
        return position + to_counts(speed * config.lag_ms * SECONDS_PER_TICK);
    if (!coast_counts)
        return position;
    return is_flowing() ? position + way * coast_counts : coasting_ms ? coasts_to : position;
}

/* A valve is opened for no less than it takes to see the ram move, and closed early by as much as the ram runs on. */
static int8_t valve_to_open(int8_t direction)
{
    float ahead = alongf(lead, direction);
    if (!way)
        return !resting_ms && 2 * ahead >= config.least_move ? direction : 0;
    return way == direction && !(is_flowing() && ahead <= coast_counts) ? way : 0;
}

/* Compare the travel with what the outputs should give. `share` is of the full speed. */
static enum fault judge(int32_t moved, float share, float seconds)
{
    float full = config.full_speed * seconds;
    excess = fmaxf(0, excess + magnitude(moved) - full * (way || coasting_ms ? TOO_FAST : SEEPAGE));
    if (coast_counts && way) /* a ram that goes against its open valve */
        excess = fmaxf(excess, along(switched_at - position, way));
    int32_t size = magnitude(load.on_cell);
    if (!excess)
        calm_load = size;
    bool is_loading = size - calm_load > magnitude(config.load_limit) >> 7;
    if (excess > (is_loading ? RUNAWAY_INTO_LOAD : RUNAWAY) * config.following_error)
        return FAULT_RUNAWAY;
    if (way || coasting_ms)
        achieved += along(moved, way ? way : last_way);
    expected += fmaxf(0, share - MOST_SLIP) * full;
    if (expected < config.following_error)
        return FAULT_NONE;
    bool has_stalled = achieved < STALLED_BELOW * expected;
    expected = achieved = 0;
    return has_stalled ? FAULT_STALL : FAULT_NONE;
}

enum fault servo_steer(uint8_t ticks)
{
    if (is_cancelled)
        speed = 0;
    float seconds = ticks * SECONDS_PER_TICK;
    lead += speed * seconds;
    int32_t before = position;
    bool has_encoder = encoder_position(&position);
    if (!has_encoder)
        position = before + (int32_t)lead;
    int32_t moved = position - before;
    coasting_ms = count_down(coasting_ms, ticks);
    resting_ms = count_down(resting_ms, ticks);

    int8_t direction = speed > 0 ? 1 : -1;
    if (!speed || along(stop_at - servo_committed_position(), direction) <= 0)
        direction = 0;
    lead = direction ? clamp(lead - moved, most_lead) : 0;
    int8_t next_way = config.drive == DRIVE_VALVES && direction ? valve_to_open(direction) : direction;
    float share = next_way != 0;
    if (config.drive == DRIVE_FREQUENCY && next_way) {
        float pace = alongf(speed + (has_encoder ? gain * lead : 0), next_way);
        share = fminf(fmaxf(pace / config.full_speed, 0), 1);
    }
    if (next_way != way) {
        if (next_way) {
            switched_at = position;
            coasting_ms = 0;
        } else {
            coasts_to = servo_committed_position();
            coasting_ms = config.coast_ms;
            resting_ms = config.rest_ms;
            last_way = way;
        }
        way = next_way;
    }
    outputs_drive(way, share, &is_cancelled);
    is_moving = speed || way || coasting_ms;
    return has_encoder && config.drive != DRIVE_MANUAL ? judge(moved, share, seconds) : FAULT_NONE;
}
