#include "kill.h"

#include <util/atomic.h>

#include "drive.h"
#include "relays.h"

static enum fault first_reason;

void kill_drive(enum fault reason)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        drive_halt();
        relays_open();
        if (!first_reason)
            first_reason = reason;
    }
}

enum fault kill_take_reason(void)
{
    enum fault reason;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        reason = first_reason;
        first_reason = FAULT_NONE;
        drive_release();
    }
    return reason;
}
