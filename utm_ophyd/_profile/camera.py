"""A machine's camera."""

from pydantic import PositiveInt

from .keys import Length, Table


class Camera(Table):
    resolution: tuple[PositiveInt, PositiveInt] = (1920, 1080)
    field_of_view: Length | None = None  # along the picture's longer side
