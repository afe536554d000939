#include "axis.h"

#include "cell.h"
#include "clock.h"
#include "config.h"
#include "drive.h"
#include "encoder.h"
#include "follower.h"
#include "kill.h"
#include "load.h"
#include "numbers.h"
#include "overload.h"
#include "relays.h"
#include "switches.h"

#define QUEUE_SIZE 6
#define LONGEST_STOP 0.05f /* s, from full speed */

static struct segment queue[QUEUE_SIZE];
static uint8_t first_queued, queued;
static bool is_following, is_paused, is_position_lost;
static uint16_t segment_id;
static enum fault latched_fault;
static enum end last_end;
static uint8_t news = NEWS_DISPLACED;

static float speed;
static int32_t ordered_stop;
static uint16_t enabled_in_ms;

static bool is_jogging;
static bool is_jog_armed; /* a button that is stuck, or held through a stop, moves nothing */

static int32_t load_aimed_at;
static bool has_aimed_at_load, was_in_doubt;

void axis_start(void)
{
    encoder_set_position(drive_position());
    enabled_in_ms = config.enable_delay_ms;
    is_paused = is_jog_armed = has_aimed_at_load = false;
    segment_id = 0;
}

static void lose_position(void)
{
    is_position_lost = true;
    news |= NEWS_DISPLACED;
}

void axis_save(struct axis_state *state)
{
    *state = (struct axis_state){drive_position(), latched_fault, news, is_position_lost, speed || drive_is_moving()};
}

void axis_restore(const struct axis_state *state, bool is_turned_by_hand)
{
    drive_set_position(state->position);
    news = state->news | (is_turned_by_hand ? NEWS_DISPLACED : 0);
    is_position_lost = state->is_position_lost;
    if (state->is_moving || state->fault == FAULT_RUNAWAY)
        lose_position();
    if (state->fault == FAULT_RUNAWAY)
        drive_cut_off();
    latched_fault = state->fault;
}

uint8_t axis_news(void) { return news; }

void axis_forget_news(uint8_t heard) { news &= ~heard; }

/* The segment's clock stands, and the drive brakes. */
static bool is_held(void) { return is_paused || cell_is_in_doubt(); }

bool axis_has_work(void) { return is_following || queued; }

enum state axis_state(void)
{
    if (!is_configured)
        return STATE_UNCONFIGURED;
    bool is_moving = speed || drive_is_moving();
    if (axis_has_work())
        return is_paused && !is_moving ? STATE_PAUSED : STATE_RUNNING;
    return is_jogging ? STATE_JOGGING : is_moving ? STATE_RUNNING : STATE_IDLE;
}

uint8_t axis_flags(void)
{
    return (is_position_lost ? FLAG_POSITION_LOST : 0) | (drive_is_moving() ? FLAG_MOVING : 0)
           | (is_following && (follower_is_speed_limited() || drive_is_behind()) ? FLAG_SPEED_LIMITED : 0);
}

uint16_t axis_segment_id(void) { return segment_id; }

void axis_describe(struct status *status)
{
    status->state = axis_state();
    status->fault = latched_fault;
    status->queue_free = is_configured ? QUEUE_SIZE - queued : 0;
    status->end = last_end;
    status->segment = segment_id;
}

/* Empty the queue. The drive brakes. */
static void abandon(enum end end)
{
    queued = 0;
    is_following = is_paused = false;
    last_end = end;
}

static void latch_kill(void)
{
    enum fault fault = kill_take_reason();
    if (!fault)
        return;
    bool may_have_lost_steps = config.drive == DRIVE_STEPPER && fault == FAULT_ESTOP && speed;
    if (fault == FAULT_WATCHDOG || fault == FAULT_STALL || may_have_lost_steps)
        lose_position();
    speed = 0;
    is_jogging = is_jog_armed = false;
    if (!latched_fault)
        latched_fault = fault;
    abandon(END_FAULT);
}

void axis_trip(enum fault fault)
{
    kill_drive(fault);
    latch_kill();
    if (fault == FAULT_RUNAWAY) { /* whatever came first, or clearing that would power the drive */
        drive_cut_off();
        latched_fault = fault;
    }
}

