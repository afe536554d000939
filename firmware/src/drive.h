/* What the axis needs of a drive, whatever its kind. Positions are in the drive's counts. */
#pragma once

#include <stdbool.h>

#include "messages.h"

/* Take the configuration's pins. The drive is at rest, and the tick does not run. The position carries over. */
void drive_start(void);

/* Keep this speed, in counts/s, until told another; but never pass `stop_at`. */
void drive_run(float speed, int32_t stop_at);

/* Stop at once, and ignore drive_run until drive_release. These two are for kill.c alone. */
void drive_halt(void);
void drive_release(void);

void drive_tick(void); /* from the tick interrupt */

/* From the main loop. Returns a stall or a runaway, which the caller must trip. */
enum fault drive_watch(uint8_t ticks);

/* Take a runaway's power away, through any new configuration, until drive_clear. */
void drive_cut_off(void);
void drive_clear(void);

bool drive_is_moving(void);
bool drive_is_behind(void); /* it cannot keep the speed that it was given */
int32_t drive_position(void);

/* Where the drive will be when it has done what it has begun. */
int32_t drive_committed_position(void);

void drive_set_position(int32_t position); /* at rest */
