#include "outputs.h"

#include <avr/io.h>
#include <util/atomic.h>

#include "config.h"
#include "pins.h"

#define PWM_STEPS 2000 /* at 2 MHz: 1 kHz, which the usual converters to 0-10 V take */

static struct pin forward_pin, reverse_pin, power_pin;
static int8_t written_way;

void outputs_start(bool is_powered)
{
    TIMSK1 = TCCR1A = TCCR1B = 0;
    forward_pin = pin_output(config.pins[PIN_FORWARD], false);
    reverse_pin = pin_output(config.pins[PIN_REVERSE], false);
    power_pin = pin_output(config.pins[PIN_ENABLE], is_powered);
    pin_output(config.pins[PIN_SPEED], false);
    written_way = 0;
    if (config.drive == DRIVE_FREQUENCY) {
        ICR1 = PWM_STEPS - 1;
        TCCR1A = _BV(WGM11);
        TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS11);
    }
}

void outputs_off(void)
{
    pin_write(&forward_pin, false);
    pin_write(&reverse_pin, false);
    TCCR1A &= ~_BV(COM1A1);
    written_way = 0;
}

void outputs_drive(int8_t way, float share, const volatile bool *is_cancelled)
{
    bool is_inverter = config.drive == DRIVE_FREQUENCY;
    uint16_t level = is_inverter ? share * (PWM_STEPS - 1) : 0;
    if (way != written_way) {
        ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
            outputs_off(); /* first, so that two valves are never open together */
            if (way && !*is_cancelled) {
                pin_write(&reverse_pin, way < 0);
                pin_write(&forward_pin, way > 0 || is_inverter);
                if (is_inverter)
                    TCCR1A |= _BV(COM1A1);
                written_way = way;
            }
        }
    }
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        OCR1A = level;
    }
}

void outputs_power(bool is_on) { pin_write(&power_pin, is_on); }