/* A cause that forbids moving either way, for as long as it lasts. */
static enum fault standing_fault(void) { return switches_pressed() & SWITCH_ESTOP ? FAULT_ESTOP : cell_fault(); }

enum reply axis_clear(void)
{
    latch_kill();
    if (latched_fault != FAULT_RUNAWAY || !standing_fault())
        latched_fault = standing_fault();
    if (!latched_fault)
        drive_clear();
    return latched_fault ? REPLY_FAULTED : REPLY_OK;
}

enum reply axis_enqueue(const struct segment *segment)
{
    latch_kill();
    if (latched_fault)
        return REPLY_FAULTED;
    if (segment->chained && last_end >= END_BREAK)
        return REPLY_CHAIN_ENDED; /* it was on its way when the specimen broke, or a stop came */
    if (axis_state() == STATE_JOGGING)
        return REPLY_BUSY;
    if (queued == QUEUE_SIZE)
        return REPLY_QUEUE_FULL;
    queue[(uint8_t)(first_queued + queued++) % QUEUE_SIZE] = *segment;
    if (!segment->chained)
        last_end = END_NONE;
    return REPLY_OK;
}

void axis_stop(void)
{
    abandon(END_STOP);
    if (is_jogging)
        is_jog_armed = false;
}

void axis_pause(void) { is_paused = true; }

void axis_resume(void)
{
    if (is_paused && is_following)
        follower_resume(drive_committed_position(), load.value);
    is_paused = false;
}

static void set_position(int32_t position)
{
    load_shift_positions(position - drive_position());
    drive_set_position(position);
}

void axis_zero_position(void)
{
    set_position(0);
    encoder_set_position(0);
    is_position_lost = false;
}

static void finish(enum end end)
{
    if (end >= END_BREAK) {
        abandon(end);
    } else if (end) {
        has_aimed_at_load = follower_aimed_at_load(end, &load_aimed_at);
        is_following = false;
        last_end = end;
    }
}

static void begin_next(int32_t position)
{
    const struct segment *segment = &queue[first_queued];
    first_queued = (uint8_t)(first_queued + 1) % QUEUE_SIZE;
    queued--;
    /* The readings lag, so just after a segment that aimed at a load, that load is the better guess. */
    bool is_load_known = segment->chained && has_aimed_at_load;
    follower_begin(segment, position, is_load_known ? load_aimed_at : load_present(position));
    is_following = true;
    segment_id = segment->id;
    last_end = END_NONE;
}

void axis_on_load(int32_t raw, int32_t position, bool has_jumped)
{
    has_jumped ? load_jump(raw, position) : load_add(raw, position);
    if (overload_on_load(position, speed, cell_period()))
        axis_trip(FAULT_OVERLOAD);
    if (is_following && !is_paused && was_in_doubt)
        follower_resume(drive_committed_position(), load.value);
    was_in_doubt = false;
    if (is_following && !is_paused)
        finish(follower_on_sample(drive_committed_position(), speed, cell_period()));
}

void axis_on_doubt(int32_t raw, int32_t position)
{
    load_skip(position);
    was_in_doubt = cell_is_in_doubt();
    if (was_in_doubt && speed && load_is_beyond_limit(raw)) /* as abruptly as for an overload, which it may be */
        drive_run(speed = 0, ordered_stop);
}

static void watch_encoder(void)
{
    int32_t measured;
    if (config.drive == DRIVE_STEPPER && encoder_position(&measured)
        && magnitude(drive_position() - measured) > config.following_error) {
        axis_trip(FAULT_STALL);
        lose_position();
        set_position(measured);
    }
}

static float jog_speed(void)
{
    uint8_t switches = switches_pressed(), buttons = switches & (SWITCH_JOG_UP | SWITCH_JOG_DOWN);
    if (!buttons)
        is_jog_armed = true;
    if (is_jog_armed && (buttons == SWITCH_JOG_UP || buttons == SWITCH_JOG_DOWN)) {
        is_jogging = true;
        news |= NEWS_JOGGED;
        float pace = switches & SWITCH_JOG_FAST ? config.jog_fast : config.jog_slow;
        return buttons == SWITCH_JOG_UP ? pace : -pace;
    }
    if (!speed && !drive_is_moving())
        is_jogging = false;
    return 0;
}

