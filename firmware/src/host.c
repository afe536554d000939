#include "host.h"

#include <stddef.h>
#include <string.h>

#include "axis.h"
#include "commands.h"
#include "config.h"
#include "drive.h"
#include "framing.h"
#include "gauge.h"
#include "numbers.h"
#include "serial.h"
#include "storage.h"
#include "switches.h"

#define REPORT_BIT 0x80

static struct identity identity = {
    CODE_IDENTITY, PROTOCOL_VERSION, 0, 2, 0, PLATFORM_HARDWARE, (1 << DRIVE_KIND_COUNT) - 1, ROLE_ALONE};
static struct deframer deframer;
static struct status reported;
static uint8_t last_number, recalled_page;
static enum reply last_reply;
static bool is_greeted, owes_identity, owes_status, owes_memo;
static uint16_t silent_in_ms, next_sequence;

void host_start(enum platform platform)
{
    identity.platform = platform;
    owes_identity = owes_status = true;
}

static void greet(uint8_t number)
{
    if (axis_has_work())
        axis_stop(); /* what the last host asked for is not this one's */
    axis_resume();
    is_greeted = owes_identity = true;
    last_number = number;
    last_reply = REPLY_OK;
}

static void take(const struct command *command, uint8_t size)
{
    if (size < offsetof(struct command, protocol) || command->code & REPORT_BIT)
        return; /* a line that echoes must not pass for a host */
    enum reply refusal = command_check(command, size);
    if (!refusal && command->code == CODE_HELLO) {
        greet(command->number);
    } else if (is_greeted && (refusal || command->code != CODE_HEARTBEAT) && command->number != last_number) {
        last_number = command->number;
        last_reply = refusal ? refusal : command_obey(command);
    }
    silent_in_ms = config.heartbeat_ms - config.heartbeat_ms / 10; /* so that the drive is at rest in time */
    owes_status = true;
}

void host_listen(uint8_t ticks)
{
    silent_in_ms = count_down(silent_in_ms, ticks);
    for (uint8_t waiting = serial_available(); waiting; waiting--) {
        uint8_t size = deframe(&deframer, serial_read());
        if (size)
            take((const struct command *)deframer.payload, size);
    }
    if (!silent_in_ms && axis_has_work())
        axis_trip(FAULT_HOST_SILENT);
}

static uint8_t flags(void) { return axis_flags() | (is_greeted ? FLAG_GREETED : 0); }

/* Other reports wait for the line, and leave room for a sample, which cannot. */
static bool send_if_room(const void *report, uint8_t size)
{
    if (serial_room() < LONGEST_FRAME(size) + LONGEST_FRAME(sizeof(struct sample)))
        return false;
    send_frame(report, size);
    return true;
}

static bool is_news(const struct status *status)
{
    return status->state != reported.state || status->fault != reported.fault
           || status->switches != reported.switches || status->queue_free != reported.queue_free
           || status->end != reported.end || status->segment != reported.segment;
}

void host_recall(uint8_t page)
{
    recalled_page = page;
    owes_memo = true;
}

static bool send_memo(void)
{
    struct memo_page report = {CODE_MEMO, recalled_page, axis_news(), {0}};
    memcpy(report.bytes, storage_memo() + recalled_page * MEMO_PAGE_SIZE, MEMO_PAGE_SIZE);
    return send_if_room(&report, sizeof report);
}

void host_report(void)
{
    identity.role = config.role;
    if (owes_identity && !send_if_room(&identity, sizeof identity))
        return;
    owes_identity = false;
    if (owes_memo && !send_memo())
        return;
    owes_memo = false;
    struct status status;
    axis_describe(&status);
    status.switches = switches_pressed();
    if (!owes_status && !is_news(&status))
        return;
    status.code = CODE_STATUS;
    status.command = last_number;
    status.reply = last_reply;
    status.flags = flags();
    status.position = drive_position();
    owes_status = !send_if_room(&status, sizeof status);
    reported = status;
}

void host_send_sample(uint32_t time_us, int32_t position, int32_t encoder, int32_t raw, uint8_t load_flags)
{
    int32_t gauge;
    uint8_t gauge_flag = gauge_take(&gauge) ? FLAG_GAUGE_VALID : 0;
    struct sample sample = {
        CODE_SAMPLE, next_sequence++, time_us, position, encoder, raw, axis_segment_id(),
        flags() | load_flags | gauge_flag, gauge,
    };
    if (serial_room() >= LONGEST_FRAME(sizeof sample)) /* else the host counts the gap */
        send_frame(&sample, sizeof sample);
}
