/*
 * The firmware's portable files on the host, for the sanitizers. Standard input is the serial line.
 * `fake_chip frames` sends each sound payload back; `fake_chip board` runs a tick for every few bytes.
 */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "axis.h"
#include "clock.h"
#include "config.h"
#include "drive.h"
#include "encoder.h"
#include "framing.h"
#include "gauge.h"
#include "host.h"
#include "hx711.h"
#include "kill.h"
#include "numbers.h"
#include "pins.h"
#include "relays.h"
#include "sampler.h"
#include "serial.h"
#include "storage.h"
#include "switches.h"

#define BYTES_PER_TICK 4
#define TICKS_PER_CONVERSION 3

static uint32_t ticks, chance = 1;
static int32_t position, stop_at;
static float speed;
static enum fault kill_reason;
static uint8_t line[BYTES_PER_TICK], line_size, line_read, memo[MEMO_SIZE];

static uint32_t one_of(uint32_t count)
{
    chance = chance * 1664525 + 1013904223;
    return (chance >> 8) % count;
}

uint8_t serial_available(void) { return line_size - line_read; }
uint8_t serial_read(void) { return line[line_read++]; }
uint8_t serial_room(void) { return 128; }
void serial_write(uint8_t byte) { putchar(byte); }
uint32_t clock_us(void) { return ticks * 1000; }
void pins_release(void) {}
void storage_save(void) {}
const uint8_t *storage_memo(void) { return memo; }
void storage_save_memo(const uint8_t *bytes) { memcpy(memo, bytes, sizeof memo); }
void switches_start(void) {}
uint8_t switches_pressed(void) { return ticks % 4096 < 64 ? ticks / 4096 % 64 : 0; }
void encoder_start(void) {}
int32_t encoder_count(void) { return 0; }
void encoder_set_position(int32_t to) { (void)to; }
void hx711_start(void) {}
bool hx711_is_ready(enum converter converter) { return (ticks + converter) % TICKS_PER_CONVERSION == 0; }
void relays_start(void) {}
void relays_set(uint8_t closed, bool is_faulted) { assert(closed < 4 && !(closed && is_faulted)); }
enum fault drive_watch(uint8_t passed) { return one_of(50000) < passed ? FAULT_RUNAWAY : FAULT_NONE; }
void drive_cut_off(void) {}
void drive_clear(void) {}
bool drive_is_behind(void) { return false; }
void drive_start(void) {}
bool drive_is_moving(void) { return speed != 0; }
int32_t drive_position(void) { return position; }
int32_t drive_committed_position(void) { return position; }
void drive_set_position(int32_t to) { position = to; }

bool encoder_position(int32_t *measured)
{
    *measured = one_of(20000) ? position : 0;
    return config.counts_per_encoder_count != 0;
}

/* A spring, with noise and now and then nonsense. */
bool hx711_read(enum converter converter, int32_t *raw)
{
    (void)converter;
    *raw = one_of(50) ? position % 50000 * 60 + (int32_t)one_of(200) : (int32_t)one_of(1 << 24) - (1 << 23);
    return one_of(2000);
}

/* Whatever was sent, no order may break the configuration's bounds. */
void drive_run(float new_speed, int32_t new_stop)
{
    assert(fabsf(new_speed) <= config.max_speed);
    assert(!new_speed || (new_speed > 0 ? new_stop <= config.travel_max : new_stop >= config.travel_min));
    speed = new_speed;
    stop_at = new_stop;
}

void kill_drive(enum fault reason)
{
    speed = 0;
    kill_reason = kill_reason ? kill_reason : reason;
}

enum fault kill_take_reason(void)
{
    enum fault reason = kill_reason;
    kill_reason = FAULT_NONE;
    return reason;
}

static void echo_frames(void)
{
    static struct deframer deframer;
    for (int byte; (byte = getchar()) != EOF;) {
        uint8_t size = deframe(&deframer, byte);
        if (size)
            send_frame(deframer.payload, size);
    }
}

static void run_board(void)
{
    host_start(PLATFORM_EMULATED);
    for (; (line_size = fread(line, 1, sizeof line, stdin)); ticks++) {
        int8_t way = speed < 0 ? -1 : 1;
        position += way * (int32_t)fmaxf(0, fminf(ceilf(fabsf(speed) / 1000), along(stop_at - position, way)));
        line_read = 0;
        if (is_configured)
            sampler_run(1);
        host_listen(1);
        if (is_configured)
            axis_run(1);
        host_report();
    }
}

int main(int count, char **arguments)
{
    if (count > 1 && !strcmp(arguments[1], "frames"))
        echo_frames();
    else
        run_board();
    return 0;
}
