/* A stepper goes where it is told. Every other kind of drive is a servo, which is steered by the encoder. */
#include "drive.h"

#include "config.h"
#include "servo.h"
#include "stepper.h"

static bool is_servo, is_cut_off;

void drive_start(void)
{
    int32_t position = drive_position();
    is_servo = config.drive != DRIVE_STEPPER;
    is_servo ? servo_start(!is_cut_off) : stepper_start();
    drive_set_position(position);
}

void drive_run(float speed, int32_t stop_at) { is_servo ? servo_run(speed, stop_at) : stepper_run(speed, stop_at); }

void drive_halt(void) { is_servo ? servo_halt() : stepper_halt(); }

void drive_release(void)
{
    servo_release();
    stepper_release();
}

void drive_tick(void)
{
    if (!is_servo)
        stepper_tick();
}

enum fault drive_watch(uint8_t ticks) { return is_servo ? servo_steer(ticks) : FAULT_NONE; }

void drive_cut_off(void)
{
    is_cut_off = true;
    if (is_servo)
        servo_power(false);
}

void drive_clear(void)
{
    is_cut_off = false;
    if (is_servo)
        servo_power(true);
}

bool drive_is_moving(void) { return is_servo ? servo_is_moving() : stepper_is_moving(); }
bool drive_is_behind(void) { return is_servo && servo_is_behind(); }
int32_t drive_position(void) { return is_servo ? servo_position() : stepper_position(); }
int32_t drive_committed_position(void) { return is_servo ? servo_committed_position() : stepper_committed_position(); }
void drive_set_position(int32_t position) { is_servo ? servo_set_position(position) : stepper_set_position(position); }
