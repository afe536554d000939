/* Running one segment: the speed that it asks for, and when it is over. */
#pragma once

#include <stdbool.h>

#include "messages.h"

void follower_begin(const struct segment *segment, int32_t position, int32_t start_load);

/* Go on after a pause. A ramp takes up from where the specimen has relaxed to. */
void follower_resume(int32_t position, int32_t present_load);

void follower_pass_time(uint8_t ticks);
float follower_speed(int32_t position);
bool follower_is_speed_limited(void);
uint8_t follower_relays(void);

/* Whether the drive must brake for a position on its way in that direction. */
bool follower_stops_at(int8_t direction, int32_t *position);

enum end follower_check_position_and_time(int32_t position);
enum end follower_on_sample(int32_t position, float speed, float period);

/* Whether the segment, having ended so, left the load at a known value. */
bool follower_aimed_at_load(enum end end, int32_t *aimed_at);
