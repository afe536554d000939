/* Frames: a payload and its CRC-32, delimited and escaped as in SLIP. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MAX_PAYLOAD 96
#define CRC_SIZE 4
#define LONGEST_FRAME(payload_size) (2 * ((payload_size) + CRC_SIZE) + 2)

struct deframer {
    uint8_t size; /* one more than fits, once the frame is too long */
    bool is_escaping;
    uint8_t payload[MAX_PAYLOAD + CRC_SIZE];
};

/* The size of the sound payload that this byte completes, or 0. The next byte overwrites it. */
uint8_t deframe(struct deframer *deframer, uint8_t byte);

/* The caller has made sure that the serial line has room for LONGEST_FRAME(size). */
void send_frame(const void *payload, uint8_t size);
