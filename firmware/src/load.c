#include "load.h"

#include "config.h"
#include "deflection.h"
#include "numbers.h"

#define TANGENT_SPAN 3
#define LEAST_TRAVEL 4    /* counts, for a slope worth having */
#define BROKEN_BELOW 0.1f /* of the peak */
#define SLOPE_SPAN 1024   /* load counts */
#define LEAST_SHARE (1.0f / 3)
#define LENGTH(array) (sizeof(array) / sizeof *(array))

struct load load;

/* Newest first. */
static int32_t readings[3], values[TANGENT_SPAN + 1], positions[LAG + TANGENT_SPAN + 1];
static int32_t offset;
static struct point {
    int32_t value, position;
} anchor, peak;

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
    peak = (struct point){0};
}

void load_shift_positions(int32_t by)
{
    for (uint8_t i = 0; i < LENGTH(positions); i++)
        positions[i] += by;
    load.lagged_position += by;
    anchor.position += by;
    peak.position += by;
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
    /* A slope that begins or ends in the slack says nothing of the specimen. */
    if (fminf(size, magnitude(anchor.value)) >= 4 * config.load_noise) {
        if (fabsf(change) < fmaxf(8 * config.load_noise, 0.002f * size))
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

void load_add(int32_t raw, int32_t position)
{
    push(readings, LENGTH(readings), from_zero(raw));
    load.on_cell = median(readings[0], readings[1], readings[2]); /* so that one spike decides nothing */
    push(values, LENGTH(values), load.on_cell);
    push(positions, LENGTH(positions), position);
    load.value = load.on_cell - offset;
    load.lagged_position = positions[LAG];
    if (!load.is_ready)
        load_forget_slope();
    load.is_ready = true;
    if (magnitude(load.value) > magnitude(peak.value))
        peak = latest();
    learn_stiffness();
}

int32_t load_on_cell_soon(void)
{
    int32_t growth = along(values[0] - values[1], load.on_cell < 0 ? -1 : 1);
    return magnitude(load.on_cell) + (growth > 0 ? (LAG + 1) * growth : 0);
}

float load_tangent(int8_t direction)
{
    const int32_t *oldest = &positions[LAG + TANGENT_SPAN];
    int32_t travel = load.lagged_position - *oldest;
    bool is_steady = along(oldest[-1] - *oldest, direction) > 0;
    if (is_steady && along(travel, direction) >= LEAST_TRAVEL)
        return (float)(values[0] - values[TANGENT_SPAN]) / travel;
    return load.is_stiffness_measured ? load.stiffness : 0;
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

bool load_is_broken(int32_t floor)
{
    int8_t sense = peak.value > 0 ? 1 : -1;
    float remnant = BROKEN_BELOW * magnitude(peak.value);
    return magnitude(peak.value) >= floor && along(load.value, sense) < fmaxf(remnant, 4 * config.load_noise)
           && along(load.lagged_position - peak.position, sense) >= -remnant / load.stiffest;
}
