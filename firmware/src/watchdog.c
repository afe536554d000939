#include "watchdog.h"

#include <avr/wdt.h>

#include "kill.h"

#define LONGEST_PASS_MS 20
#define HUNG 0x48554E47UL

/* Optiboot clears the chip's own record of why it restarted, but leaves the RAM alone. */
static volatile uint32_t marker __attribute__((section(".noinit")));
static volatile uint8_t hungry_for_ms;

/* Before anything slow: after its own reset the watchdog is still on, with its shortest time-out. */
__attribute__((naked, used, section(".init3"))) static void calm_watchdog(void)
{
    if (MCUSR & _BV(WDRF))
        marker = HUNG;
    MCUSR = 0;
    wdt_disable();
}

bool watchdog_start(void)
{
    bool has_hung = marker == HUNG;
    marker = 0;
    wdt_enable(WDTO_250MS);
    return has_hung;
}

void watchdog_feed(void)
{
    wdt_reset();
    hungry_for_ms = 0;
    marker = 0;
}

void watchdog_tick(void)
{
    if (hungry_for_ms < LONGEST_PASS_MS) {
        hungry_for_ms++;
    } else {
        kill_drive(FAULT_WATCHDOG);
        marker = HUNG;
    }
}
