/* The health of the load cell's converter. */
#pragma once

#include <stdbool.h>

#include "messages.h"

enum verdict { READING_SETTLING, READING_BAD, READING_GOOD };

void cell_start(void);
enum verdict cell_judge(int32_t raw, uint32_t now_us);

/* The data line stayed low. It then always looks ready, so it is left alone for a period. */
void cell_note_stuck_line(void);
bool cell_may_be_read(void);

/* Let time pass. True when a reading is overdue, and again every 125 ms for as long as none comes. */
bool cell_is_overdue(uint8_t ticks);

enum fault cell_fault(void);
float cell_period(void); /* s, measured: a module's rate is not what the profile hopes */
