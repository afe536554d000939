/* What hangs on the pins: the drive, the HX711s, the encoder and the switches. */
#include <stdlib.h>

#include "harness.h"

#define POWER_DOWN_CYCLES (60 * CYCLES_PER_US)
#define PULSES_PER_READ 25
#define DDRB_ADDRESS 0x24
#define TCCR1A_ADDRESS 0x80
#define TCCR1B_ADDRESS 0x81
#define ICR1_ADDRESS 0x86
#define OCR1A_ADDRESS 0x88

static const uint8_t INPUT_REGISTERS[] = {0x23, 0x26, 0x29}; /* PINB, PINC, PIND */

struct place {
    uint8_t port, bit;
};

static struct place place_of(uint8_t code)
{
    uint8_t number = code & ~ACTIVE_LOW;
    if (number >= 14)
        return (struct place){1, number - 14};
    return number >= 8 ? (struct place){0, number - 8} : (struct place){2, number};
}

static avr_irq_t *irq_of(struct harness *harness, enum pin_role role)
{
    struct place place = place_of(harness->pins[role]);
    return avr_io_getirq(harness->avr, AVR_IOCTL_IOPORT_GETIRQ('B' + place.port), place.bit);
}

static bool is_inverted(struct harness *harness, enum pin_role role) { return harness->pins[role] & ACTIVE_LOW; }

/* Put a level on a pin from outside. On one of the chip's outputs, that is a resistor's pull. */
static void put(struct harness *harness, enum pin_role role, bool is_on)
{
    harness->is_on[role] = is_on;
    if (harness->pins[role] == NO_PIN)
        return;
    struct place place = place_of(harness->pins[role]);
    uint8_t mask = 1 << place.bit, level = is_on != is_inverted(harness, role) ? mask : 0;
    avr_ioport_external_t *outside = &harness->outside[place.port];
    outside->name = 'B' + place.port;
    outside->mask |= mask;
    outside->value = (outside->value & ~mask) | level;
    avr_ioctl(harness->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(outside->name), outside); /* or a pull-up would win */
    avr_raise_irq(irq_of(harness, role), level != 0);
    /* A reset clears the register, and simavr passes on only changes. */
    uint8_t *input = &harness->avr->data[INPUT_REGISTERS[place.port]];
    *input = (*input & ~mask) | level;
}

static void change(struct harness *harness, enum pin_role role, bool is_on)
{
    if (harness->is_on[role] != is_on)
        put(harness, role, is_on);
}

static void on_step(struct harness *harness, bool is_on, uint64_t now)
{
    struct meters *meters = &harness->meters;
    if (!is_on) {
        keep_least(&meters->shortest_step_pulse, now - harness->stepped_at);
        return;
    }
    if (meters->steps++) {
        keep_least(&meters->shortest_step_gap, now - harness->stepped_at);
        keep_most(&meters->longest_step_gap, now - harness->stepped_at);
    }
    keep_least(&meters->shortest_direction_setup, now - harness->turned_at);
    meters->last_step_at = harness->stepped_at = now;
    if (harness->is_on[PIN_ENABLE])
        harness->net_steps += harness->is_on[PIN_REVERSE] ? 1 : -1;
}

static void put_data(struct harness *harness, struct converter *converter, bool is_high)
{
    change(harness, converter == &harness->cell ? PIN_CELL_DATA : PIN_GAUGE_DATA, is_high && !converter->is_data_stuck);
}

static void on_clock(struct harness *harness, struct converter *converter, bool is_on, uint64_t now)
{
    if (is_on) {
        converter->clocked_at = now;
        if (converter->pulses_left)
            converter->pulses_left--;
        uint8_t left = converter->pulses_left;
        put_data(harness, converter, !left || converter->conversion >> (left - 1) & 1);
        return;
    }
    keep_most(&harness->meters.longest_clock_pulse, now - converter->clocked_at);
    if (now - converter->clocked_at > POWER_DOWN_CYCLES) {
        converter->pulses_left = 0;
        put_data(harness, converter, true);
    }
}

/* harness_outputs gives the first SLOW_OUTPUTS of these. */
static const enum pin_role OUTPUTS[] = {
    PIN_FORWARD, PIN_REVERSE, PIN_ENABLE, PIN_INTERLOCK_OUTPUT, PIN_RELAY_1, PIN_RELAY_2,
    PIN_CELL_CLOCK, PIN_GAUGE_CLOCK,
};
#define SLOW_OUTPUTS 6
#define OUTPUT_COUNT (sizeof OUTPUTS / sizeof *OUTPUTS)

