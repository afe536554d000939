"""Colour maps of a field, over the picture that it was measured on."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError


def save_strain_map(reference: NDArray[Any], field: dict[str, Any], path: Path) -> None:
    """`field` is as `utm strain --json` prints it."""
    from matplotlib.figure import Figure

    def grid(key: str) -> NDArray[Any]:
        return np.array(field[key], float).reshape(len(set(field["y"])), -1)

    maps = {"u (px)": grid("u"), "v (px)": grid("v")}
    maps |= {f"{name}, {field['measure']} (%)": 100 * grid(name) for name in ("exx", "eyy", "exy")}
    aspect = reference.shape[0] / reference.shape[1]
    is_tall = aspect > 0.6
    size = (15, min(2.4 * aspect + 0.8, 10)) if is_tall else (9, min(5 * (7.5 * aspect + 0.4), 16))
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    figure.suptitle(Path(field["image"]).name, parse_math=False)
    for axes, (label, values) in zip(figure.subplots(*((1, 5) if is_tall else (5, 1))), maps.items(), strict=True):
        axes.imshow(reference, cmap="gray")
        low, high = np.nanpercentile(values, (1, 99)) if np.isfinite(values).any() else (0, 1)
        colours = axes.pcolormesh(grid("x"), grid("y"), values, vmin=low, vmax=high, shading="nearest", alpha=0.85)
        figure.colorbar(colours, ax=axes, shrink=0.8)
        axes.set(title=label, xticks=[], yticks=[])
    try:
        figure.savefig(path)
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
