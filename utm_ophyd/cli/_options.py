"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import RefusedError
from .._specimen import Specimen

if TYPE_CHECKING:
    from .._lab import Lab

FAILED, REFUSED = 1, 2
RUN_HELP = "A run is its uid, the start of it, or `last`."
SourcesArgument = Annotated[list[str] | None, typer.Argument(metavar="FILE|RUN...", help=RUN_HELP, show_default=False)]


def new_app() -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")


def option(help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


def flag(name: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=help, rich_help_panel=panel)


CatalogOption = Annotated[str | None, option("By default $UTM_CATALOG, or one in your data folder.", "DIR|URL")]
WhereOption = Annotated[
    str | None, option("The runs for which, say: tensile_strength > 50 and material == 'PLA'", "EXPR")
]
ColumnOption = Annotated[list[str] | None, option("What a column is: force=2:kN. May be repeated.", "NAME=N:UNIT")]
SchedulerOption = Annotated[str | None, option("Work on many runs with this Dask scheduler.", "ADDRESS")]
JsonOption = Annotated[bool, flag("--json", "Print one JSON object for each run or specimen.")]
PlotOption = Annotated[Path | None, option("Save the plot as .png, .svg or .pdf.", "FILE")]
MachineOption = Annotated[str, option("A name from `utm machines`, or a profile's file.", "NAME|FILE", "Machine")]
_SIMULATION = "Simulation"
SeedOption = Annotated[int, option("Of the simulation's noise and scatter.", "N", _SIMULATION)]
FirmwareOption = Annotated[bool, flag("--firmware", "Run the real firmware, in an emulator.", _SIMULATION)]
FaultOption = Annotated[
    list[str] | None, option("A fault, so long after the first motion: stall@2.", "KIND@SECONDS", _SIMULATION)
]
_Size = str | None
_SPECIMEN, _CAMERA = "Specimen", "Camera"


@dataclass
class SpecimenOptions:
    specimen: Annotated[str | None, option("d638-I to d638-V, iso527-1A, -1B or -5A.", "TYPE", _SPECIMEN)] = None
    width: Annotated[_Size, option("Of a flat specimen.", "MM", _SPECIMEN)] = None
    thickness: Annotated[_Size, option("Of a flat specimen.", "MM", _SPECIMEN)] = None
    diameter: Annotated[_Size, option("Of a rod or a tube.", "MM", _SPECIMEN)] = None
    inner_diameter: Annotated[_Size, option("Of a tube.", "MM", _SPECIMEN)] = None
    area: Annotated[_Size, option("In place of the section's dimensions.", "MM2", _SPECIMEN)] = None
    gauge_length: Annotated[_Size, option("In compression, the height.", "MM", _SPECIMEN)] = None
    grip_distance: Annotated[_Size, option("By default the gauge length.", "MM", _SPECIMEN)] = None
    span: Annotated[_Size, option("Between the supports, in flexure.", "MM", _SPECIMEN)] = None
    material: Annotated[str | None, option("What it is made of.", "TEXT", _SPECIMEN)] = None
    name: Annotated[str | None, option("Its name or number.", "TEXT", _SPECIMEN)] = None
    meta: Annotated[list[str] | None, option("A label of your own; may be repeated.", "KEY=VALUE", _SPECIMEN)] = None

    @property
    def has_shape(self) -> bool:
        return bool(self._given().keys() - {"material", "name", "meta"})

    def applied_to(self, base: Specimen) -> Specimen:
        """The options override what `base` says."""
        details = self._given()
        if "meta" in details:
            if malformed := [pair for pair in details["meta"] if "=" not in pair]:
                raise RefusedError(f"--meta {malformed[0]!r} has no value. Write it as KEY=VALUE.")
            details["meta"] = {key.strip(): value for key, _, value in (p.partition("=") for p in details["meta"])}
        if (kind := details.pop("specimen", None)) is None:
            return base.replace(**details)
        known = {key: getattr(base, key) for key in ("name", "material", "width", "thickness")}
        return Specimen.standard(kind, **{**known, **details, "meta": {**base.meta, **details.get("meta", {})}})

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value not in (None, [])}


