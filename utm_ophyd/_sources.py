"""Runs and files, made ready to be shown or reported alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._curve import Analysis, Curve
    from .catalog import Catalog
    from .report._contents import Tested

_RUN_NAME = re.compile(r"last|-\d+|[0-9a-f][0-9a-f-]{3,35}")


def names_a_run(source: str) -> bool:
    return bool(_RUN_NAME.fullmatch(source)) and not Path(source).exists()


def analyze_file(
    path: Path, columns: Sequence[str], amend: Callable[[Curve], Curve]
) -> list[tuple[Curve, dict[str, Any], Analysis]]:
    """Each of its curves, with what `--json` prints of it."""
    from ._analysing import analysis_record, analyze
    from ._reading import read_curves

    analysed = []
    for curve in map(amend, read_curves(path, columns)):
        analysis = analyze(curve)
        summary = {"uid": None, "source": curve.source, "status": "success", "end_reason": curve.end_reason}
        counts = {"samples": len(curve), "lost_samples": curve.lost_samples, "reading": list(curve.reading)}
        analysed.append((curve, summary | counts | analysis_record(curve, analysis), analysis))
    return analysed


def tested_in(catalog: Catalog, run: str | int) -> Tested:
    from .catalog._analyses import as_last_analysed, newest_analysis, summary_of
    from .catalog._run import StoredRun
    from .report._contents import Tested

    folder = catalog._locate(run)
    stored = StoredRun.read(folder)
    drive = stored.columns.get("angle" if stored.start.get("test") == "torsion" else "position")
    return Tested(as_last_analysed(stored.curve(), newest_analysis(folder)), summary_of(folder), stored.start, drive)
