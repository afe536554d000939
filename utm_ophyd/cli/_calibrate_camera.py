"""`utm calibrate camera`."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .._errors import RefusedError
from ._options import CatalogOption, SpecimenOptions, flag, option, specimen_for_simulation
from ._output import print_json

if TYPE_CHECKING:
    from .._profile.camera import Camera


def calibrate_camera(
    piece: SpecimenOptions,
    machine: Annotated[str | None, option("The profile whose [camera] this is.", "NAME|FILE")] = None,
    camera_source: Annotated[
        str | None, option("0, /dev/video0, pi, a video or a folder. May follow --camera.", "SOURCE")
    ] = None,
    camera: Annotated[bool, flag("--camera", "The profile's camera, which is the default.")] = False,
    sim: Annotated[str | None, option("Calibrate the virtual camera, on this material.", "MATERIAL")] = None,
    board: Annotated[Path | None, option("Its picture of a chessboard in the specimen's plane.", "FILE")] = None,
    corners: Annotated[str, option("The board's inner corners; by default 9x6.", "COLUMNSxROWS")] = "9x6",
    square: Annotated[str | None, option("The side of one square.", "MM")] = None,
    distance: Annotated[str | None, option("From the lens to the specimen.", "MM")] = None,
    catalog: CatalogOption = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object.")] = False,
) -> int:
    """Measure a camera's noise and its view of a still specimen; with a chessboard, its scale and lens too."""
    from .._profile.camera import Camera
    from .._profile_files import load_profile
    from .._units import positive
    from ..catalog import Catalog
    from ..report._text import console, plain
    from ..vision._calibration import STILLS, Lens, calibrate, corners_of, measure_lens
    from ..vision._images import read_picture

    settings = (load_profile(machine).camera if machine else None) or Camera()
    lens, shape = None, None
    if board:
        if not square:
            raise RefusedError("--board needs --square, the side of one square.")
        shape = (picture := read_picture(board)).shape
        lens = measure_lens(picture, corners_of(corners), positive(square, "mm", "--square"))
    if sim:
        from ..sim._camera import Pose, Renderer
        from ..sim._materials import find_material

        specimen = specimen_for_simulation(piece, machine or "plastics-10kn", sim, "tensile")
        view = settings.model_dump(include={"resolution", "field_of_view", "pattern"})
        renderer = Renderer(specimen, material=find_material(sim), **view)
        name, lens = "virtual", lens or Lens(pixels_per_mm=renderer.pixels_per_mm)
        stills: Iterator[Any] = (renderer.render(Pose(frame / settings.frame_rate)) for frame in range(STILLS))
    else:
        stills = _stills(name := camera_source or settings.source, settings)
    far = positive(distance, "mm", "--distance") if distance else None
    found = calibrate(name, stills, lens, settings.region, far)
    if shape and shape[::-1] != found.resolution:
        raise RefusedError(f"{board} is not of the camera's resolution. Take it again with the same settings.")
    with Catalog(catalog) as opened:
        opened._keep_camera_calibration(found.model_dump(mode="json"))
    if as_json:
        print_json(found.model_dump(mode="json"))
        return 0
    for line in [*found.findings(), *(f"warning: {each}" for each in found.warnings)]:
        console().print(plain(line), soft_wrap=True)
    return 0


def _stills(name: str, settings: "Camera") -> Iterator[Any]:
    from ..vision._calibration import stills_from
    from ..vision._cameras import open_source

    with closing(open_source(name)) as source:
        for key in ("resolution", "frame_rate", "exposure"):
            if (value := getattr(settings, key)) is not None:
                source.adjust(key, value)
        yield from stills_from(source)
