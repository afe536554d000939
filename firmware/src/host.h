/* The conversation with the host: greeting, repeated commands, the heartbeat, and reports. */
#pragma once

#include <stdbool.h>

#include "messages.h"

void host_start(enum platform platform);

/* Obey what has arrived, and stop the axis if the host has been silent for too long. */
void host_listen(uint8_t ticks);

/* Answer, and tell of any change. */
void host_report(void);

void host_send_sample(uint32_t time_us, int32_t position, int32_t encoder, int32_t raw, uint8_t load_flags);

/* Send that page of the memo, once the line has room. */
void host_recall(uint8_t page);
