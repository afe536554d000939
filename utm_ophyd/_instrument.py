"""What a lab needs of a machine, whatever its kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ._errors import MachineFault, choose

if TYPE_CHECKING:
    import threading

    from bluesky import Msg

    from ._profile import MachineProfile

# Test frames are the default kind. Each of the others is a package that is a `Kind`.
_OTHER_KINDS = {"hand-torsion": ".hand_torsion", "polisher": ".polisher"}


class Store(Protocol):
    """A RunEngine callback that also takes a run's samples, before the RunEngine sees them."""

    def __call__(self, name: str, document: Any) -> None: ...
    def open_rows(self, run_uid: str, columns: list[str]) -> Callable[[list[tuple[float, ...]]], None]: ...


class Instrument(Protocol):
    store: Store | None  # the lab's catalog; a plan subscribes it, in case its RunEngine has not

    @property
    def profile(self) -> MachineProfile: ...

    @property
    def is_simulated(self) -> bool: ...

    @property
    def has_worked(self) -> bool:
        """It has moved or taken a reading, so a refusal from now on is a failure."""

    @property
    def is_closing(self) -> bool:
        """A plan has stopped it and is storing the last of its run, which must not be aborted."""

    def halt(self) -> None:
        """Stop, and wait for nothing. Safe from any thread, and in a signal handler."""

    def interlock(self, fault: MachineFault) -> None:
        """Halt, end the running plan with `fault`, and refuse to move until `release`."""

    def release(self) -> None: ...

    def stand_in(self, question: Msg) -> str | None:
        """In a simulation, the operator's answer to an "input" message; None leaves it to a person."""

    def close(self) -> None:
        """May be called twice."""


@dataclass(frozen=True)
class SimulationOptions:
    """As `open_lab` and `utm sim` take them."""

    material: str | Path
    realtime: bool = False
    seed: int = 0
    firmware: bool = False
    faults: tuple[str, ...] = ()
    machine: MachineProfile | None = None  # what it really is, where that differs from its profile


class Kind(Protocol):
    @property
    def PROFILE(self) -> type[MachineProfile]:
        """Light to import: `utm machines` reads every profile."""

    def connect(self, profile: Any, port: str | None, simulation: SimulationOptions | None) -> Instrument:
        """At most one of `port` and `simulation` is given."""

    def serve(
        self,
        profile: Any,
        simulation: SimulationOptions,
        link: Path,
        truth: Path | None,
        stopping: threading.Event,
        on_ready: Callable[[], None],
    ) -> None:
        """Be the machine for `utm sim`, until `stopping` is set."""


def other_kind(name: str) -> Kind:
    kind: Kind = import_module(_OTHER_KINDS[choose("kind of machine", name, ("frame", *_OTHER_KINDS))], __package__)
    return kind
