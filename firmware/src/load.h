/* What the board makes of its load readings: a clean value, its trend, the stiffness, a break. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The HX711's filter delays the load by two conversions, and the median of three by one more. */
#define LAG 3

/* Loads are in counts, with tension positive. Only load.c writes here. */
extern struct load {
    bool is_ready, is_stiffness_measured;
    int32_t value;           /* from the tare */
    int32_t on_cell;         /* from the cell's own zero: no tare can move the overload limit */
    int32_t lagged_position; /* where the drive was when the load was `value` */
    int32_t travel;          /* of that, since the last reading */
    float stiffness, stiffest;
} load;

void load_start(void);

/* A new zero, for a new specimen: what was learnt of the last one is forgotten. */
void load_tare(int32_t raw);

/* Whether the drive, or a specimen that breaks, can have led from the last reading to this one. */
bool load_is_plausible(int32_t raw, int32_t position);
bool load_is_beyond_limit(int32_t raw);

void load_add(int32_t raw, int32_t position);

/* A reading was left out. */
void load_skip(int32_t position);

/* The load has really jumped, so the readings before say nothing of its trend. */
void load_jump(int32_t raw, int32_t position);

/* Measure the next slope from here. */
void load_forget_slope(void);

void load_shift_positions(int32_t by);

/* The most that the cell will carry, either way, before a stop at the next reading takes hold. */
float load_on_cell_soon(float period);

/* The slope just now if the drive has been going that way, else the last one learnt. */
float load_tangent(int8_t direction);

/* The load now, which the readings have yet to show. */
int32_t load_present(int32_t position);

/* How much of the drive's travel reaches the specimen, erring high, as it may yield at any moment. */
float load_extension_share(void);

/* The load on that side is gone, although the drive is as far out as it has been under load. */
bool load_is_broken(int32_t floor, int8_t sense);
