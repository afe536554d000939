"""A simulated rod, and a person who cranks to the mark and reads the instruments."""

from typing import Any

import numpy as np

from .._instrument import SimulationOptions
from .._specimen import Specimen
from ..sim._load_train import LoadTrain
from ..sim._materials import find_material
from ..sim._sections import backbone
from ._profile import HandProfile
from ._typed import KG_PER, dial_text

_AIM = 0.25  # of a division, within which the pointer is set on its mark
_SECONDS_PER_READING = 15.0


class SimulatedOperator:
    def __init__(self, profile: HandProfile, options: SimulationOptions) -> None:
        truth = options.machine or profile
        assert isinstance(truth, HandProfile)
        self._truth, self._material = truth, find_material(options.material)
        self._random = np.random.default_rng(abs(options.seed))
        self.seconds = 0.0

    def mount(self, specimen: Specimen) -> None:
        """The dials are wherever the last test left them, and the slack has been taken up."""
        truth, material = self._truth, self._material.drawn(self._random)
        frame = truth.frame.model_copy(update={"slack": 0.0, "backlash": truth.frame.slack + 360})  # a scale only pulls
        self._rod = LoadTrain(material, backbone(material, specimen, "torsion"), frame, pushed=False)
        self._start = round(self._random.uniform(0, 360) / truth.dials.resolution) * truth.dials.resolution
        self.seconds = 0.0

    def answer(self, *, angle: float = 0.0, unit: str = "kg", is_query: bool = False, **_: Any) -> str:
        """`angle` is the one to crank to, from the start."""
        if is_query:
            return ""  # yes, that is what it shows
        dials, scale = self._truth.dials, self._truth.scale
        self.seconds += _SECONDS_PER_READING
        missed = self._random.uniform(-_AIM, _AIM) * dials.resolution * bool(angle)
        torque = max(0.0, self._rod.update(angle + missed, _SECONDS_PER_READING))
        if self._rod.is_broken:
            return "b"
        kg = round(torque / scale.torque_per_kg / scale.resolution) * scale.resolution
        return " ".join([*dial_text(self._truth, self._start + angle), f"{kg / KG_PER[unit]:.2f}"])
