#include "sampler.h"

#include "axis.h"
#include "cell.h"
#include "clock.h"
#include "config.h"
#include "drive.h"
#include "encoder.h"
#include "gauge.h"
#include "host.h"
#include "hx711.h"
#include "load.h"

bool sampler_is_due(void) { return is_configured && hx711_is_ready(CONVERTER_CELL) && cell_may_be_read(); }

void sampler_run(uint8_t ticks)
{
    gauge_poll(ticks);
    bool is_due = sampler_is_due();
    if (!is_due && !cell_is_overdue(ticks))
        return;
    uint32_t time_us = clock_us();
    int32_t position = drive_position(), encoder = encoder_count(), raw = 0;
    enum verdict verdict = READING_BAD;
    if (is_due) {
        if (hx711_read(CONVERTER_CELL, &raw))
            verdict = cell_judge(raw, load_is_plausible(raw, position), time_us);
        else
            cell_note_stuck_line();
    }
    if (verdict == READING_SETTLING)
        return;
    if (verdict >= READING_GOOD)
        axis_on_load(raw, position, verdict == READING_JUMPED);
    else
        axis_on_doubt(raw, position);
    uint8_t flags = verdict == READING_DOUBTED ? FLAG_LOAD_DOUBTED : verdict == READING_JUMPED ? FLAG_LOAD_JUMPED : 0;
    host_send_sample(time_us, position, encoder, raw, verdict == READING_BAD ? 0 : flags | FLAG_LOAD_VALID);
}
