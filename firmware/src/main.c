/* Start-up, the tick, and the main loop. docs/firmware.md describes the whole. */
#include <avr/interrupt.h>
#include <avr/sleep.h>

#include "axis.h"
#include "clock.h"
#include "config.h"
#include "drive.h"
#include "host.h"
#include "restart.h"
#include "sampler.h"
#include "serial.h"
#include "storage.h"
#include "switches.h"
#include "watchdog.h"

/* Budget: 150 µs, every millisecond, of which 5 µs with interrupts off: steps do not wait for it. */
ISR(TIMER0_COMPA_vect)
{
    clock_tick();
    sei();
    watchdog_tick();
    if (is_configured) {
        switches_tick();
        drive_tick();
    }
}

/* Sleep until a tick or a conversion, and return the ticks that have passed. */
static uint8_t await_work(void)
{
    static uint8_t seen;
    while (clock_ticks == seen && !sampler_is_due()) {
        cli();
        if (clock_ticks == seen) {
            sei(); /* takes effect after the next instruction, so no tick slips in before the sleep */
            sleep_cpu();
        }
        sei();
    }
    uint8_t ticks = clock_ticks - seen;
    seen += ticks;
    return ticks;
}

int main(void)
{
    bool has_hung = watchdog_start();
    serial_start();
    host_start(GPIOR2 ? PLATFORM_EMULATED : PLATFORM_HARDWARE); /* zero on a real chip */
    restart_restore();
    if (has_hung)
        axis_trip(FAULT_WATCHDOG);
    clock_start();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    sei();
    for (;;) {
        uint8_t ticks = await_work();
        watchdog_feed();
        if (is_configured)
            sampler_run(ticks);
        if (!ticks)
            continue;
        host_listen(ticks);
        if (is_configured)
            axis_run(ticks);
        restart_prepare();
        host_report();
        storage_continue();
    }
}
