/* Outputs beside the drive's: two relays that segments switch, and the interlock to another board. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void relays_start(void);
void relays_set(uint8_t closed, bool is_faulted);
void relays_open(void); /* for kill.c */
