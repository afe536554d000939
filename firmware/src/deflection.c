#include "deflection.h"

#include "numbers.h"

#define MAX_POINTS 16

static struct point {
    int32_t load, deflection;
} curve[1 + MAX_POINTS]; /* the first is the origin */
static uint8_t last;

void deflection_forget(void) { last = 0; }

bool deflection_set_point(const struct frame_point *point)
{
    if (point->number >= MAX_POINTS || point->number > last)
        return false;
    const struct point *before = &curve[point->number];
    if (point->load <= before->load || point->deflection < before->deflection)
        return false;
    last = point->number + 1;
    curve[last] = (struct point){point->load, point->deflection};
    return true;
}

float deflection_at(float load)
{
    if (!last)
        return 0;
    int32_t size = to_counts(fabsf(load));
    const struct point *high = &curve[1];
    while (high < &curve[last] && size > high->load)
        high++;
    const struct point *low = high - 1;
    float slope = (float)(high->deflection - low->deflection) / (high->load - low->load);
    return copysignf(low->deflection + slope * (size - low->load), load);
}
