/* Carrying out the host's commands. */
#pragma once

#include "messages.h"

/* REPLY_OK if the code is known and the size is its own. */
enum reply command_check(const struct command *command, uint8_t size);

/* Any checked command but Hello and Heartbeat. */
enum reply command_obey(const struct command *command);
