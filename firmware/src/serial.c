#include "serial.h"

#include <avr/interrupt.h>

#define RING_SIZE 128 /* 11 ms of the line */
#define BAUD_RATE 115200UL
#define ENABLED (_BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0))

/* The counters run freely, and each has one writer. */
static volatile struct {
    uint8_t written, read, bytes[RING_SIZE];
} incoming, outgoing;

void serial_start(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + BAUD_RATE / 2) / BAUD_RATE - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = ENABLED;
}

uint8_t serial_available(void) { return incoming.written - incoming.read; }

uint8_t serial_read(void)
{
    uint8_t byte = incoming.bytes[incoming.read % RING_SIZE];
    incoming.read++;
    return byte;
}

uint8_t serial_room(void) { return RING_SIZE - (uint8_t)(outgoing.written - outgoing.read); }

void serial_write(uint8_t byte)
{
    outgoing.bytes[outgoing.written % RING_SIZE] = byte;
    outgoing.written++;
    UCSR0B = ENABLED | _BV(UDRIE0);
}

/* Budget: 5 µs, every 87 µs. A byte that finds no room is dropped, and its frame fails the CRC. */
ISR(USART_RX_vect)
{
    uint8_t byte = UDR0, written = incoming.written;
    if ((uint8_t)(written - incoming.read) < RING_SIZE) {
        incoming.bytes[written % RING_SIZE] = byte;
        incoming.written = written + 1;
    }
}

/* Budget: 5 µs, every 85 µs. */
ISR(USART_UDRE_vect)
{
    uint8_t read = outgoing.read;
    if (read == outgoing.written) {
        UCSR0B = ENABLED;
    } else {
        UDR0 = outgoing.bytes[read % RING_SIZE];
        outgoing.read = read + 1;
    }
}