static int32_t travel_edge(int8_t direction) { return direction > 0 ? config.travel_max : config.travel_min; }

static enum fault barrier(float wanted, int32_t position)
{
    int8_t direction = wanted > 0 ? 1 : -1;
    if (latched_fault == FAULT_RUNAWAY)
        return FAULT_RUNAWAY;
    if (switches_pressed() & (direction > 0 ? SWITCH_UPPER_LIMIT : SWITCH_LOWER_LIMIT))
        return direction > 0 ? FAULT_UPPER_LIMIT : FAULT_LOWER_LIMIT;
    if (along(drive_position() - travel_edge(direction), direction) >= 0)
        return FAULT_TRAVEL;
    if (overload_bars(position, wanted, speed, cell_period()))
        return FAULT_OVERLOAD;
    return standing_fault();
}

/* Move on through the queue, and return the speed that is wanted. */
static float plan(int32_t position)
{
    if ((!load.is_ready && has_cell(&config)) || enabled_in_ms || cell_is_in_doubt()
        || (is_paused && axis_has_work()))
        return 0;
    if (is_following)
        finish(follower_check_position_and_time(position));
    while (!is_following && queued) {
        begin_next(position);
        finish(follower_check_position_and_time(position));
    }
    if (is_following)
        is_jog_armed = false;
    float wanted = is_following ? follower_speed(position) : jog_speed();
    enum fault fault = wanted ? barrier(wanted, position) : FAULT_NONE;
    if (!fault)
        return wanted;
    axis_trip(fault);
    return 0;
}

/* The next place where the drive must be at rest. */
static int32_t next_stop(int8_t direction)
{
    int32_t edge = travel_edge(direction), stop;
    return is_following && follower_stops_at(direction, &stop) && along(stop - edge, direction) < 0 ? stop : edge;
}

/* One step of the acceleration toward the wanted speed, slow enough to brake for the next stop. */
static float next_speed(float wanted, int32_t position, uint8_t ticks)
{
    float acceleration = config.acceleration;
    if (!wanted && (!is_following || is_held()))
        acceleration = fmaxf(acceleration, config.max_speed * (1 / LONGEST_STOP));
    int8_t direction = (speed ? speed : wanted) > 0 ? 1 : -1;
    int32_t room = along(next_stop(direction) - position, direction);
    if (room <= 0)
        return 0;
    float most_squared = 2 * acceleration * room;
    if (alongf(wanted, direction) > 0 && wanted * wanted > most_squared)
        wanted = alongf(sqrtf(most_squared), direction);
    if (wanted == speed)
        return speed;
    float change = wanted - speed, most_change = acceleration * ticks * (1.0f / TICKS_PER_SECOND);
    return fabsf(change) <= most_change ? wanted : speed + copysignf(most_change, change);
}

void axis_run(uint8_t ticks)
{
    latch_kill();
    if (cell_fault())
        axis_trip(cell_fault());
    watch_encoder();
    enum fault drive_fault = drive_watch(ticks);
    if (drive_fault)
        axis_trip(drive_fault);
    /* Only segments are stopped, so that with no computer to clear the other board this one can still be jogged. */
    if (switches_pressed() & SWITCH_INTERLOCK && axis_has_work())
        axis_trip(FAULT_OTHER_AXIS);
    enabled_in_ms = count_down(enabled_in_ms, ticks);
    if (is_following && !is_held())
        follower_pass_time(ticks);

    int32_t position = drive_committed_position();
    bool has_arrived = speed && along(position - ordered_stop, speed > 0 ? 1 : -1) >= 0;
    float wanted = plan(position), before = speed;
    relays_set(is_following && !is_paused ? follower_relays() : 0, latched_fault && latched_fault != FAULT_OTHER_AXIS);
    if (!wanted && !speed)
        return;
    if (has_arrived)
        speed = 0;
    speed = wanted || speed ? next_speed(wanted, position, ticks) : 0;
    int32_t stop = next_stop(speed > 0 ? 1 : -1);
    if (speed != before || stop != ordered_stop)
        drive_run(speed, ordered_stop = stop);
}
