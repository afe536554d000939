"""A machine's camera."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt

from .keys import WORD, Length, Table, in_unit


class Camera(Table):
    use: bool = False  # in every test, and not only when asked
    source: Annotated[str, BeforeValidator(str)] = "0"
    resolution: tuple[PositiveInt, PositiveInt] = (1920, 1080)
    field_of_view: Length | None = None  # along the picture's longer side
    region: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt] | None = None
    exposure: Annotated[float, in_unit("s"), Field(gt=0)] | None = None
    frame_rate: Annotated[float, in_unit("Hz"), Field(gt=0)] = 10.0
    store_rate: Annotated[float, in_unit("Hz"), Field(ge=0)] = 1.0
    disk_budget: Annotated[float, in_unit("MB"), Field(ge=0)] = 1000.0
    pattern: Annotated[Literal["speckle", "dots"], WORD] = "speckle"  # of a simulated specimen
