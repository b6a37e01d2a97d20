"""VRs as a table of small pictures, with a column for each path."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damap_app.plots.layers import Axis, Label, Layers, Plot, Region, Shade, rectangle
from damap_app.plots.palette import ALERT, GREY
from damap_app.runs.spectra import LEVELS
from damap_core import System
from damap_core.model.system import lattice_of

_BRIGHTEST = 1.5
"""The amplitude of the deepest shade. A VR's mean is about 1."""
_TILE = 0.95 + 0.95j
_LEAST_COLUMNS = 2


class Column(NamedTuple):
    name: str
    color: str
    pictures: Sequence[np.ndarray | None]
    """Their `levels`, from the top. One that is missing stays blank."""
    remark: str = ""
    """Written on the last picture."""
    key: int | None = None
    alpha: float = 1


def levels(amplitude: np.ndarray) -> np.ndarray:
    return (np.clip(amplitude, 0, _BRIGHTEST) * ((LEVELS - 1) / _BRIGHTEST)).astype(np.uint8)


def on_panel(ports: np.ndarray, system: System) -> np.ndarray:
    """(rows, columns). The polarisations at one place share a VR."""
    return lattice_of(system).at_sites(ports).reshape(system.rows, -1)


def tile_table(columns: Sequence[Column], rows: Sequence[str]) -> Plot:
    """`rows` names the pictures of a column. Each is stretched to fit."""
    layers: Layers = defaultdict(list)
    for x, column in enumerate(columns):
        for row, (side, picture) in enumerate(zip(rows, column.pictures, strict=True)):
            corner = complex(x, len(rows) - row - 1)
            end = corner + _TILE
            layers["ground"].append(rectangle(corner, end, column.color))
            layers["ground"].append(Region(corner, end, f"{column.name}: {side.lower()}", column.key))
            if picture is not None:
                layers["pictures"].append(Shade(picture, column.color, corner, end, column.alpha))
        top = complex(x + _TILE.real / 2, len(rows) - 1 + _TILE.imag)
        layers["names"].append(Label(top, column.name, column.color, "n", gap=1, rank=1, bold=True, alpha=column.alpha))
        layers["fates"] += remark(x + _TILE / 2, column.remark)
    for row, side in enumerate(rows):
        layers["sides"].append(Label(complex(0, len(rows) - row - 0.5), side, sides="w", gap=6, rank=0))
    across = Axis(0, max(len(columns), _LEAST_COLUMNS) - 1 + _TILE.real)
    return Plot(across, Axis(0, len(rows) - 1 + _TILE.imag), layers, margins=(5, 1.4, 0))


def remark(at: complex, text: str) -> list[Label]:
    """What became of a path, if there is anything to say."""
    return [Label(at, text, ALERT if text == "missed" else GREY, bold=True)] if text else []
