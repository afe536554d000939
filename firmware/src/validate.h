/* Whether a command makes sense at all, whatever state the board is in. */
#pragma once

#include "messages.h"

enum reply validate_configuration(const struct configure *wanted);
enum reply validate_segment(const struct segment *segment);
