"""A running test's curve, kept to a size that can be drawn several times a second."""

from typing import Any

import numpy as np

from .._curve import Column

_MOST_STRETCHES = 800
_OVER_TIME = {"creep": 0, "relaxation": 1}  # which of strain and stress is then drawn


class Trace:
    """Keeps the lowest and the highest point of each of so many equal stretches, so that no peak is lost."""

    def __init__(self, test: str | None) -> None:
        self._test = test
        self._streams: dict[str, str] = {}
        self._keys = ("elapsed", "elapsed")
        self._points, self._stretch, self._count = np.empty((0, 3)), 1, 0  # each point's number, x and y
        self.units: dict[str, str] = {}
        self.latest: dict[str, float] = {}

    @property
    def points(self) -> tuple[Column, Column]:
        points = self._points
        return points[:, 1], points[:, 2]

    @property
    def labels(self) -> list[str]:
        return [f"{key.capitalize()}{' by crosshead' * (key == 'strain')} ({self._unit(key)})" for key in self._keys]

    @property
    def unit_drawn(self) -> str:
        """Up the side."""
        return self._unit(self._keys[1])

    def _unit(self, key: str) -> str:
        return "%" if key == "strain" else self.units.get(key, "")

    def take(self, name: str, document: dict[str, Any]) -> bool:
        """Whether the document changed the curve."""
        if name == "descriptor":
            self._streams[document["uid"]] = document["name"]
            if document["name"] == "primary":
                self.units = {key: spec.get("units") or "" for key, spec in document["data_keys"].items()}
        stream = self._streams.get(document["descriptor"]) if name in ("event", "event_page") else None
        if stream == "undone":  # a reading that was typed wrong
            self._points = self._points[:-1]
        elif stream == "primary":
            data = {key: np.atleast_1d(values) for key, values in document["data"].items()}
            self._keys = self._keys if self._count else self._chosen_from(data)
            self.latest = {key: values[-1].item() for key, values in data.items() if values.ndim == 1}
            if data.keys() >= set(self._keys):
                self._add(*(self._drawn(key, data[key].astype(float)) for key in self._keys))
        return stream in ("primary", "undone")

    def _chosen_from(self, data: dict[str, Column]) -> tuple[str, str]:
        is_known = all(key in data and np.isfinite(data[key]).any() for key in ("strain", "stress"))
        loads = [key for key in data if key in ("force", "torque")]
        if not loads:
            return "elapsed", "speed" if "speed" in data else next(reversed(data))
        if loads[0] == "torque":
            pair = ("twist", "torque")
        else:
            pair = ("strain", "stress") if is_known and self._test not in ("peel", "shear") else ("extension", "force")
        return ("elapsed", pair[_OVER_TIME[self._test]]) if self._test in _OVER_TIME else pair

    def _drawn(self, key: str, values: Column) -> Column:
        is_pressed = self._test in ("compression", "flexure") and key != "elapsed"
        return values * (100 if key == "strain" else 1) * (-1 if is_pressed else 1)

    def _add(self, x: Column, y: Column) -> None:
        new = np.column_stack([self._count + np.arange(len(x)), x, y])
        self._count += len(x)
        points = np.concatenate([self._points, new[np.isfinite(new).all(axis=1)]])
        while self._count > self._stretch * _MOST_STRETCHES:
            self._stretch *= 2
        if self._stretch > 2 and len(points):
            stretches = points[:, 0] // self._stretch
            order = np.lexsort((points[:, 2], stretches))
            firsts = np.flatnonzero(np.diff(stretches[order], prepend=-1))
            points = points[np.unique([0, len(points) - 1, *order[firsts], *order[firsts - 1]])]
        self._points = points
