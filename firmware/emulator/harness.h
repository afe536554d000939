/* An ATmega328P in libsimavr, with a machine's wires on its pins. utm_ophyd/sim/_emulated drives it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>

#include "../src/messages.h"

#define CLOCK_HZ 16000000
#define CYCLES_PER_US (CLOCK_HZ / 1000000)
#define VECTOR_COUNT 26
#define LINE_BUFFER 4096

/* What an oscilloscope would show, in cycles. _chip.py mirrors the layout. */
struct meters {
    uint64_t steps, last_step_at;
    uint64_t shortest_step_gap, longest_step_gap, shortest_step_pulse, shortest_direction_setup;
    uint64_t longest_clock_pulse, longest_interrupts_off, asleep, eeprom_writes;
    uint64_t longest_interrupt[VECTOR_COUNT];
};

struct harness {
    avr_io_t io; /* first, so that the reset hook can find the rest */
    avr_t *avr;
    uint64_t deadline, eeprom_ready_at;
    uint8_t pins[PIN_COUNT];
    bool is_on[PIN_COUNT], has_stepper;
    avr_irq_t *output_irqs[PIN_COUNT];
    avr_ioport_external_t outside[3]; /* the levels that the machine puts on ports B, C and D */

    int32_t net_steps;
    uint64_t turned_at, stepped_at;
    int32_t encoder, encoder_target;
    uint64_t encoder_gap;

    struct converter {
        uint32_t conversion;
        uint8_t pulses_left;
        bool is_data_stuck;
        uint64_t clocked_at;
    } cell, gauge;

    avr_uart_t *uart;
    uint8_t to_chip[LINE_BUFFER], from_chip[LINE_BUFFER];
    uint32_t to_chip_written, to_chip_read, from_chip_size;

    struct meters meters;
    avr_irq_t *vector_irqs[VECTOR_COUNT];
    uint64_t entered_at[VECTOR_COUNT], interrupts_on_at;
};

/* wires.c */
void wires_attach(struct harness *harness);
void wires_after_reset(struct harness *harness);
void wires_set_inputs(struct harness *harness, uint8_t switches, int32_t encoder);

/* line.c */
void line_attach(struct harness *harness);
void line_after_reset(struct harness *harness);

static inline void keep_most(uint64_t *most, uint64_t value) { *most = value > *most ? value : *most; }
static inline void keep_least(uint64_t *least, uint64_t value) { *least = value < *least ? value : *least; }
