/* The one way that a fault stops the drive, from an interrupt or from the main loop. */
#pragma once

#include "messages.h"

/* No step follows, whatever the main loop orders, until it has taken the reason. */
void kill_drive(enum fault reason);

/* The first reason since the last call, if any. The caller must forget all that it was doing. */
enum fault kill_take_reason(void);
