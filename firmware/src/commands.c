#include "commands.h"

#include <stddef.h>
#include <string.h>

#include "axis.h"
#include "config.h"
#include "deflection.h"
#include "host.h"
#include "load.h"
#include "storage.h"
#include "validate.h"

enum reply command_check(const struct command *command, uint8_t size)
{
    uint8_t fields = 0;
    switch (command->code) {
    case CODE_HELLO: fields = sizeof command->protocol; break;
    case CODE_CONFIGURE: fields = sizeof command->configure; break;
    case CODE_SEGMENT: fields = sizeof command->segment; break;
    case CODE_TARE: fields = sizeof command->tare; break;
    case CODE_FRAME_POINT: fields = sizeof command->frame_point; break;
    case CODE_RECALL: fields = sizeof command->page; break;
    case CODE_REMEMBER: fields = sizeof command->remember; break;
    case CODE_HEARTBEAT:
    case CODE_STOP:
    case CODE_PAUSE:
    case CODE_RESUME:
    case CODE_CLEAR:
    case CODE_ZERO_POSITION: break;
    default: return REPLY_UNSUPPORTED;
    }
    return size == offsetof(struct command, protocol) + fields ? REPLY_OK : REPLY_INVALID;
}

static enum reply configure(const struct configure *wanted)
{
    enum reply refusal = validate_configuration(wanted);
    if (refusal)
        return refusal;
    if (is_configured && axis_state() != STATE_IDLE)
        return REPLY_BUSY;
    if (!is_configured || memcmp(wanted, &config, sizeof config)) {
        config_adopt(wanted);
        storage_save();
    }
    return REPLY_OK;
}

static enum reply obey_at_rest(const struct command *command)
{
    if (axis_state() != STATE_IDLE)
        return REPLY_BUSY;
    if (command->code == CODE_FRAME_POINT)
        return deflection_set_point(&command->frame_point) ? REPLY_OK : REPLY_INVALID;
    if (command->code == CODE_ZERO_POSITION)
        axis_zero_position();
    else if (command->tare < -ADC_FULL_SCALE || command->tare > ADC_FULL_SCALE)
        return REPLY_INVALID;
    else
        load_tare(command->tare);
    return REPLY_OK;
}

enum reply command_obey(const struct command *command)
{
    if (command->code == CODE_CONFIGURE)
        return configure(&command->configure);
    if (command->code == CODE_RECALL) {
        if (command->page >= MEMO_SIZE / MEMO_PAGE_SIZE)
            return REPLY_INVALID;
        host_recall(command->page);
        return REPLY_OK;
    }
    if (command->code == CODE_REMEMBER) {
        storage_save_memo(command->remember.memo);
        axis_forget_news(command->remember.news_heard);
        return REPLY_OK;
    }
    if (!is_configured)
        return command->code == CODE_STOP ? REPLY_OK : REPLY_UNCONFIGURED;
    switch (command->code) {
    case CODE_SEGMENT: return validate_segment(&command->segment) ? REPLY_INVALID : axis_enqueue(&command->segment);
    case CODE_CLEAR: return axis_clear();
    case CODE_STOP: axis_stop(); break;
    case CODE_PAUSE: axis_pause(); break;
    case CODE_RESUME: axis_resume(); break;
    default: return obey_at_rest(command);
    }
    return REPLY_OK;
}
