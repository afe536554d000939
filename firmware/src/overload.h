/* The overload stop. It goes by what the load does as the drive moves, since the cell may be wired backwards. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* After each load. True if the drive must stop now. */
bool overload_on_load(int32_t position, float speed, float period);

/* Whether the drive may not go at `wanted`. */
bool overload_bars(int32_t position, float wanted, float speed, float period);

/* What a restart must not forget, in the low three bits. */
uint8_t overload_latches(void);
void overload_restore(uint8_t latches);
