/* The configuration in EEPROM: a format byte, the Configure message's fields, and their CRC-32. */
#pragma once

#include <stdbool.h>

#include "messages.h"

/* False if the EEPROM is blank, damaged, half written or of another format. */
bool storage_load(struct configure *stored);

/* Begin to save `config`. A byte takes 3.4 ms, so storage_continue writes them one by one, never waiting. */
void storage_save(void);
void storage_continue(void);
