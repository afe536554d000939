/* Limit switches, the emergency stop and the jog buttons, debounced. */
#pragma once

#include <stdint.h>

void switches_start(void);

/* From the tick interrupt, so that stopping never waits for the main loop. */
void switches_tick(void);

uint8_t switches_pressed(void);
