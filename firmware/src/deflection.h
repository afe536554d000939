/* The frame's share of the position, from a curve that the host sends point by point. */
#pragma once

#include <stdbool.h>

#include "messages.h"

void deflection_forget(void);

/* Also drops the points after it. False if it leaves a gap, or does not rise. */
bool deflection_set_point(const struct frame_point *point);

/* The last slope goes on beyond the curve. */
float deflection_at(float load);
