/* Drives that are steered by the encoder: a frequency drive, valves, a person. drive.h says what each function does. */
#pragma once

#include <stdbool.h>

#include "messages.h"

void servo_start(bool is_powered);
void servo_run(float speed, int32_t stop_at);
void servo_halt(void);
void servo_release(void);
enum fault servo_steer(uint8_t ticks);
void servo_power(bool is_on);
bool servo_is_moving(void);
bool servo_is_behind(void);
int32_t servo_position(void);
int32_t servo_committed_position(void);
void servo_set_position(int32_t position);
