"""Print the figures of docs/firmware.md. All but the speeds are in emulated time, and so the same on any computer."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from bench import CYCLES_PER_US, Bench, busiest_bench, hang, profile_with, ram_in_use

from utm_ophyd._firmware import build_firmware
from utm_ophyd.link import _messages as m

INTERRUPTS = {
    "step": (11,),
    "encoder": (3, 4, 5),
    "serial": (18, 19),
    "stops, with what it lets in": (7,),
    "tick, with what it lets in": (14,),
}
PHASES = 25


def show(name: str, figure: str) -> None:
    print(f"{name:<52}{figure}", flush=True)


def machine(material: str | None = None, sample_rate: int = 80, **changes: object) -> Bench:
    profile = profile_with(frame={"slack": 0.1}, load_cell={"sample_rate": sample_rate}, **changes)
    specimen = {} if material else {"specimen": None}
    return Bench(material or "pla", profile=profile, firmware=True, **specimen).connect()


def show_resources() -> None:
    show("Flash", f"{(build_firmware() / 'firmware.bin').stat().st_size} bytes")
    chip = busiest_bench(lambda *arguments, **keywords: Bench(*arguments, firmware=True, **keywords)).sim.board.chip
    show("RAM", "{} bytes of variables, {} of stack".format(*ram_in_use(chip)))
    meters = chip.meters
    for name, vectors in INTERRUPTS.items():
        cycles = max(meters.longest_interrupt[vector] for vector in vectors)
        show(f"Longest interrupt: {name}", f"{cycles / CYCLES_PER_US:.1f} µs")
    for name in ("longest_interrupts_off", "longest_clock_pulse", "shortest_step_pulse"):
        show(name.replace("_", " ").capitalize(), f"{getattr(meters, name) / CYCLES_PER_US:.1f} µs")
    bench = machine(drive={"pulses_per_turn": 2646}).cruise()
    bench.sim.board.chip.clear_meters()
    bench.run(2)
    meters = bench.sim.board.chip.meters
    gaps = (meters.shortest_step_gap / CYCLES_PER_US, meters.longest_step_gap / CYCLES_PER_US)
    show("Step spacing at 30,000 steps/s", "{:.1f} to {:.1f} µs".format(*gaps))
    show("Processor load at 30,000 steps/s", f"{1 - meters.asleep / CYCLES_PER_US / 2e6:.0%}")


def worst_stop(kind: str, watch_for: float, tick: float) -> float:
    bench, delays = machine(), []
    for phase in range(PHASES):
        bench.cruise().run(phase * 0.00053, tick=0.00053)
        bench.rig.inject(kind)
        delays.append(bench.stepping_lasts(watch_for, tick=tick))
        bench.rig.faults.clear()
        bench.run(0.2)
        bench.ask(m.Clear())
    return max(delays)


def show_stops() -> None:
    for kind in ("limit", "estop"):
        show(f"Last step after {kind}", f"{worst_stop(kind, 0.005, 0.00002) * 1000:.2f} ms")
    for kind in ("cell-unplugged", "cell-stuck", "cell-saturated"):
        show(f"Last step after {kind}", f"{worst_stop(kind, 0.1, 0.0002) * 80:.2f} periods")
    show("Steps after a stall", f"{worst_stop('stall', 0.1, 0.0005) * 100 / 60:.3f} mm")
    bench = machine().cruise()
    bench.has_heartbeat = False
    bench.send(m.Heartbeat(), 0)
    show("Last step after the host's last word", f"{bench.stepping_lasts(1.2, tick=0.001):.3f} s")
    bench = machine().cruise()
    hang(bench.sim.board.chip)
    show("Last step after a hang", f"{bench.stepping_lasts(0.1) * 1000:.1f} ms")
    for sample_rate in (80, 10):
        bench = machine("rigid", sample_rate)
        bench.do(rate=50, seconds=60)
        peak = bench.history()[2].max() / bench.profile.load_limit
        show(f"Rigid bar at 50 mm/min, {sample_rate} samples/s", f"{peak:.1%} of the cell's rating")


def show_speed(name: str, firmware: bool) -> None:
    for rate in (5, 100):
        bench = Bench("rubber", firmware=firmware).connect().cruise(rate)
        seconds, began = 5 if firmware else 60, time.process_time()
        bench.run(seconds, tick=0.05)
        show(f"{name} at {rate} mm/min", f"{seconds / (time.process_time() - began):.1f} × real time")


if __name__ == "__main__":
    show_resources()
    show_stops()
    show_speed("Emulated firmware", firmware=True)
    show_speed("Virtual board", firmware=False)
