"""The checks of `utm doctor`. They talk to the board directly, since it may be too ill to connect to as a machine."""

import statistics
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from ._calibration import Calibration, calibrated, newest
from ._errors import MachineFault, RefusedError
from ._profile import ADC_FULL_SCALE, Profile
from .link import _messages as m
from .link._bootloader import check_frames_led_pin
from .link._bursts import BurstFilter
from .link._configuration import configuration
from .link._faults import OLD_FIRMWARE, POSITION_LOST, RUNAWAY_STAYS, board_fault
from .link._feeder import Feeder
from .link._link import Link
from .link._memo import Memo, MemoStore, Mover
from .link._transport import Transport

Ask = Callable[[str], str]
_LISTEN_SECONDS = 2.5
_ENOUGH_SAMPLES = 80
_NOISY = 3  # times the profile's noise
_OFFSET = 0.05  # of the capacity
_VISIBLE_MOVE = 0.008  # of the stroke
_LONGEST_MOVE = 10  # s
_SWITCH_KEYS = dict(
    zip(
        m.Switch,
        ("upper_limit", "lower_limit", "emergency_stop", "jog_up", "jog_down", "jog_fast"),
        strict=False,  # the interlock is no switch to press
    )
)


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "fix", "note"]
    text: str


class _Board:
    def __init__(self, transport: Transport) -> None:
        self.link = Link(transport, self)
        self.feeder = Feeder(self.link)
        self.samples: list[m.Sample] = []
        self.memo = Memo()
        self.store: MemoStore
        self._bursts = BurstFilter()
        self._news = threading.Condition(self.link.lock)

    def listen(self, count: int = _ENOUGH_SAMPLES) -> list[m.Sample]:
        with self._news:
            self.samples = []
            self._news.wait_for(lambda: len(self.samples) >= count or self.link.lost, _LISTEN_SECONDS)
            if self.link.lost:
                raise self.link.lost
            return list(self.samples)

    def clear(self, *, even_a_runaway: bool = False) -> m.Status:
        is_kept = self.status.fault == m.Fault.RUNAWAY and not even_a_runaway
        return self.status._replace(reply=m.Reply.FAULTED) if is_kept else self.link.send(m.Clear()).result()

    def on_samples(self, samples: list[m.Sample]) -> None:
        self.samples += self._bursts.feed(samples)
        self._news.notify_all()

    def on_status(self, status: m.Status) -> None:
        self.status = status
        self.feeder.on_status(status)

    def on_lost(self, fault: MachineFault) -> None:
        self.feeder.on_lost(fault)
        self._news.notify_all()


def check_up(
    transport: Transport,
    profile: Profile | None,
    *,
    move: bool = False,
    switches: bool = False,
    clear_runaway: bool = False,
    calibrations: Iterable[Calibration] = (),
    spare: Path | None = None,
    ask: Ask | None = None,
) -> Iterator[Finding]:
    """The board is given the profile as a test would give it, with its calibrations."""
    try:
        for warning in check_frames_led_pin(profile.model_copy(update={"rotation": None})) if profile else ():
            yield Finding("pins", "note", warning)
    except RefusedError as error:
        yield Finding("pins", "fix", str(error))
        return
    board = _Board(transport)
    identity = board.link.open()
    try:
        kind = m.Platform(identity.platform).name.lower()
        release = f"{identity.major}.{identity.minor}.{identity.patch}"
        yield Finding("board", "ok", f"firmware {release}, protocol {identity.protocol} ({kind}), on {transport.name}.")
        if not identity.is_current:
            yield Finding("firmware", "fix", OLD_FIRMWARE)
        board.store = store = MemoStore(board.link, spare)
        board.memo = store.load()
        if store.news() & m.News.JOGGED:
            board.memo = replace(board.memo, mover=max(board.memo.mover, Mover.BUTTONS))
        if profile:
            is_simulated = identity.platform != m.Platform.HARDWARE
            on_board = board.memo.force_calibration(profile, simulated=is_simulated)
            applied = newest(calibrations, on_board, profile, simulated=is_simulated)
            profile = calibrated(profile, applied)
            board.link.configure(configuration(profile))
            basis = "by the cell's calibration" if "force" in applied else "by the profile's nominal sensitivity"
            yield Finding("overload", "ok", f"it stops at {profile.load_limit:.5g} {profile.units.load}, {basis}.")
        elif board.status.state == m.State.UNCONFIGURED:
            yield Finding("configuration", "fix", "the board has none yet. Run this again with --machine.")
            return
        findings = list(_at_rest(board, profile, clear_runaway))
        yield from findings
        if profile and switches and ask:
            yield from _each_switch(board, profile, ask)
        if profile and move and profile.drive.kind == "manual":
            yield from _handwheel(board, ask)
        elif not (profile and move):
            yield Finding("direction", "note", "not checked. With the grips empty, add --move (and --machine).")
        elif any(
            finding.check == "load"
            or (finding.verdict == "fix" and finding.check not in ("sample rate", "extensometer"))
            for finding in findings
        ):
            yield Finding("direction", "note", "not checked: nothing moves until the rest is fixed.")
        else:
            yield from _directions(board, profile, ask)
    except MachineFault as fault:
        yield Finding(fault.kind, "fix", fault.message)
    finally:
        board.link.close()


