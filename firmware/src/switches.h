/* Limit switches, the emergency stop and the jog buttons, debounced. */
#pragma once

#include <stdint.h>

void switches_start(void);

/* From the tick interrupt, so that stopping never waits for the main loop. */
void switches_tick(void);

/* From the pin-change interrupt: start timer 2, which watches the stops until they are settled. */
#define switches_look_closely() (TCCR2B = _BV(CS21))

uint8_t switches_pressed(void);
