/* From a conversion to a sample, with the time and the position that belong to it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

bool sampler_is_due(void);
void sampler_run(uint8_t ticks);
