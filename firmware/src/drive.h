/* What the axis needs of a drive, whatever its kind. Positions are in the drive's counts. */
#pragma once

#include <stdbool.h>

#include "messages.h"

#define DRIVE_KINDS (1 << DRIVE_STEPPER)

/* Take the configuration's pins. The drive is at rest, and the tick does not run. */
void drive_start(void);

/* Keep this speed, in counts/s, until told another; but never pass `stop_at`. */
void drive_run(float speed, int32_t stop_at);

/* Stop at once, and ignore drive_run until drive_release. These two are for kill.c alone. */
void drive_halt(void);
void drive_release(void);

void drive_tick(void); /* from the tick interrupt */

bool drive_is_moving(void);
int32_t drive_position(void);

/* Where the drive will be when it has done what it has begun: about a tick ahead of its position. */
int32_t drive_committed_position(void);

void drive_set_position(int32_t position); /* at rest */
