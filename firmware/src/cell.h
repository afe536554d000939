/* The health of the load cell's converter. */
#pragma once

#include <stdbool.h>

#include "messages.h"

enum verdict {
    READING_SETTLING, READING_BAD,
    READING_DOUBTED, /* too far from the last good one, and perhaps corrupt */
    READING_GOOD,
    READING_JUMPED, /* good, as were the doubted ones before it: no burst is that long */
};

void cell_start(void);
enum verdict cell_judge(int32_t raw, bool is_plausible, uint32_t now_us);

/* The last readings may be corrupt, or may be a break or an overload. The drive waits until it is known which. */
bool cell_is_in_doubt(void);

/* The data line stayed low. It then always looks ready, so it is left alone for a period. */
void cell_note_stuck_line(void);
bool cell_may_be_read(void);

/* Let time pass. True when a reading is overdue, and again every 125 ms for as long as none comes. */
bool cell_is_overdue(uint8_t ticks);

enum fault cell_fault(void);
float cell_period(void); /* s, measured: a module's rate is not what the profile hopes */
