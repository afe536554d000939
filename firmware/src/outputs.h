/* A servo's pins: run and reverse with an analogue speed, or one for each way. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void outputs_start(bool is_powered);

/* `way` is 1, -1 or 0, and `share` of the full speed. They stay off if an interrupt has set `is_cancelled`. */
void outputs_drive(int8_t way, float share, const volatile bool *is_cancelled);
void outputs_off(void); /* also from an interrupt */

/* The contactor of the inverter, or of the pump. */
void outputs_power(bool is_on);
