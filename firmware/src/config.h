/* The machine that this board drives. */
#pragma once

#include <stdbool.h>

#include "messages.h"

extern struct configure config;
extern volatile bool is_configured; /* until then, every pin floats */

static inline bool has_cell(const struct configure *machine) { return machine->pins[PIN_CELL_DATA] != NO_PIN; }

/* Take a sound configuration, at rest. The position and a latched fault carry over. */
void config_adopt(const struct configure *wanted);