def _at_rest(board: _Board, profile: Profile | None, clear_runaway: bool) -> Iterator[Finding]:
    samples = board.listen()
    lost = sum((later.sequence - earlier.sequence - 1) & 0xFFFF for earlier, later in pairwise(samples))
    if lost or board.link.damaged_frames:
        yield Finding(
            "line",
            "fix",
            "messages are being damaged. Use a short, shielded USB cable, away from the motor's.",
        )
    valid = [sample for sample in samples if sample.flags & m.Flag.LOAD_VALID]
    earlier = board.status
    cleared = board.clear(even_a_runaway=clear_runaway)
    if clear_runaway and earlier.fault == m.Fault.RUNAWAY and cleared.reply == m.Reply.OK:
        board.listen()  # with its power back, it shows whether it is mended
        cleared = board.clear()
    if cleared.reply != m.Reply.OK:
        remedy = f" {RUNAWAY_STAYS}" * (cleared.fault == m.Fault.RUNAWAY)
        yield Finding("fault", "fix", board_fault(cleared).message + remedy)
    elif earlier.fault:
        yield Finding("fault", "note", f"cleared an old one: {board_fault(earlier).message}")
    elif cleared.flags & m.Flag.POSITION_LOST:
        yield Finding("position", "note", POSITION_LOST)
    if len(valid) >= 8:
        yield from _load_cell(valid, profile, board.memo)
    elif cleared.reply == m.Reply.OK:
        yield Finding("load cell", "fix", "it gives too few readings. Check the converter's wires and power.")
    if profile and profile.extensometer:
        if sum(bool(sample.flags & m.Flag.GAUGE_VALID) for sample in samples) > len(samples) / 2:
            yield Finding("extensometer", "ok", "it gives readings.")
        else:
            yield Finding("extensometer", "fix", "it gives too few readings. Check its wires, and its HX711's rate.")
    if cleared.switches & m.Switch.INTERLOCK:
        yield Finding("interlock", "note", "it is high: the other board is off, not set up, or has a fault.")
    if pressed := [key for bit, key in _SWITCH_KEYS.items() if cleared.switches & bit]:
        remedy = "If it is not pressed, check its wire, or swap its `active` level in the profile."
        yield Finding("switches", "fix", f"{', '.join(pressed)} reads as pressed. {remedy}")
    else:
        yield Finding("switches", "ok", "none is pressed. To try each one, add --switches.")


