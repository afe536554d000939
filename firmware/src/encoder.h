/* The quadrature encoder. It counts every edge, and up when A leads B. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void encoder_start(void);
int32_t encoder_count(void);

/* In the drive's counts. False if the machine has no encoder. */
bool encoder_position(int32_t *position);
void encoder_set_position(int32_t position);
