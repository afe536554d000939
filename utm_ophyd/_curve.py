"""What readers give and analyses take, and what analyses give back."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._analysis_settings import Settings
from ._specimen import Specimen

Column = NDArray[np.float64]
Table = dict[str, Column]  # equally long columns, each under a heading such as "torque (N·m)"

STANDARD_TESTS = {
    **dict.fromkeys(("d638", "iso527", "iso6892", "e8", "d412", "iso37"), "tensile"),
    **dict.fromkeys(("d790", "iso178"), "flexure"),
    "d695": "compression",
    "e143": "torsion",
}
STANDARDS = tuple(STANDARD_TESTS)
TEST_KINDS = (
    "tensile",
    "compression",
    "flexure",
    "torsion",
    "cyclic",
    "creep",
    "relaxation",
    "peel",
    "shear",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """One specimen's measurements, from a run or a file.

    Columns are equally long, NaN where a reading is missing, and None if they were not measured.
    They hold what was recorded: tension is positive, and no toe or offset has been removed.
    """

    source: str
    specimen: Specimen = field(default_factory=Specimen)
    test: str | None = None
    standard: str | None = None
    settings: Settings = field(default_factory=Settings)

    time: Column | None = None  # s
    force: Column | None = None  # N
    stress: Column | None = None  # MPa, engineering; stands in where force or area is unknown
    extension: Column | None = None  # mm of crosshead travel
    strain: Column | None = None  # ratio, engineering, as `strain_source` measured it; never derived by us
    gauge_extension: Column | None = None  # mm, from an extensometer that gives no strain; over the gauge length
    transverse_strain: Column | None = None  # ratio, engineering; negative as the specimen narrows
    torque: Column | None = None  # N·m
    angle: Column | None = None  # deg
    segment: Column | None = None
    cycle: Column | None = None

    strain_source: str = "extensometer"  # or "camera"; or "crosshead", for a file's nominal strain
    compliance_removed: bool = False  # from `extension` or `angle`
    end_reason: str | None = None  # "break", "position", "overload"…; None if the source does not say
    load_capacity: float | None = None  # N or N·m, of the cell that measured this kind of test
    lowest_load: float | None = None  # N or N·m, from which that cell is verified to within 1 %
    load_accuracy: float | None = None  # the limit of its error by its calibration, as a share of the reading
    lost_samples: int = 0
    warnings: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()  # how a reader understood a file, a line for each column or finding

    def __len__(self) -> int:
        columns = (self.force, self.stress, self.torque, self.time)
        return next((len(column) for column in columns if column is not None), 0)


@dataclass(frozen=True)
class Result:
    """One property of a specimen.

    A value that cannot be determined is None, with a `reason`. A doubtful one has a `warning`.
    `uncertainty` is one standard uncertainty, in the value's unit. `samples` are the first and the last of
    the curve that it was read from; a plot marks one sample with a point, and several with a line through them.
    """

    value: float | None
    unit: str
    method: str | None = None
    strain_source: str | None = None
    reason: str | None = None
    warning: str | None = None
    uncertainty: float | None = None
    samples: tuple[int, int] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The form that is stored, and printed by `--json`."""
        stored = asdict(self) | {"samples": self.samples and list(map(int, self.samples))}
        return {key: value for key, value in stored.items() if value is not None or key == "value"}


@dataclass(frozen=True)
class Analysis:
    """What an analysis found in one curve."""

    results: dict[str, Result]
    standard: str | None = None  # the one followed, whether asked for or chosen
    warnings: tuple[str, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict, compare=False, repr=False)
    test: str | None = None  # the kind that it was analysed as
