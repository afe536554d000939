/* The axis: the queue of segments, the jog buttons, and every reason to stop. */
#pragma once

#include <stdbool.h>

#include "messages.h"

/* What a restart should not lose. */
struct axis_state {
    int32_t position;
    uint8_t fault, news;
    bool is_position_lost, is_moving;
};

void axis_start(void);
void axis_save(struct axis_state *state);

/* Before it is configured. A handwheel may have been turned while the bootloader ran. */
void axis_restore(const struct axis_state *state, bool is_turned_by_hand);

/* What has happened to the position since a host last heard of it. */
uint8_t axis_news(void);
void axis_forget_news(uint8_t heard);

/* Look at the inputs, move on through the queue, and give the drive its speed. */
void axis_run(uint8_t ticks);
void axis_on_load(int32_t raw, int32_t position, bool has_jumped);
void axis_on_doubt(int32_t raw, int32_t position);

/* Stop for a fault. The first reason stays until it is cleared, unless a runaway follows. */
void axis_trip(enum fault fault);

enum reply axis_enqueue(const struct segment *segment);
enum reply axis_clear(void);
void axis_stop(void);
void axis_pause(void);
void axis_resume(void);
void axis_zero_position(void);

bool axis_has_work(void);
enum state axis_state(void);
uint8_t axis_flags(void);
uint16_t axis_segment_id(void);

/* Fill in the state, the fault, the queue's room, the end and the segment. */
void axis_describe(struct status *status);