def _load_cell(samples: list[m.Sample], profile: Profile | None, memo: Memo) -> Iterator[Finding]:
    rate = 1e6 / statistics.median(
        (later.time_us - earlier.time_us) & 0xFFFFFFFF for earlier, later in pairwise(samples)
    )
    if profile and not 0.7 < rate / profile.load_cell.sample_rate < 1.4:
        remedy = "For 80, tie the HX711's RATE pin high; or correct load_cell.sample_rate."
        yield Finding(
            "sample rate",
            "fix",
            f"{rate:.1f}/s, and the profile says {profile.load_cell.sample_rate}. {remedy}",
        )
    else:
        yield Finding("sample rate", "ok", f"{rate:.1f} samples/s.")
    raws = [sample.raw for sample in samples]
    noise, level = statistics.stdev(raws), statistics.median(raws)
    if profile is None:
        yield Finding(
            "noise",
            "note",
            f"{noise:.0f} counts rms, at {100 * level / ADC_FULL_SCALE:.1f} % of the ADC's range.",
        )
        return
    cell, unit = profile.load_cell, profile.units.load
    noise, load = noise / abs(cell.counts_per_unit), (level - cell.zero_counts) / cell.counts_per_unit
    if noise > _NOISY * cell.noise:
        remedy = "Shield the cell's cable and keep it from the motor's; or raise load_cell.noise."
        yield Finding("noise", "fix", f"{noise:.2g} {unit} rms, and the profile says {cell.noise:g}. {remedy}")
    else:
        yield Finding("noise", "ok", f"{noise:.2g} {unit} rms.")
    zero = memo.zero_of(profile)
    standing = load if zero is None else (level - zero) / cell.counts_per_unit
    if (zero is not None or memo.mover) and memo.is_a_load(profile, standing):
        what = "the specimen is loaded, at" if memo.mover else "nothing explains a reading of"
        remedy = "Run `utm run unload`; or, after changing a fixture, `utm run tare --new-fixture`."
        yield Finding("load", "note", f"{what} {standing:.4g} {unit}. {remedy}")
    elif abs(load) > _OFFSET * profile.load_limit:
        remedy = f"Overload counts from the profile's zero: if unloaded, set load_cell.zero_counts = {level:.0f}."
        yield Finding("zero", "fix", f"the cell reads {load:.4g} {unit}. {remedy}")
    else:
        yield Finding("zero", "ok", f"the cell reads {load:.3g} {unit} before any tare.")


def _each_switch(board: _Board, profile: Profile, ask: Ask) -> Iterator[Finding]:
    # While a segment runs the jog buttons move nothing. The emergency stop ends it, so that comes last.
    board.feeder.run(iter([(m.Segment(shape=m.Shape.HOLD, until=m.Until.TIME, duration_ms=2**32 - 1), 0)]))
    for _, key in sorted(_SWITCH_KEYS.items(), key=lambda pair: pair[0] == m.Switch.ESTOP):
        if switch := getattr(profile.switches, key):
            ask(f"Hold {key} pressed, and press Enter: ")
            seen = [name for each, name in _SWITCH_KEYS.items() if board.status.switches & each]
            if seen == [key]:
                yield Finding(key, "ok", "seen.")
            else:
                yield Finding(
                    key,
                    "fix",
                    f"the board sees {', '.join(seen) or 'nothing'}. Check the wire to {switch.pin}.",
                )
    ask("Release them all, and press Enter: ")
    board.link.stop().result()
    if (cleared := board.clear()).reply != m.Reply.OK:
        raise board_fault(cleared)


