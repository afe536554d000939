/* Small arithmetic that several files share. */
#pragma once

#include <math.h>

#include "messages.h"

int32_t magnitude(int32_t value);

/* `value` times a direction of 1 or -1, without the multiplication. */
int32_t along(int32_t value, int8_t direction);
float alongf(float value, int8_t direction);

static inline float clamp(float value, float bound) { return fminf(fmaxf(value, -bound), bound); }

/* The nearest count that is safe to subtract from another. */
static inline int32_t to_counts(float value) { return lroundf(clamp(value, FARTHEST - 64)); }

/* What is left of a time-out. */
static inline uint16_t count_down(uint16_t ms, uint8_t ticks) { return ms > ticks ? ms - ticks : 0; }
