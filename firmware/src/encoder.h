/* The quadrature encoder. It counts every edge, and up when A leads B. */
#pragma once

#include <stdint.h>

void encoder_start(void);
int32_t encoder_count(void);
void encoder_set(int32_t count);
