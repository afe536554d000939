/* The serial line. Bytes reach the chip no faster than a host could send them. */
#include <string.h>

#include "harness.h"

#define BITS_PER_BYTE 10
#define HOST_CYCLES_PER_BYTE (CLOCK_HZ * BITS_PER_BYTE / 115200)

static avr_cycle_count_t deliver(avr_t *avr, avr_cycle_count_t when, void *context)
{
    (void)avr;
    struct harness *harness = context;
    if (harness->to_chip_read == harness->to_chip_written)
        return 0;
    avr_raise_irq(harness->uart->io.irq + UART_IRQ_INPUT, harness->to_chip[harness->to_chip_read++ % LINE_BUFFER]);
    return when + HOST_CYCLES_PER_BYTE;
}

static void start_delivery(struct harness *harness)
{
    if (!avr_cycle_timer_status(harness->avr, deliver, harness))
        avr_cycle_timer_register(harness->avr, HOST_CYCLES_PER_BYTE, deliver, harness);
}

static void on_byte(avr_irq_t *irq, uint32_t byte, void *context)
{
    (void)irq;
    struct harness *harness = context;
    avr_t *avr = harness->avr;
    avr_uart_t *uart = harness->uart;
    /* simavr charges 11 bits a byte. */
    uint32_t cycles_per_bit = (avr_regbit_get(avr, uart->u2x) ? 8 : 16) * (avr_regbit_get(avr, uart->ubrrl) + 1);
    uart->cycles_per_byte = BITS_PER_BYTE * cycles_per_bit;
    if (harness->from_chip_size < LINE_BUFFER)
        harness->from_chip[harness->from_chip_size++] = byte;
}

void line_attach(struct harness *harness)
{
    avr_io_t *io = harness->avr->io_port;
    while (io->irq_ioctl_get != AVR_IOCTL_UART_GETIRQ('0'))
        io = io->next;
    harness->uart = (avr_uart_t *)io;
    avr_irq_register_notify(io->irq + UART_IRQ_OUTPUT, on_byte, harness);
}

void line_after_reset(struct harness *harness)
{
    harness->uart->flags = 0; /* no real sleeping, and no echo on the console */
    start_delivery(harness);
}

/* Returns how many of the bytes there was room for. */
uint32_t harness_write(struct harness *harness, const uint8_t *bytes, uint32_t size)
{
    uint32_t taken = 0;
    while (taken < size && harness->to_chip_written - harness->to_chip_read < LINE_BUFFER)
        harness->to_chip[harness->to_chip_written++ % LINE_BUFFER] = bytes[taken++];
    start_delivery(harness);
    return taken;
}

/* `bytes` holds LINE_BUFFER. */
uint32_t harness_read(struct harness *harness, uint8_t *bytes)
{
    uint32_t size = harness->from_chip_size;
    memcpy(bytes, harness->from_chip, size);
    harness->from_chip_size = 0;
    return size;
}
