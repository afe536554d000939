/* The chip itself: its memories, its resets, and running it up to a given cycle. */
#include "harness.h"

#include <stdlib.h>
#include <string.h>

#include <avr_eeprom.h>
#include <avr_extint.h>

#define GPIOR2_ADDRESS 0x4B
#define EECR_ADDRESS 0x3F
#define EEPE_BIT 0x02
#define EEPROM_WRITE_CYCLES (3400 * CYCLES_PER_US)

static void stay_quiet(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr, (void)level, (void)format, (void)arguments;
}

static void sleep_in_no_time(avr_t *avr, avr_cycle_count_t cycles) { (void)avr, (void)cycles; }

static uint8_t read_emulator_mark(avr_t *avr, avr_io_addr_t address, void *context)
{
    (void)avr, (void)address, (void)context;
    return 1;
}

/* simavr writes the EEPROM at once; the chip is busy for a while. */
static void on_eeprom_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *context)
{
    (void)address;
    struct harness *harness = context;
    if (value & EEPE_BIT) {
        harness->meters.eeprom_writes++;
        harness->eeprom_ready_at = avr->cycle + EEPROM_WRITE_CYCLES;
    }
}

static uint8_t read_eeprom_control(avr_t *avr, avr_io_addr_t address, void *context)
{
    struct harness *harness = context;
    return (avr->data[address] & ~EEPE_BIT) | (avr->cycle < harness->eeprom_ready_at ? EEPE_BIT : 0);
}

/* Keeps a sleeping chip from jumping past the end of the run. */
static avr_cycle_count_t hold_at_deadline(avr_t *avr, avr_cycle_count_t when, void *context)
{
    (void)when, (void)context;
    return avr->cycle + 1;
}

static void arm_deadline(struct harness *harness)
{
    if (harness->deadline > harness->avr->cycle)
        avr_cycle_timer_register(harness->avr, harness->deadline - harness->avr->cycle, hold_at_deadline, harness);
}

/* A reset cancels every timer, and forgets the inputs. */
static void after_reset(avr_io_t *io)
{
    struct harness *harness = (struct harness *)io;
    /* Or simavr polls D2 and D3 on every cycle that they are low, though their interrupts are off. */
    avr_extint_set_strict_lvl_trig(harness->avr, 0, false);
    avr_extint_set_strict_lvl_trig(harness->avr, 1, false);
    wires_after_reset(harness);
    line_after_reset(harness);
    arm_deadline(harness);
}

static void on_interrupt(avr_irq_t *irq, uint32_t is_running, void *context)
{
    struct harness *harness = context;
    uint8_t vector = 0;
    while (harness->vector_irqs[vector] != irq)
        vector++;
    if (is_running)
        harness->entered_at[vector] = harness->avr->cycle;
    else
        keep_most(&harness->meters.longest_interrupt[vector], harness->avr->cycle - harness->entered_at[vector]);
}

struct meters *harness_meters(struct harness *harness) { return &harness->meters; }

void harness_clear_meters(struct harness *harness)
{
    harness->meters = (struct meters){
        .shortest_step_gap = UINT64_MAX, .shortest_step_pulse = UINT64_MAX, .shortest_direction_setup = UINT64_MAX};
}

struct harness *harness_open(const uint8_t *pins, bool has_stepper)
{
    avr_global_logger_set(stay_quiet);
    struct harness *harness = calloc(1, sizeof *harness);
    avr_t *avr = harness ? avr_make_mcu_by_name("atmega328p") : NULL;
    if (!avr) {
        free(harness);
        return NULL;
    }
    avr_init(avr);
    avr->frequency = CLOCK_HZ;
    avr->sleep = sleep_in_no_time;
    harness->avr = avr;
    memcpy(harness->pins, pins, PIN_COUNT);
    harness->has_stepper = has_stepper;
    harness_clear_meters(harness);
    avr_register_io_read(avr, GPIOR2_ADDRESS, read_emulator_mark, NULL);
    avr_register_io_read(avr, EECR_ADDRESS, read_eeprom_control, harness);
    avr_register_io_write(avr, EECR_ADDRESS, on_eeprom_control, harness);
    for (uint8_t vector = 1; vector < VECTOR_COUNT; vector++) {
        avr_irq_t *irqs = avr_get_interrupt_irq(avr, vector);
        if (irqs) {
            harness->vector_irqs[vector] = irqs + AVR_INT_IRQ_RUNNING;
            avr_irq_register_notify(harness->vector_irqs[vector], on_interrupt, harness);
        }
    }
    wires_attach(harness);
    line_attach(harness);
    /* Last in the chain, so that no peripheral's reset undoes ours. */
    harness->io = (avr_io_t){.avr = avr, .kind = "harness", .reset = after_reset};
    avr_io_t *last = avr->io_port;
    while (last->next)
        last = last->next;
    last->next = &harness->io;
    after_reset(&harness->io);
    return harness;
}

void harness_close(struct harness *harness)
{
    avr_terminate(harness->avr);
    free(harness->avr);
    free(harness);
}

uint8_t *harness_flash(struct harness *harness) { return harness->avr->flash; }
uint8_t *harness_ram(struct harness *harness) { return harness->avr->data; }

uint8_t *harness_eeprom(struct harness *harness)
{
    avr_eeprom_desc_t whole = {.size = harness->avr->e2end + 1};
    avr_ioctl(harness->avr, AVR_IOCTL_EEPROM_GET, &whole);
    return whole.ee;
}

/* Press the reset button. The chip starts at `address`, now and after any later reset. */
void harness_reset(struct harness *harness, uint32_t address)
{
    avr_t *avr = harness->avr;
    avr->reset_pc = address;
    avr_reset(avr);
    avr_regbit_set(avr, avr->reset_flags.extrf);
}

static bool is_alive(const avr_t *avr) { return avr->state == cpu_Running || avr->state == cpu_Sleeping; }

static void run_one(struct harness *harness)
{
    avr_t *avr = harness->avr;
    uint64_t before = avr->cycle;
    bool was_asleep = avr->state == cpu_Sleeping;
    avr->run(avr);
    if (was_asleep || avr->state == cpu_Sleeping)
        harness->meters.asleep += avr->cycle - before;
    if (avr->sreg[S_I] || was_asleep)
        harness->interrupts_on_at = avr->cycle;
    else
        keep_most(&harness->meters.longest_interrupts_off, avr->cycle - harness->interrupts_on_at);
}

/* Returns the net steps that the driver took, or INT32_MIN if the program has crashed. */
int32_t harness_run(struct harness *harness, uint64_t until_cycle, uint8_t switches, int32_t encoder)
{
    avr_t *avr = harness->avr;
    wires_set_inputs(harness, switches, encoder);
    harness->deadline = until_cycle;
    arm_deadline(harness);
    while (avr->cycle < until_cycle && is_alive(avr))
        run_one(harness);
    avr_cycle_timer_cancel(avr, hold_at_deadline, harness);
    int32_t steps = harness->net_steps;
    harness->net_steps = 0;
    return is_alive(avr) ? steps : INT32_MIN;
}

/* Run on until the main loop is between two passes, where its variables may be changed. False if it never is. */
bool harness_await_sleep(struct harness *harness)
{
    avr_t *avr = harness->avr;
    uint64_t give_up_at = avr->cycle + CLOCK_HZ / 50;
    while (avr->state == cpu_Running && avr->cycle < give_up_at)
        run_one(harness);
    return avr->state == cpu_Sleeping;
}

void harness_jump(struct harness *harness, uint32_t address)
{
    harness->avr->pc = address;
    harness->avr->state = cpu_Running;
}
