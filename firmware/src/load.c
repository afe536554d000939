#include "load.h"

#include "config.h"
#include "deflection.h"
#include "numbers.h"

#define TANGENT_SPAN 3
#define LEAST_TRAVEL 4    /* counts, for a slope worth having */
#define BROKEN_BELOW 0.1f /* of the peak */
#define SLOPE_SPAN 1024   /* load counts */
#define LEAST_SHARE (1.0f / 3)
#define CLEAR 6   /* times the noise: a change that is not noise */
#define LOADED 20 /* times the noise: a load that is not drift */
#define STEEPEST_FALL 0.4f /* of the load, in one reading: the converter's filter spreads a break over four */
#define LEAST_LEAP 0.002f  /* of the limit: a smaller rise is a touch, or vibration */
#define GATHERING 3        /* times the last change */
#define LENGTH(array) (sizeof(array) / sizeof *(array))

struct load load;

/* Newest first. */
static int32_t readings[3], values[TANGENT_SPAN + 1], positions[LAG + 3], lagged[TANGENT_SPAN + 1];
static int32_t offset;
static struct point {
    int32_t value, position;
} anchor, extremes[2]; /* in compression and in tension: the peak's size, and the furthest position with load on */

static int32_t from_zero(int32_t raw) { return along(raw - config.load_zero, config.load_limit > 0 ? 1 : -1); }

static struct point latest(void) { return (struct point){load.value, load.lagged_position}; }

void load_forget_slope(void) { anchor = latest(); }

void load_start(void)
{
    load = (struct load){0};
    deflection_forget();
    load_tare(config.load_zero);
}

void load_tare(int32_t raw)
{
    offset = from_zero(raw);
    load.value = load.is_ready ? load.on_cell - offset : 0;
    load.stiffness = load.stiffest = config.frame_stiffness;
    load.is_stiffness_measured = false;
    load_forget_slope();
    extremes[0] = extremes[1] = (struct point){0};
}

void load_shift_positions(int32_t by)
{
    for (uint8_t i = 0; i < LENGTH(positions); i++)
        positions[i] += by;
    for (uint8_t i = 0; i < LENGTH(lagged); i++)
        lagged[i] += by;
    load.lagged_position += by;
    anchor.position += by;
    extremes[0].position += by;
    extremes[1].position += by;
}

/* The first entry fills the whole history. */
static void push(int32_t *history, uint8_t length, int32_t entry)
{
    while (--length)
        history[length] = load.is_ready ? history[length - 1] : entry;
    history[0] = entry;
}

static int32_t median(int32_t a, int32_t b, int32_t c)
{
    int32_t low = a < b ? a : b, high = a < b ? b : a;
    return c < low ? low : c > high ? high : c;
}

static void believe(float slope)
{
    if (!load.is_stiffness_measured)
        load.stiffness = load.stiffest = slope;
    load.is_stiffness_measured = true;
    /* Too stiff a guess only slows the loop; too soft a one shakes it when a yielded specimen unloads. */
    load.stiffness += (slope - load.stiffness) * (slope > load.stiffness ? 0.6f : 0.3f);
    load.stiffest = fmaxf(load.stiffness, 0.995f * load.stiffest);
    load.stiffness = fmaxf(load.stiffness, load.stiffest * (1.0f / 3));
}

static void learn_stiffness(void)
{
    float size = magnitude(load.value), change = load.value - anchor.value;
    int32_t travel = load.lagged_position - anchor.position;
    /* A slope says nothing of the specimen while the filter still holds readings from the slack. */
    float earlier = fminf(magnitude(anchor.value), magnitude(values[TANGENT_SPAN] - offset));
    if (fminf(size, earlier) >= 4 * config.load_noise) {
        if (fabsf(change) < fmaxf((load.is_stiffness_measured ? LOADED : 8) * config.load_noise, 0.002f * size))
            return;
        if (magnitude(travel) < LEAST_TRAVEL) {
            if (fabsf(change) < 2 * LEAST_TRAVEL * config.frame_stiffness)
                return;
        } else if ((change > 0) == (travel > 0)) {
            believe(fminf(change / travel, 2 * config.frame_stiffness));
        }
    }
    load_forget_slope();
}

static float remnant(const struct point *extreme) { return fmaxf(BROKEN_BELOW * extreme->value, 4 * config.load_noise); }

static void note_extremes(void)
{
    int32_t size = magnitude(load.value);
    struct point *extreme = &extremes[load.value > 0];
    if (size < remnant(extreme))
        return;
    if (!extreme->value || along(load.lagged_position - extreme->position, load.value > 0 ? 1 : -1) > 0)
        extreme->position = load.lagged_position;
    if (size > extreme->value)
        extreme->value = size;
}

