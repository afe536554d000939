#include "overload.h"

#include "config.h"
#include "load.h"
#include "numbers.h"

/* The limit over each of these is a load. */
#define CLEAR_RISE 200
#define RELIEF 50 /* by which an overloaded cell is let down, before it may be loaded again */
#define LIGHT 16
#define STIFFEST 16 /* times the frame's: a steeper rise is not the drive's doing */
#define FADING 0.95f /* each stop and each stall shows too low a slope, so the steepest is forgotten slowly */
#define STEADY 0.8f  /* of the present speed: the readings then show how fast the load is rising */

enum { LOADS_FORWARD = 1, LOADS_BACKWARD = 2, BARRED = 4 };

static int8_t loading_way; /* in which travel has raised the load; 0 until that is seen */
static int32_t anchor, travel, barred_above;
static float slope, last_wanted;
static bool is_barred, was_over, is_slope_forgotten;

static int32_t limit(void) { return magnitude(config.load_limit); }

static bool is_loading(float speed)
{
    return alongf(speed, loading_way ? loading_way : load.on_cell > 0 ? 1 : -1) > 0;
}

static void learn(int32_t size)
{
    travel = to_counts((float)travel + load.travel);
    int32_t rise = size - anchor;
    if (rise > 0 && rise < limit() / CLEAR_RISE)
        return;
    if (size < limit() / LIGHT) {
        slope = loading_way = is_slope_forgotten = 0;
    } else if (rise > 0 && rise <= STIFFEST * config.frame_stiffness * magnitude(travel)) {
        loading_way = travel > 0 ? 1 : -1;
        slope = fmaxf((float)rise / magnitude(travel), FADING * slope);
        is_slope_forgotten = false;
    }
    anchor = size;
    travel = 0;
}

/* The load by the next reading, from travel that the readings have yet to show. They show none just after a start. */
static float load_ahead(int32_t position, float speed, float period)
{
    float unseen = alongf(position - load.lagged_position + speed * period, speed > 0 ? 1 : -1);
    return magnitude(load.on_cell) + (is_slope_forgotten ? config.frame_stiffness : slope) * unseen;
}

bool overload_on_load(int32_t position, float speed, float period)
{
    int32_t size = magnitude(load.on_cell), most = limit();
    learn(size);
    bool must_stop = size >= most && !was_over;
    was_over = size >= most;
    if (speed) {
        if (last_wanted / speed > 1) /* it may still be gathering speed */
            speed = last_wanted;
        bool is_steady = load.travel / (speed * period) >= STEADY;
        float soon = fmaxf(load_on_cell_soon(period), is_steady ? 0 : load_ahead(position, speed, period));
        must_stop = is_loading(speed) && soon >= most;
    }
    is_barred = must_stop || (is_barred && size >= barred_above && size >= most / LIGHT);
    int32_t relieved = (size < most ? size : most) - most / RELIEF;
    if (!is_barred || relieved > barred_above)
        barred_above = relieved;
    return must_stop;
}

bool overload_bars(int32_t position, float wanted, float speed, float period)
{
    last_wanted = wanted;
    return is_loading(wanted) && (is_barred || was_over || (!speed && load_ahead(position, wanted, period) >= limit()));
}

uint8_t overload_latches(void)
{
    return (loading_way > 0 ? LOADS_FORWARD : loading_way < 0 ? LOADS_BACKWARD : 0) | (is_barred ? BARRED : 0);
}

void overload_restore(uint8_t latches)
{
    loading_way = latches & LOADS_FORWARD ? 1 : latches & LOADS_BACKWARD ? -1 : 0;
    is_slope_forgotten = loading_way;
    is_barred = latches & BARRED;
}
