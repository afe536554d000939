/* The messages of docs/protocol.md, as they lie on the wire: packed, and little-endian like the chip. */
#pragma once

#include <stdint.h>

#define PACKED __attribute__((packed))

#define PROTOCOL_VERSION 1
#define NO_PIN 0xFF
#define ACTIVE_LOW 0x80
#define SWITCH_COUNT 7
#define SPEED_PIN 9
#define ADC_FULL_SCALE 0x7FFFFFL
#define MEMO_SIZE 64
#define MEMO_PAGE_SIZE 16
#define FARTHEST (1L << 30) /* so that no difference of two positions or loads overflows */

enum code {
    CODE_HELLO = 1, CODE_HEARTBEAT, CODE_CONFIGURE, CODE_SEGMENT, CODE_STOP, CODE_PAUSE, CODE_RESUME,
    CODE_CLEAR, CODE_ZERO_POSITION, CODE_TARE, CODE_FRAME_POINT, CODE_RECALL, CODE_REMEMBER,
    CODE_IDENTITY = 0x81, CODE_STATUS, CODE_SAMPLE, CODE_MEMO,
};
enum pin_role {
    PIN_FORWARD, /* a stepper's step, and an inverter's run */
    PIN_REVERSE, /* a stepper's direction */
    PIN_ENABLE, PIN_CELL_DATA, PIN_CELL_CLOCK, PIN_ENCODER_A, PIN_ENCODER_B,
    PIN_FIRST_SWITCH, PIN_INTERLOCK_OUTPUT = PIN_FIRST_SWITCH + SWITCH_COUNT,
    PIN_SPEED, PIN_RELAY_1, PIN_RELAY_2, PIN_GAUGE_DATA, PIN_GAUGE_CLOCK, PIN_COUNT,
};
enum drive_kind { DRIVE_STEPPER, DRIVE_FREQUENCY, DRIVE_VALVES, DRIVE_MANUAL, DRIVE_KIND_COUNT };
enum role { ROLE_ALONE, ROLE_LINEAR, ROLE_ROTARY };
enum platform { PLATFORM_HARDWARE, PLATFORM_VIRTUAL, PLATFORM_EMULATED };
enum control { CONTROL_POSITION, CONTROL_LOAD, CONTROL_EXTENSION };
enum shape { SHAPE_RAMP, SHAPE_HOLD, SHAPE_WAVE };
enum until {
    UNTIL_POSITION = 1, UNTIL_LOAD = 2, UNTIL_EXTENSION = 4, UNTIL_TIME = 8, UNTIL_BREAK = 16, UNTIL_REVERSED = 32,
};
enum end {
    END_NONE, END_POSITION, END_LOAD, END_EXTENSION, END_TIME,
    END_BREAK, END_YIELD, END_STOP, END_FAULT, END_REVERSED, /* these also empty the queue */
};
enum state { STATE_UNCONFIGURED, STATE_IDLE, STATE_RUNNING, STATE_PAUSED, STATE_JOGGING };
enum fault {
    FAULT_NONE, FAULT_OVERLOAD, FAULT_UPPER_LIMIT, FAULT_LOWER_LIMIT, FAULT_TRAVEL, FAULT_ESTOP,
    FAULT_CELL_SILENT, FAULT_CELL_STUCK, FAULT_CELL_SATURATED, FAULT_STALL, FAULT_HOST_SILENT, FAULT_WATCHDOG,
    FAULT_RUNAWAY, FAULT_OTHER_AXIS,
};
enum reply {
    REPLY_OK, REPLY_INVALID, REPLY_UNSUPPORTED, REPLY_UNCONFIGURED, REPLY_FAULTED, REPLY_BUSY,
    REPLY_QUEUE_FULL, REPLY_CHAIN_ENDED,
};
enum switch_bit {
    SWITCH_UPPER_LIMIT = 1, SWITCH_LOWER_LIMIT = 2, SWITCH_ESTOP = 4,
    SWITCH_JOG_UP = 8, SWITCH_JOG_DOWN = 16, SWITCH_JOG_FAST = 32, SWITCH_INTERLOCK = 64,
};
enum flag {
    FLAG_GREETED = 1, FLAG_POSITION_LOST = 2, FLAG_LOAD_VALID = 4, FLAG_MOVING = 8, FLAG_SPEED_LIMITED = 16,
    FLAG_GAUGE_VALID = 32, FLAG_LOAD_DOUBTED = 64, FLAG_LOAD_JUMPED = 128,
};
enum news { NEWS_DISPLACED = 1, NEWS_JOGGED = 2 };

struct PACKED configure {
    uint8_t drive, pins[PIN_COUNT];
    float max_speed, acceleration, jog_slow, jog_fast;
    int32_t travel_min, travel_max;
    float counts_per_encoder_count;
    int32_t following_error, load_zero, load_limit;
    float load_noise, frame_stiffness;
    uint16_t heartbeat_ms, enable_delay_ms;
    uint8_t role;
    float full_speed;
    int32_t least_move;
    uint16_t lag_ms, coast_ms;
    union PACKED {
        uint16_t rest_ms, step_pulse_us; /* of a valve, or of a stepper */
    };
};

struct PACKED segment {
    uint16_t id;
    uint8_t control, shape, until, chained;
    float rate, speed_limit;
    int32_t position, load, extension;
    uint32_t duration_ms;
    int32_t break_floor;
    uint8_t relays;
};

struct PACKED frame_point {
    uint8_t number;
    int32_t load, deflection;
};

struct PACKED remember {
    uint8_t news_heard, memo[MEMO_SIZE];
};

struct PACKED command {
    uint8_t code, number;
    union PACKED {
        uint8_t protocol;
        struct configure configure;
        struct segment segment;
        int32_t tare;
        struct frame_point frame_point;
        uint8_t page;
        struct remember remember;
    };
};

struct PACKED identity {
    uint8_t code, protocol, major, minor, patch, platform, drive_kinds, role;
};

struct PACKED status {
    uint8_t code, command, reply, state, fault, flags, switches, queue_free, end;
    uint16_t segment;
    int32_t position;
};

struct PACKED sample {
    uint8_t code;
    uint16_t sequence;
    uint32_t time_us;
    int32_t position, encoder, raw;
    uint16_t segment;
    uint8_t flags;
    int32_t gauge;
};

struct PACKED memo_page {
    uint8_t code, page, news, bytes[MEMO_PAGE_SIZE];
};
