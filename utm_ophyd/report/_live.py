"""Progress and a plot while a test runs, in a terminal or a notebook."""

import io
import sys
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from rich.console import Group
from rich.live import Live
from rich.text import Text

from .._curve import Column
from ._plot import new_figure
from ._text import console, plain, rounded
from ._trace import Trace

# Seconds between updates.
_IN_A_TERMINAL, _IN_A_NOTEBOOK, _IN_A_LOG = 0.2, 1.5, 5.0
_ROWS = 12
_BRAILLE_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


class LiveView:
    """A RunEngine callback. It writes to standard error, and calls `on_end` with each finished test's uid."""

    def __init__(self, on_end: Callable[[str], None] | None = None) -> None:
        self._on_end = on_end
        self._console = console(stderr=True)
        self._is_notebook = "ipykernel" in sys.modules
        self._start: dict[str, Any] | None = None
        self._display: Any = None

    def __call__(self, name: str, document: dict[str, Any]) -> None:
        if name == "start":
            # A calibration asks questions, which a moving display would overwrite.
            self._start = document if "profile" in document and "calibrates" not in document else None
            self._trace, self._shown_at = Trace(document.get("test")), time.monotonic()
        elif self._start is None:
            return
        elif name == "stop":
            self._end()
            if self._on_end:
                self._on_end(document["run_start"])
        elif name in ("descriptor", "event_page") and self._trace.take(name, document):
            self._update(self._start, self._trace.latest)

    def _update(self, start: dict[str, Any], latest: dict[str, float]) -> None:
        _, position, load, *_ = latest
        period = _IN_A_NOTEBOOK if self._is_notebook else _IN_A_TERMINAL if self._console.is_terminal else _IN_A_LOG
        if time.monotonic() - self._shown_at >= period:
            readings = [
                f"{latest[key]:9.{places}f} {self._trace.units[key]}"
                for key, places in (("elapsed", 1), (position, 3), (load, 1))
            ]
            self._show(
                f"{start['plan_name']} {' '.join(readings)}" + (f"  cycle {latest['cycle']}" if latest["cycle"] else "")
            )
            self._shown_at = time.monotonic()

    def _show(self, progress: str) -> None:
        x_label, y_label = self._trace.labels
        if self._is_notebook:
            self._show_in_notebook(progress, x_label, y_label)
        elif self._console.is_terminal:
            if self._display is None:
                self._display = Live(
                    console=self._console,
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                    redirect_stderr=False,
                )
                self._display.start()
                self._console.show_cursor()  # a pause may hand the terminal back
            drawing = draw(*self._trace.points, min(self._console.width - 12, 68), x_label, y_label)
            self._display.update(Group(drawing, plain(progress, "bold"), plain("Ctrl-C stops.", "dim")), refresh=True)
        else:
            self._console.print(plain(progress))

    def _show_in_notebook(self, progress: str, x_label: str, y_label: str) -> None:
        from IPython.display import Image, display

        figure, axes = new_figure(x_label, y_label)
        axes.plot(*self._trace.points)
        axes.set_title(" ".join(progress.split()), loc="left")
        figure.savefig(png := io.BytesIO(), format="png", dpi=80)
        if self._display is None:
            self._display = display(Image(png.getvalue()), display_id=True)
        else:
            self._display.update(Image(png.getvalue()))

    def _end(self) -> None:
        if self._is_notebook and len(self._trace.points[0]):
            self._show(self._start["plan_name"] if self._start else "")
        elif self._display:
            self._display.stop()
        self._start = self._display = None


def draw(x: Column, y: Column, columns: int, x_label: str, y_label: str) -> Text:
    """A line plot in Braille dots, two by four to a character."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y, columns = np.append(x[known], x[known][-1:]), np.append(y[known], y[known][-1:]), max(columns, 20)
    if not len(x):
        return Text()
    across = np.rint((x - x.min()) / (np.ptp(x) or 1) * (2 * columns - 1)).astype(int)
    down = np.rint((y.max() - y) / (np.ptp(y) or 1) * (4 * _ROWS - 1)).astype(int)
    dots = np.zeros((4 * _ROWS, 2 * columns), dtype=bool)
    for (row, column), (next_row, next_column) in set(pairwise(zip(down.tolist(), across.tolist(), strict=True))):
        length = max(abs(next_row - row), abs(next_column - column), 1)
        for step in range(length + 1):
            dots[row + (next_row - row) * step // length, column + (next_column - column) * step // length] = True
    cells = (dots.reshape(_ROWS, 4, columns, 2) * _BRAILLE_DOTS[:, None, :]).sum(axis=(1, 3))
    text = Text(f"{y_label}\n")
    for number, cell_row in enumerate(cells):
        tick = {0: y.max(), _ROWS - 1: y.min()}.get(number)
        text.append(f"{'' if tick is None else rounded(tick, 3):>9} │")
        text.append("".join(chr(0x2800 + cell) for cell in cell_row) + "\n", "cyan")
    return text + Text(
        f"{'':>10}└{'─' * columns}\n{'':>11}{rounded(x.min(), 3):<10}{x_label:^{columns - 20}}{rounded(x.max(), 3):>10}"
    )