static void on_output(avr_irq_t *irq, uint32_t level, void *context)
{
    struct harness *harness = context;
    enum pin_role role = 0;
    while (harness->output_irqs[role] != irq)
        role++;
    bool is_on = ((level & 0xFF) != 0) != is_inverted(harness, role);
    if (is_on == harness->is_on[role])
        return;
    harness->is_on[role] = is_on;
    if (role == PIN_FORWARD)
        on_step(harness, is_on, harness->avr->cycle);
    else if (role == PIN_CELL_CLOCK || role == PIN_GAUGE_CLOCK)
        on_clock(harness, role == PIN_CELL_CLOCK ? &harness->cell : &harness->gauge, is_on, harness->avr->cycle);
    else if (role == PIN_REVERSE)
        harness->turned_at = harness->avr->cycle;
}

void wires_attach(struct harness *harness)
{
    harness->is_on[PIN_CELL_DATA] = harness->is_on[PIN_GAUGE_DATA] = true;
    for (size_t i = 0; i < OUTPUT_COUNT; i++) {
        if (harness->pins[OUTPUTS[i]] != NO_PIN) {
            harness->output_irqs[OUTPUTS[i]] = irq_of(harness, OUTPUTS[i]);
            avr_irq_register_notify(harness->output_irqs[OUTPUTS[i]], on_output, harness);
        }
    }
}

void wires_after_reset(struct harness *harness)
{
    /* With nothing on its enable input, a driver is live and a contactor drops out.
       The other board pulls the interlock up. */
    for (size_t i = 0; i < OUTPUT_COUNT; i++)
        harness->is_on[OUTPUTS[i]] = (OUTPUTS[i] == PIN_ENABLE && harness->has_stepper) || OUTPUTS[i] == PIN_INTERLOCK_OUTPUT;
    for (enum pin_role role = 0; role < PIN_COUNT; role++)
        put(harness, role, harness->is_on[role]);
}

static avr_cycle_count_t turn_encoder(avr_t *avr, avr_cycle_count_t when, void *context)
{
    (void)avr;
    struct harness *harness = context;
    if (harness->encoder == harness->encoder_target)
        return 0;
    harness->encoder += harness->encoder < harness->encoder_target ? 1 : -1;
    uint8_t quarter = harness->encoder & 3;
    change(harness, PIN_ENCODER_A, quarter == 1 || quarter == 2);
    change(harness, PIN_ENCODER_B, quarter >= 2);
    return when + harness->encoder_gap;
}

void wires_set_inputs(struct harness *harness, uint8_t switches, int32_t encoder)
{
    for (enum pin_role role = PIN_FIRST_SWITCH; role < PIN_FIRST_SWITCH + SWITCH_COUNT; role++, switches >>= 1)
        change(harness, role, switches & 1);
    harness->encoder_target = encoder;
    if (encoder == harness->encoder)
        return;
    /* The edges of the last millisecond are spread over the next. */
    harness->encoder_gap = CLOCK_HZ / 1000 / (abs(encoder - harness->encoder) + 1) + 1;
    if (!avr_cycle_timer_status(harness->avr, turn_encoder, harness))
        avr_cycle_timer_register(harness->avr, 1, turn_encoder, harness);
}

/* A conversion is complete. One that comes in the middle of a read is lost. */
void harness_convert(struct harness *harness, bool is_gauge, int32_t raw)
{
    struct converter *converter = is_gauge ? &harness->gauge : &harness->cell;
    if (converter->pulses_left && converter->pulses_left < PULSES_PER_READ)
        return;
    converter->conversion = raw;
    converter->pulses_left = PULSES_PER_READ;
    put_data(harness, converter, false);
}

void harness_short_data_line(struct harness *harness, bool is_stuck)
{
    harness->cell.is_data_stuck = is_stuck;
    harness->cell.pulses_left = 0;
    put_data(harness, &harness->cell, true);
}

/* What a filter on D9 would give, in 65535ths: timer 1 in fast PWM up to ICR1, as the data sheet has it. */
static uint32_t analogue_level(const uint8_t *data)
{
    bool is_connected = data[DDRB_ADDRESS] & 0x02 && (data[TCCR1A_ADDRESS] & 0xC3) == 0x82;
    bool is_running = (data[TCCR1B_ADDRESS] & 0x18) == 0x18 && data[TCCR1B_ADDRESS] & 0x07;
    uint32_t top = data[ICR1_ADDRESS] | data[ICR1_ADDRESS + 1] << 8;
    uint32_t on = data[OCR1A_ADDRESS] | data[OCR1A_ADDRESS + 1] << 8;
    return is_connected && is_running ? ((on < top ? on : top) + 1) * 0xFFFF / (top + 1) : 0;
}

/* A bit for each slow output, under the analogue level in the high half. */
uint32_t harness_outputs(struct harness *harness)
{
    uint32_t outputs = analogue_level(harness->avr->data) << 16;
    for (size_t i = 0; i < SLOW_OUTPUTS; i++)
        outputs |= harness->is_on[OUTPUTS[i]] << i;
    return outputs;
}
