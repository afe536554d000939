#include "cell.h"

#include "config.h"
#include "numbers.h"

#define SLOWEST_PERIOD_US 125000L
#define FIRST_READING_WITHIN_MS 600
#define SILENT_AFTER_MS(period_us) ((period_us) / 400) /* two and a half periods */
#define SETTLING 4                                     /* conversions after power-up that are thrown away */
#define BAD_IN_A_ROW 2
#define LONGEST_BURST 6 /* of corrupt readings */
#define SAME_IN_A_ROW 8 /* a live converter's noise never repeats itself so long */

static uint32_t last_reading_us;
static struct cell {
    enum fault fault;
    int32_t period_us, last_raw;
    uint16_t silent_in_ms, readable_in_ms;
    uint8_t to_settle, repeats, bad, doubts;
    bool was_interrupted;
} cell;

void cell_start(void)
{
    cell = (struct cell){
        .period_us = SLOWEST_PERIOD_US, .silent_in_ms = FIRST_READING_WITHIN_MS, .to_settle = SETTLING};
}

enum verdict cell_judge(int32_t raw, bool is_plausible, uint32_t now_us)
{
    uint32_t since = now_us - last_reading_us;
    int32_t interval = since < SLOWEST_PERIOD_US ? (int32_t)since : SLOWEST_PERIOD_US;
    last_reading_us = now_us;
    if (cell.to_settle) {
        cell.period_us = --cell.to_settle ? SLOWEST_PERIOD_US : interval;
        cell.silent_in_ms = SILENT_AFTER_MS(cell.period_us);
        return READING_SETTLING;
    }
    if (!cell.was_interrupted)
        cell.period_us += (interval - cell.period_us) / 8;
    cell.was_interrupted = false;
    cell.silent_in_ms = SILENT_AFTER_MS(cell.period_us);
    cell.repeats = raw != cell.last_raw ? 1 : cell.repeats + (cell.repeats < SAME_IN_A_ROW);
    cell.last_raw = raw;
    cell.bad = 0;
    bool is_saturated = raw == ADC_FULL_SCALE || raw == -ADC_FULL_SCALE - 1;
    /* A bench's other board goes on until this one has a fault, so there a dead cell is not waited out. */
    uint8_t most_doubts = is_saturated && config.role ? BAD_IN_A_ROW - 1 : LONGEST_BURST;
    if ((is_saturated || !is_plausible) && cell.doubts < most_doubts) {
        cell.doubts++;
        return is_saturated ? READING_BAD : READING_DOUBTED;
    }
    cell.fault = is_saturated ? FAULT_CELL_SATURATED : cell.repeats == SAME_IN_A_ROW ? FAULT_CELL_STUCK : FAULT_NONE;
    if (cell.fault)
        return READING_BAD;
    cell.doubts = 0;
    return is_plausible ? READING_GOOD : READING_JUMPED;
}

bool cell_is_in_doubt(void) { return cell.doubts >= BAD_IN_A_ROW && !cell.fault; }

void cell_note_stuck_line(void)
{
    if (cell.bad < BAD_IN_A_ROW)
        cell.bad++;
    if (cell.bad == BAD_IN_A_ROW)
        cell.fault = FAULT_CELL_STUCK;
    if (cell.fault)
        cell.to_settle = SETTLING;
    cell.was_interrupted = true;
    cell.readable_in_ms = cell.period_us / 1000;
    cell.silent_in_ms = SILENT_AFTER_MS(cell.period_us);
}

bool cell_may_be_read(void) { return !cell.readable_in_ms; }

bool cell_is_overdue(uint8_t ticks)
{
    cell.readable_in_ms = count_down(cell.readable_in_ms, ticks);
    cell.silent_in_ms = count_down(cell.silent_in_ms, ticks);
    if (cell.silent_in_ms)
        return false;
    cell.fault = FAULT_CELL_SILENT;
    cell.to_settle = SETTLING;
    cell.silent_in_ms = SLOWEST_PERIOD_US / 1000;
    return true;
}

enum fault cell_fault(void) { return has_cell(&config) ? cell.fault : FAULT_NONE; }

float cell_period(void) { return cell.period_us * 1e-6f; }
