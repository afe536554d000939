#include "config.h"

#include <stdatomic.h>

#include "axis.h"
#include "cell.h"
#include "drive.h"
#include "encoder.h"
#include "gauge.h"
#include "hx711.h"
#include "load.h"
#include "pins.h"
#include "relays.h"
#include "switches.h"

struct configure config;
volatile bool is_configured;

void config_adopt(const struct configure *wanted)
{
    is_configured = false; /* keeps the tick off pins that are changing */
    atomic_signal_fence(memory_order_seq_cst);
    pins_release();
    config = *wanted;
    drive_start();
    relays_start();
    hx711_start();
    gauge_start();
    switches_start();
    encoder_start();
    cell_start();
    load_start();
    axis_start();
    atomic_signal_fence(memory_order_seq_cst);
    is_configured = true;
}
