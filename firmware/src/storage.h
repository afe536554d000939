/* The EEPROM: the configuration, the latches that a loss of power must not undo, and the host's memo. */
#pragma once

#include <stdbool.h>

#include "messages.h"

/* False if the EEPROM is blank, damaged, half written or of another format. */
bool storage_load(struct configure *stored);

/* Begin to save `config`. A byte takes 3.4 ms, so storage_continue writes them one by one, never waiting. */
void storage_save(void);
void storage_continue(void);

/* One byte, so that it is never half written. It is 0 on a blank chip. */
uint8_t storage_load_latches(void);
void storage_save_latches(uint8_t latches);

/* The memo's MEMO_SIZE bytes mean nothing to the board. They are zero until a host has written some. */
void storage_load_memo(void);
const uint8_t *storage_memo(void);
void storage_save_memo(const uint8_t *bytes);
