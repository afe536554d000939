#include "pins.h"

#include <avr/io.h>
#include <util/atomic.h>

#include "messages.h"

enum { DIRECTION_REGISTER = 1, OUTPUT_REGISTER = 2 };
enum { FIRST_ON_PORT_B = 8, FIRST_ON_PORT_C = 14 };

static struct pin locate(uint8_t code)
{
    if (code == NO_PIN)
        return (struct pin){&PIND, 0, 0};
    uint8_t number = code & ~ACTIVE_LOW;
    struct pin pin = number >= FIRST_ON_PORT_C   ? (struct pin){&PINC, 1 << (number - FIRST_ON_PORT_C), 0}
                     : number >= FIRST_ON_PORT_B ? (struct pin){&PINB, 1 << (number - FIRST_ON_PORT_B), 0}
                                                 : (struct pin){&PIND, 1 << number, 0};
    if (code & ACTIVE_LOW)
        pin.idle = pin.mask;
    return pin;
}

static void write_bits(volatile uint8_t *reg, uint8_t mask, uint8_t bits)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        *reg = (*reg & ~mask) | bits;
    }
}

void pins_release(void)
{
    PCMSK0 = PCMSK1 = PCMSK2 = 0;
    PCICR = _BV(PCIE0) | _BV(PCIE1) | _BV(PCIE2);
    DDRB = DDRC = DDRD = 0;
    PORTB = PORTC = PORTD = 0;
}

struct pin pin_input(uint8_t code)
{
    struct pin pin = locate(code);
    write_bits(pin.input + OUTPUT_REGISTER, pin.mask, pin.mask);
    return pin;
}

struct pin pin_output(uint8_t code, bool is_on)
{
    struct pin pin = locate(code);
    pin_write(&pin, is_on); /* first, or the driver would see a pulse */
    write_bits(pin.input + DIRECTION_REGISTER, pin.mask, pin.mask);
    return pin;
}

void pin_write(const struct pin *pin, bool is_on)
{
    write_bits(pin->input + OUTPUT_REGISTER, pin->mask, is_on ? pin->idle ^ pin->mask : pin->idle);
}

void pin_watch(const struct pin *pin, bool is_watched)
{
    volatile uint8_t *watched = pin->input == &PINB ? &PCMSK0 : pin->input == &PINC ? &PCMSK1 : &PCMSK2;
    write_bits(watched, pin->mask, is_watched ? pin->mask : 0);
}
