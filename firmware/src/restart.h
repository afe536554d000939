/* What outlives a restart. Opening the port restarts an Arduino, so that happens at every command. */
#pragma once

/* Take up what was there before, and the stored configuration. */
void restart_restore(void);

/* After each pass of the main loop. */
void restart_prepare(void);
