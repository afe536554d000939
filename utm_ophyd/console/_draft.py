"""What the operator has entered, and the batch so far. It outlives any page."""

import hashlib
import json
import re
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._calibration import DERATED, calibration_warnings, is_derated
from .._errors import RefusedError
from .._plan_parameters import CALIBRATION, Plan, parameters_of, takes_a_specimen
from .._plugins import plans
from .._specimen import Specimen
from .._standards import standard_for
from .._suitability import Finding, pre_test_findings
from ..catalog._folder import write_whole
from ..devices import Machine
from ..report._contents import CONDITIONS

METHOD_FORMAT = 1
SHAPES = {
    "strip": ("width", "thickness", "gauge_length", "grip_distance"),
    "rod": ("diameter", "gauge_length", "grip_distance"),
    "tube": ("diameter", "inner_diameter", "gauge_length", "grip_distance"),
    "other": ("area", "gauge_length", "grip_distance"),
}
_NEEDS = {"torsion": {"rotary"}, "tension-torsion": {"linear", "rotary"}}
_EITHER_AXIS = (None, "cyclic", "creep", "relaxation")
_NO_TESTS = ("batch", "polish", "tare", "unload", "return_to_start")  # the console has its own way to each
_LONGEST_NAME = 100


def plans_for(machine: Any) -> dict[str, Plan]:
    """Those that it can run, its own first. Batches are the console's own business."""
    axes = {each.profile.axis for each in machine.axes} if isinstance(machine, Machine) else set()

    def suits(name: str, plan: Plan) -> bool:
        kind = getattr(plan, "test_kind", None)
        if not hasattr(plan, "is_mechanical_test"):
            return not plan.__module__.startswith("utm_plans.") or (bool(axes) and name not in _NO_TESTS)
        return bool(axes) and (kind in _EITHER_AXIS or axes >= _NEEDS.get(kind or "", {"linear"}))

    known, own = plans(), (machine.profile.usual.plan or "tensile").replace("-", "_")
    first = {own: known[own]} if own in known else {}
    return first | {
        name: plan for name, plan in known.items() if suits(name, plan) and not name.startswith(CALIBRATION)
    }


def keywords_for(plan: Plan, typed: dict[str, Any]) -> dict[str, Any]:
    """From a form. What was left blank keeps the plan's own default."""
    keywords: dict[str, Any] = {}
    for each in parameters_of(plan, lambda name: name.replace("_", " ")):
        value = typed.get(each.name)
        if each.shape == "flag":
            keywords |= {} if value in (None, each.default) else {each.name: bool(value)}
        elif text := str(value or "").strip():
            parts = [part.strip() for part in text.split(";") if part.strip()]
            if each.shape == "pair" and len(parts) != 2:
                raise RefusedError(f"{each.name.replace('_', ' ')} needs two values, with a semicolon between.")
            keywords[each.name] = each.convert(parts if each.shape in ("pair", "list") else text)
        elif each.is_required:
            raise RefusedError(f"Enter the {each.name.replace('_', ' ')}.")
    return keywords