@dataclass
class LabOptions:
    machine: MachineOption
    port: Annotated[
        str | None, option("The serial port, or the link of `utm sim`. For two boards, A,B.", "PORT", "Machine")
    ] = None
    catalog: CatalogOption = None
    operator: Annotated[str | None, option("Who runs the test. By default $UTM_OPERATOR.", "NAME")] = None
    sim: Annotated[
        str | None,
        option("Simulate a material (pla, abs, aluminium...) or a measured curve.", "MATERIAL|FILE", _SIMULATION),
    ] = None
    realtime: Annotated[bool, flag("--realtime", "Pace the simulation by the clock.", _SIMULATION)] = False
    seed: SeedOption = 0
    firmware: FirmwareOption = False
    fault: FaultOption = None
    sim_machine: Annotated[
        str | None, option("What the simulated machine really is, if not its profile.", "FILE", _SIMULATION)
    ] = None

    camera: Annotated[
        bool | None,
        typer.Option("--camera/--no-camera", help="Measure strain with the camera.", rich_help_panel=_CAMERA),
    ] = None
    camera_source: Annotated[
        str | None, option("0, /dev/video0, pi, a video or a folder. May follow --camera.", "SOURCE", _CAMERA)
    ] = None
    frame_rate: Annotated[str | None, option("Frames tracked a second; by default 10.", "HZ", _CAMERA)] = None
    store_rate: Annotated[str | None, option("Frames stored a second; by default 1.", "HZ", _CAMERA)] = None
    disk_budget: Annotated[str | None, option("For one run's frames; by default 1000.", "MB", _CAMERA)] = None

    @contextmanager
    def open(self) -> Iterator["Lab"]:
        from .._lab import open_lab
        from ..catalog import Catalog

        options = dict(vars(self))
        faults = options.pop("fault") or ()
        options["camera"] = options.pop("camera_source") or self.camera
        rates = {key: value for key in ("frame_rate", "store_rate", "disk_budget") if (value := options.pop(key))}
        with Catalog(options.pop("catalog")) as catalog, open_lab(faults=faults, catalog=catalog, **options) as lab:
            for key, value in rates.items():
                if (camera := getattr(lab.machine, "camera", None)) is None:
                    raise RefusedError(f"--{key.replace('_', '-')} is for the camera. Add --camera.")
                getattr(camera, key).put(value)
            yield lab


def expanded(command: Callable[..., Any], more: list[inspect.Parameter] | None = None) -> Callable[..., Any]:
    """Spread a command's dataclass parameters into options. `more` are passed on to its `**keywords`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
    groups: dict[str, Any] = {each.name: each.annotation for each in own if dataclasses.is_dataclass(each.annotation)}
    parameters = list(more or ())
    for each in own:
        parameters += inspect.signature(groups[each.name]).parameters.values() if each.name in groups else [each]

    @functools.wraps(command)
    def spread(**values: Any) -> Any:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        return command(**gathered, **values)

    spread.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def specimen_for_simulation(options: SpecimenOptions, machine: str, material: str, test: str | None) -> Specimen:
    """With no dimensions given: the curve file's own specimen, or else the machine's usual one."""
    from .._profile_files import load_machine
    from .._reading import read_curves
    from ..sim._materials import MATERIALS

    base = Specimen()
    is_file = material.lower() not in MATERIALS and Path(material).is_file()
    if not options.has_shape:
        base = read_curves(Path(material))[0].specimen if is_file else base
        profile = load_machine(machine)
        axis = (getattr(profile, "rotation", None) if test == "torsion" else None) or profile
        base = base if base.area and base.free_length else axis.usual_specimen
    return options.applied_to(base.replace(material=base.material or (Path(material).stem if is_file else material)))