def _directions(board: _Board, profile: Profile, ask: Ask | None) -> Iterator[Finding]:
    steps, unit = profile.steps_per_unit, profile.units.position
    before = board.listen(3)[-1]
    has_valves = profile.drive.kind == "valves"  # which are left open, to show what the flow regulator is set to
    speed = (profile.travel.max_speed if has_valves else profile.travel.jog_fast / 2) / 60 * steps
    distance = round(min(max(_VISIBLE_MOVE * profile.travel.stroke * steps, speed), _LONGEST_MOVE * speed))
    counts = abs(profile.load_cell.counts_per_unit)
    board.link.ask(m.Tare(before.raw))
    board.store.save(replace(board.memo, mover=Mover.HOST, resting=before.raw))  # should it be stopped under load

    def go(position: int, sense: int, *, is_guarded: bool = True) -> m.End:
        guard = round(sense * 0.005 * profile.load_limit * counts)  # in case the grips are not empty
        until = m.Until.POSITION | m.Until.LOAD | m.Until.REVERSED * board.link.identity.is_current
        segment = m.Segment(
            until=until if is_guarded else m.Until.POSITION, rate=sense * speed, position=position, load=guard
        )
        return board.feeder.run(iter([(segment, 0)])).result()

    try:
        end = go(before.position + distance, 1)
    except MachineFault as fault:
        if fault.kind != "stall":
            raise
        yield _encoder_problem(profile, board.listen(2)[-1].encoder - before.encoder)
        return
    under_way, after = list(board.samples), board.listen(3)[-1]
    moved = (after.position - before.position) / steps
    if has_met_load := end in (m.End.LOAD, m.End.REVERSED):
        yield Finding("direction", "fix", "the cell took load, so the move was cut short. Empty the grips.")
    elif has_valves:
        yield _flow(profile, under_way)
    elif profile.drive.kind == "stepper" and profile.encoder:
        measured = (after.encoder - before.encoder) / profile.encoder_counts_per_unit
        is_true = abs(measured - moved) <= 0.01 * moved + 2 / abs(profile.encoder_counts_per_unit)
        remedy = "" if is_true else " Check drive.pulses_per_turn against the driver's switches."
        yield Finding("encoder", "ok" if is_true else "fix", f"it read {measured:.3f} {unit} of {moved:.3f}.{remedy}")
    if ask is None:
        yield Finding("direction", "note", f"it moved {moved:.3g} {unit} and back. The first way must part the grips.")
    elif ask("Did the grips move apart? [y/n] ").startswith("y"):
        yield Finding("direction", "ok", "positive is tension.")
    else:
        yield Finding("direction", "fix", f"{_reversal(profile)}, and toggle encoder.reversed.")
    if go(before.position, -1, is_guarded=not has_met_load) == m.End.POSITION:
        board.store.save(board.memo)


def _flow(profile: Profile, samples: list[m.Sample]) -> Finding:
    speeds = [
        (late.position - early.position) / ((late.time_us - early.time_us) & 0xFFFFFFFF) * 60e6 / profile.steps_per_unit
        for early, late in zip(samples, samples[3:], strict=False)
        if late.position > early.position
    ]
    # The board throttles a ram that is too quick by closing the valve now and then, so its speed shows only at best.
    found, wanted = sorted(speeds)[len(speeds) * 9 // 10], profile.travel.max_speed
    is_right = abs(found / wanted - 1) < 0.15
    remedy = "" if is_right else f" Set the regulator to {wanted:g}, or change travel.max_speed."
    return Finding(
        "flow", "ok" if is_right else "fix", f"{found:.3g} {profile.units.speed} with the valve open.{remedy}"
    )


def _handwheel(board: _Board, ask: Ask | None) -> Iterator[Finding]:
    if ask is None:
        yield Finding("direction", "note", "not checked: it needs a person at the handwheel. Run this in a terminal.")
        return
    before = board.listen(2)[-1].position
    ask("Give the handwheel one turn forward, and press Enter: ")
    if (turned := board.listen(2)[-1].position - before) > 0:
        yield Finding("encoder", "ok", f"it counted {turned}.")
    else:
        yield Finding(
            "encoder", "fix", "it counts backwards. Toggle encoder.reversed." if turned else "it saw nothing."
        )


def _reversal(profile: Profile) -> str:
    remedies = {"frequency": "swap two of the motor's phases", "valves": "swap drive.forward and drive.reverse"}
    return remedies.get(profile.drive.kind, "swap `active` of drive.direction")


def _encoder_problem(profile: Profile, counts: int) -> Finding:
    travel = counts / profile.encoder_counts_per_unit
    if abs(counts) < 2:
        text = "it did not turn. Check the motor's power, the emergency stop, drive.enable, and its wires."
    elif travel < 0:
        text = f"it counts backwards. If the grips moved apart, toggle encoder.reversed; if not, {_reversal(profile)}."
    else:
        scale = "drive.pulses_per_turn" if profile.drive.kind == "stepper" else "the drive's speed"
        text = f"it does not keep pace with the drive. Check {scale}, and the encoder's counts."
    return Finding("encoder", "fix", text)