@dataclass
class Draft:
    plan: str = ""
    specimen: dict[str, Any] = field(default_factory=lambda: {"type": "strip"})
    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # for each plan
    batch: str = field(default_factory=lambda: str(uuid.uuid4()))
    tested: list[str] = field(default_factory=list)
    shown: str | None = None  # the run whose results are up, until the next specimen
    machine: str = ""  # that it was filled in for

    @property
    def sizes(self) -> tuple[str, ...]:
        is_bent = getattr(plans().get(self.plan), "test_kind", None) == "flexure"
        sizes = SHAPES.get(self.specimen["type"], SHAPES["strip"])
        return (*sizes[:-2], "span") if is_bent else sizes

    def suit(self, machine: Any, material: str | None) -> None:
        """A real specimen's section is never filled in: it has to be measured."""
        profile = machine.profile
        if self.machine != (key := f"{profile.name} {material}"):
            self.machine, self.plan = key, next(iter(plans_for(machine)))
            usual = profile.usual_specimen
            self.options.clear()
            self.specimen = {"name": "S-1", "material": material and Path(material).stem, "type": "strip"}
            self.choose_type(usual.type or ("rod" if usual.diameter else "strip"))
            self.specimen |= {key: f"{size:g}" for key in self.sizes if material and (size := getattr(usual, key))}
            self.new_batch()

    def choose_type(self, kind: str) -> None:
        self.specimen["type"] = kind
        if kind not in SHAPES:
            nominal = Specimen.standard(kind, thickness=1)
            self.specimen |= {key: f"{getattr(nominal, key):g}" for key in ("width", "gauge_length", "grip_distance")}

    def to_specimen(self) -> Specimen:
        typed = {key: text for key, value in self.specimen.items() if (text := str(value or "").strip())}
        details: dict[str, Any] = {key: typed[key] for key in ("name", "material", *self.sizes) if key in typed}
        details["meta"] = {key: typed[key] for key in CONDITIONS if key in typed}
        for label in filter(str.strip, typed.get("labels", "").split(";")):
            key, equals, value = label.partition("=")
            if not equals:
                raise RefusedError("Write each label as name=value, with semicolons between.")
            details["meta"][key.strip()] = value.strip()
        return Specimen(**details) if typed["type"] in SHAPES else Specimen.standard(typed["type"], **details)

    def checks(self, machine: Any) -> list[Finding]:
        """The worst first."""
        plan = plans()[self.plan]
        try:
            keywords = keywords_for(plan, self.options.get(self.plan, {}))
            specimen, kind = self.to_specimen() if takes_a_specimen(plan) else None, getattr(plan, "test_kind", None)
            if specimen is None or not hasattr(plan, "is_mechanical_test"):
                return [Finding("entry", "note", "This plan makes its own checks when it starts.")]
            axis = machine.rotation if kind == "torsion" and isinstance(machine, Machine) else machine
            standard = standard_for(kind, specimen, keywords.get("standard"), axis.profile.usual.standard)
            found = pre_test_findings(axis.profile, specimen, test=kind, standard=standard, arguments=keywords)
        except RefusedError as error:
            return [Finding("entry", "refused", str(error))]
        if kind != "peel" and not specimen.area:
            found.append(Finding("entry", "doubtful", "Without the specimen's section there will be no stress."))
        if isinstance(axis, Machine):
            found += [
                Finding("calibration", "doubtful", text.partition(" Run `")[0])
                for text in (*calibration_warnings(axis.calibrations), *[DERATED] * is_derated(axis.profile))
            ]
            found += [Finding("position", "doubtful", text) for text in axis.axis.state.warnings]
            if (force := axis.calibrations.get("force")) and not force.values["class"]:
                found = [each for each in found if (each.check, each.verdict) != ("cell", "ok")]
        return sorted(found, key=lambda each: ("refused", "doubtful", "ok", "note").index(each.verdict))

    def next_specimen(self) -> None:
        name = str(self.specimen.get("name") or "")
        counted, is_counted = re.subn(r"\d{1,9}$", lambda last: str(int(last[0]) + 1).zfill(len(last[0])), name)
        self.specimen["name"], self.shown = counted if is_counted else f"{name} {len(self.tested) + 1}".strip(), None

    def new_batch(self) -> None:
        self.batch, self.tested, self.shown = str(uuid.uuid4()), [], None

    def save_method(self, folder: Path, name: str) -> None:
        if not 0 < len(name := name.strip()) <= _LONGEST_NAME:
            raise RefusedError(f"Give the method a name, of at most {_LONGEST_NAME} characters.")
        keywords_for(plans()[self.plan], options := self.options.get(self.plan, {}))
        kept = {key: self.specimen.get(key) for key in ("type", "material", "gauge_length", "grip_distance", "span")}
        method = {"format": METHOD_FORMAT, "name": name, "plan": self.plan, "options": options, "specimen": kept}
        (folder / "methods").mkdir(exist_ok=True)
        write_whole(folder / "methods" / f"{file_name(name)}.json", method)

    def use_method(self, method: dict[str, Any]) -> None:
        self.plan, self.options[method["plan"]] = method["plan"], dict(method["options"])
        if method["specimen"]["type"] != self.specimen["type"]:
            self.choose_type(method["specimen"]["type"])
        self.specimen |= {key: value for key, value in method["specimen"].items() if value}


def methods_in(folder: Path) -> dict[str, dict[str, Any]]:
    """By name. One that is damaged, or of a later format, is not offered."""
    found = {}
    for path in folder.glob("methods/*.json"):
        try:
            if (method := json.loads(path.read_bytes()))["format"] <= METHOD_FORMAT:
                found[method["name"]] = method
        except (OSError, ValueError, LookupError, TypeError):
            continue
    return dict(sorted(found.items()))


def file_name(name: str) -> str:
    """Any name will do, on any file system."""
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40].strip('-')}-{digest}".lstrip("-")