bool load_is_plausible(int32_t raw, int32_t position)
{
    int32_t last = readings[0] - offset, unseen = position - load.lagged_position;
    int8_t sense = last < 0 ? -1 : 1;
    int32_t rise = along(from_zero(raw) - readings[0], sense), last_rise = along(readings[0] - readings[1], sense);
    float driven = config.frame_stiffness * magnitude(unseen), allowed;
    if (rise >= 0 || magnitude(last) < LOADED * config.load_noise)
        allowed = driven + GATHERING * magnitude(last_rise) + LEAST_LEAP * magnitude(config.load_limit);
    else
        allowed = (along(unseen, sense) < 0 ? driven : 0) + (last_rise < 0 ? -GATHERING * last_rise : 0)
                  + STEEPEST_FALL * magnitude(last);
    if ((uint16_t)raw == UINT16_MAX) /* a converter that is disturbed in mid-word gives ones from there on */
        allowed = 0;
    return !load.is_ready || magnitude(rise) <= allowed + CLEAR * config.load_noise;
}

bool load_is_beyond_limit(int32_t raw) { return magnitude(from_zero(raw)) >= magnitude(config.load_limit); }

void load_skip(int32_t position) { push(positions, LENGTH(positions), position); }

void load_jump(int32_t raw, int32_t position)
{
    int32_t before = load.lagged_position;
    load.is_ready = false;
    load_add(raw, position);
    load.travel = position - before;
}

void load_add(int32_t raw, int32_t position)
{
    push(readings, LENGTH(readings), from_zero(raw));
    load.on_cell = median(readings[0], readings[1], readings[2]); /* so that one spike decides nothing */
    push(values, LENGTH(values), load.on_cell);
    push(positions, LENGTH(positions), position);
    load.value = load.on_cell - offset;
    /* Smoothed as the load is, or each start and stop would look like a change of stiffness. */
    const int32_t *middle = &positions[LAG];
    int32_t bend = (middle[-2] - *middle) + (middle[2] - *middle) + 2 * ((middle[-1] - *middle) + (middle[1] - *middle));
    load.lagged_position = *middle + bend / 8;
    push(lagged, LENGTH(lagged), load.lagged_position);
    load.travel = lagged[0] - lagged[1];
    if (!load.is_ready)
        load_forget_slope();
    load.is_ready = true;
    note_extremes();
    learn_stiffness();
}

float load_on_cell_soon(float period)
{
    int32_t growth = along(values[0] - values[1], load.on_cell < 0 ? -1 : 1);
    float readings_ahead = LAG + 1 + (config.coast_ms ? config.coast_ms * 0.001f / period : 0);
    return magnitude(load.on_cell) + (growth > 0 ? readings_ahead * growth : 0);
}

float load_tangent(int8_t direction)
{
    const int32_t *oldest = &lagged[TANGENT_SPAN];
    int32_t travel = load.lagged_position - *oldest;
    bool is_steady = along(oldest[-1] - *oldest, direction) > 0;
    float change = values[0] - values[TANGENT_SPAN], clear = CLEAR * config.load_noise;
    /* In the slack, or with the specimen taken out, what was learnt foretells nothing. */
    bool is_loaded = magnitude(load.value) >= LOADED * config.load_noise;
    float learnt = load.is_stiffness_measured && is_loaded ? load.stiffness : 0;
    if (!is_steady || along(travel, direction) < LEAST_TRAVEL)
        return learnt;
    return fabsf(change) >= clear ? change / travel : fminf(learnt, clear / magnitude(travel));
}

int32_t load_present(int32_t position)
{
    int32_t travel = position - load.lagged_position;
    return to_counts(load.value + fmaxf(load_tangent(travel > 0 ? 1 : -1), 0) * travel);
}

float load_extension_share(void)
{
    if (!load.is_stiffness_measured)
        return 1;
    float size = magnitude(load.value);
    float compliance = (deflection_at(size + SLOPE_SPAN) - deflection_at(size)) * (1.0f / SLOPE_SPAN);
    return fmaxf(1 - load.stiffness * compliance, LEAST_SHARE);
}

bool load_is_broken(int32_t floor, int8_t sense)
{
    const struct point *extreme = &extremes[sense > 0];
    if (extreme->value < floor)
        return false;
    float least = remnant(extreme);
    return along(load.value, sense) < least
           && along(load.lagged_position - extreme->position, sense) >= -least / load.stiffest;
}
