/*
 * A restart leaves the RAM alone, and the bootloaders use only its two ends. A loss of power scrambles it.
 * So a sound copy of the axis's state proves that the board has watched the drive all along, but for the restart.
 */
#include "restart.h"

#include <stddef.h>

#include "axis.h"
#include "config.h"
#include "drive.h"
#include "overload.h"
#include "storage.h"
#include "validate.h"

#define RUN_AWAY 0x80 /* the latches' other bits are overload.c's */
#define PASSES_AT_REST 4 /* between two copies, so that an idle board mostly sleeps */

static struct {
    struct axis_state state;
    uint8_t complement[sizeof(struct axis_state)];
} kept __attribute__((section(".noinit")));

static uint8_t latches;

static bool is_sound(void)
{
    for (uint8_t i = 0; i < sizeof kept.complement; i++) {
        if ((((const uint8_t *)&kept.state)[i] ^ kept.complement[i]) != 0xFF)
            return false;
    }
    return true;
}

/* Not inlined, or its copy of the configuration would stay on the stack for good. */
__attribute__((noinline)) void restart_restore(void)
{
    struct configure stored;
    bool is_stored = storage_load(&stored) && validate_configuration(&stored) == REPLY_OK;
    storage_load_memo();
    latches = storage_load_latches();
    if (is_sound())
        axis_restore(&kept.state, is_stored && stored.drive == DRIVE_MANUAL);
    if (latches & RUN_AWAY)
        axis_trip(FAULT_RUNAWAY); /* first, so that the drive is never powered */
    overload_restore(latches);
    if (is_stored)
        config_adopt(&stored);
}

void restart_prepare(void)
{
    static uint8_t passes;
    if (passes++ % PASSES_AT_REST && !kept.state.is_moving && !drive_is_moving())
        return;
    axis_save(&kept.state);
    for (uint8_t i = 0; i < sizeof kept.complement; i++)
        kept.complement[i] = ~((const uint8_t *)&kept.state)[i];
    if (axis_state() == STATE_IDLE) /* cycles of high load would wear the EEPROM out */
        latches = overload_latches();
    latches = (latches & ~RUN_AWAY) | (kept.state.fault == FAULT_RUNAWAY ? RUN_AWAY : 0);
    storage_save_latches(latches);
}
