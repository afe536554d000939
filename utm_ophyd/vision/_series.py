"""Strain through a series of pictures, as `utm strain --json` prints it."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._errors import RefusedError
from ._extensometer import Tracker
from ._field import Correlator
from ._images import pictures


@dataclass(frozen=True)
class Series:
    """How to measure: on a grid if there is a `step`, and else between gauge points."""

    points: Sequence[Sequence[float]] | None
    subset: int | None
    step: int | None
    mask: NDArray[Any] | None
    measure: str

    def of(self, paths: Sequence[Path]) -> Iterator[dict[str, Any]]:
        """For each picture after the first."""
        frames, name = pictures(paths), None
        _, reference = next(frames)
        if self.step is None:
            tracker = Tracker(reference, self.points, subset=self.subset)
            for name, picture in frames:
                found = _or_null(tracker.track(picture)._asdict())
                yield {"image": name, **found, "points": tracker.points.tolist(), "subset": int(tracker.subset)}
        else:
            subset = 31 if self.subset is None else self.subset
            correlator = Correlator(reference, step=self.step, subset=subset, mask=self.mask, measure=self.measure)
            for name, picture in frames:
                field = {
                    key: values.ravel().tolist() for key, values in correlator.correlate(picture)._asdict().items()
                }
                yield {"image": name, "measure": self.measure, **_or_null(field)}
        if name is None:
            raise RefusedError("Strain needs a reference and at least one more picture. Give both.")

    def of_run(self, run: tuple[str, dict[str, bytes]]) -> list[dict[str, Any]] | RefusedError:
        """For a worker, which is sent a run's uid and its picture files. One run's refusal spares the rest."""
        uid, files = run
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                (Path(folder) / name).write_bytes(content)
            try:
                return [{"run": uid, **each, "image": Path(each["image"]).name} for each in self.of([Path(folder)])]
            except RefusedError as error:
                return error


def _or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _or_null(each) for key, each in value.items()}
    return list(map(_or_null, value)) if isinstance(value, list) else None if math.isnan(value) else value
