#include "gauge.h"

#include "hx711.h"
#include "numbers.h"

#define SETTLING 4
#define SAMPLES_PER_READING 2 /* the two converters have their own clocks */
#define LEAST_PERIOD_MS 8     /* a line that is stuck low always looks ready */

static int32_t newest;
static uint8_t to_settle, uses_left, readable_in_ms;

void gauge_start(void)
{
    to_settle = SETTLING;
    uses_left = 0;
}

void gauge_poll(uint8_t ticks)
{
    readable_in_ms = count_down(readable_in_ms, ticks);
    if (readable_in_ms || !hx711_is_ready(CONVERTER_GAUGE))
        return;
    readable_in_ms = LEAST_PERIOD_MS;
    if (!hx711_read(CONVERTER_GAUGE, &newest))
        gauge_start();
    else if (to_settle)
        to_settle--;
    else
        uses_left = magnitude(newest) < ADC_FULL_SCALE ? SAMPLES_PER_READING : 0;
}

bool gauge_take(int32_t *raw)
{
    *raw = uses_left ? newest : 0;
    return uses_left && uses_left--;
}
