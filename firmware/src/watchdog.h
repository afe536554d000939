/* A main loop that hangs loses the drive after 20 ms, and the chip restarts after 250 ms. */
#pragma once

#include <stdbool.h>

/* True if it was the watchdog that restarted the chip. */
bool watchdog_start(void);

void watchdog_feed(void);
void watchdog_tick(void); /* from the tick interrupt */
