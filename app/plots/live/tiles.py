"""VRs as pictures in their paths' colours, and how pictures of a panel share a plot."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bokeh import models

from damap_app.plots.live.base import Columns, extent
from damap_app.plots.palette import GREY, PATH_COLORS
from damap_core import System

_COLORS = (*PATH_COLORS, GREY)
_SHADES = 256 // len(_COLORS)
_BRIGHTEST = 1.5
"""The amplitude of the deepest shade. A VR's mean is about 1."""
_ASPECTS = (0.5, 5)
"""Width over height. A panel beyond these is stretched, or its picture would be a sliver."""
_HEADING_PX, _GAP_PX, _APART_PX = 22, 5, 24


def tile_glyph() -> models.Image:
    """Draws the rows of `tile`."""
    shades = [
        f"{color}{round(255 * (0.06 + 0.94 * shade / (_SHADES - 1))):02x}"
        for color in _COLORS
        for shade in range(_SHADES)
    ]
    mapper = models.LinearColorMapper(palette=shades, low=-0.5, high=len(shades) - 0.5)
    return models.Image(image="image", x="x", y="y", dw="dw", dh="dh", global_alpha="alpha", color_mapper=mapper)


def shades(amplitude: np.ndarray) -> np.ndarray:
    return (np.clip(amplitude, 0, _BRIGHTEST) * ((_SHADES - 1) / _BRIGHTEST)).astype(np.uint8)


def tile(levels: np.ndarray, color: str, corner: complex, size: complex, alpha: float = 1) -> Columns:
    """`levels` come from `shades`, bottom row first. `corner` is the lower left one."""
    place = {"x": corner.real, "y": corner.imag, "dw": size.real, "dh": size.imag}
    return {"image": levels + np.uint8(_COLORS.index(color) * _SHADES), **place, "alpha": alpha}


def on_panel(ports: np.ndarray, system: System) -> np.ndarray:
    """(rows, columns). The polarisations at one place share a VR."""
    return system._lattice.at_sites(ports).reshape(system.rows, -1)


class Sheet(NamedTuple):
    """A group of pictures per path, side by side under a heading. Lengths are pixels of a plot of the usual size."""

    size: complex
    """Of one picture."""
    pictures: int
    """In a group."""
    across: int
    down: int

    @classmethod
    def fitted(cls, system: System, groups: int, pictures: int, room: complex) -> "Sheet":
        """With as many lines of groups as make the pictures largest."""
        width_m, height_m = system._lattice.columns * system.spacing_m, system.rows * system._row_pitch_m
        aspect, groups = float(np.clip(width_m / height_m, *_ASPECTS)), max(groups, 1)

        def with_lines(down: int) -> "Sheet":
            across = math.ceil(groups / down)
            width = ((room.real + _APART_PX) / across - _APART_PX + _GAP_PX) / pictures - _GAP_PX
            height = min(width / aspect, room.imag / down - _HEADING_PX - _GAP_PX)
            return cls(complex(aspect * height, height), pictures, across, down)

        return max(map(with_lines, range(1, groups + 1)), key=lambda sheet: sheet.size.imag)

    @property
    def _pitch(self) -> complex:
        width = self.pictures * (self.size.real + _GAP_PX) - _GAP_PX
        return complex(width + _APART_PX, self.size.imag + _HEADING_PX + _GAP_PX)

    @property
    def extent(self) -> Columns:
        return extent((0, self.across * self._pitch.real - _APART_PX), (-self.down * self._pitch.imag + _GAP_PX, 0))

    def corners(self, group: int) -> Iterator[complex]:
        """The lower left one of each picture."""
        line, place = divmod(group, self.across)
        first = complex(place * self._pitch.real, _GAP_PX - (line + 1) * self._pitch.imag)
        return (first + picture * (self.size.real + _GAP_PX) for picture in range(self.pictures))

    def heading(self, corner: complex) -> complex:
        """Where the words above a picture start."""
        return corner + 1j * (self.size.imag + _HEADING_PX / 2 - 1)
