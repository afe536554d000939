/* The step and direction drive. drive.h says what each function does. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void stepper_start(void);
void stepper_run(float speed, int32_t stop_at);
void stepper_halt(void);
void stepper_release(void);
void stepper_tick(void);
bool stepper_is_moving(void);
int32_t stepper_position(void);
int32_t stepper_committed_position(void); /* about a tick ahead of its position */
void stepper_set_position(int32_t position);
