"""Which of a file's antennas is which port of a panel, from its axes or from the antennas' positions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from damap_core.errors import InputError
from damap_core.io.reading.axes import PORTS
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.recordings.findings import Finding
from damap_core.recordings.misreading import WIDEST_WAVELENGTHS

_OFF_GRID = 0.05
"""How far an antenna may be from its place, in spacings. At half a wavelength that turns a phase by 9°."""
_NEIGHBOUR = 0.3
"""Within this share of a step from where the step ends, an antenna is the next of its row or column."""


@dataclass(frozen=True, eq=False)
class Ports:
    order: np.ndarray | None = None
    """The file's antenna at each port of the `System`. None if they are the same."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What follows for the `System`."""
    origin: str = ""
    doubt: Finding | None = None


def from_axes(sizes: dict[str, int], alternating: bool) -> Ports:
    """The ports of an array with row, column or polarisation axes, or whose polarisations take turns."""
    if alternating:
        if "polarisation" in sizes or list(sizes.values())[-1] % 2:
            cause = "have an axis of their own" if "polarisation" in sizes else "need an even number of antennas"
            raise InputError(f"The polarisations {cause}, so they do not take turns: leave out `--alternating`.")
        last = list(sizes)[-1]
        sizes = sizes | {last: sizes[last] // 2, "polarisation": 2}
    if sizes.get("polarisation", 1) > 2:
        raise InputError(
            f"The axis polarisation has {sizes['polarisation']} entries, but a panel has one or two. "
            "Check `--axes`, or take one with `--select polarisation=0`."
        )
    numbers = np.arange(math.prod(sizes.values())).reshape(list(sizes.values()))
    order = numbers.transpose([list(sizes).index(name) for name in (*PORTS, "antenna") if name in sizes])
    settings = {f"{name}s": sizes[name] for name in ("row", "polarisation") if name in sizes}
    return Ports(_unless_plain(order), settings, "from the axes")


def from_positions(positions_m: np.ndarray, carrier_hz: float, given: Mapping[str, Any]) -> Ports:
    """The ports of antennas at these places, (antennas, 3). A `given` antenna spacing rescales them all."""
    action = (
        "The channel is estimated without the geometry, which `adaptive` does best, and no paths are reported. "
        "For paths, save one line or panel at a time."
    )
    if (grid := _grid(positions_m)) is None:
        if "rows" in given:
            return Ports()
        evidence = "The antennas' positions form no evenly spaced line or full rectangular grid."
        return Ports(doubt=Finding("no-grid", evidence, action, withholds=True))
    order, steps_m = grid
    settings: dict[str, Any] = {"polarisations": order.shape[0], "rows": order.shape[1]}
    if steps_m:
        scale = given.get("antenna_spacing_m", steps_m[0]) / steps_m[0]
        wavelengths = scale * min(steps_m) * carrier_hz / SPEED_OF_LIGHT
        if wavelengths > WIDEST_WAVELENGTHS and "antenna_spacing_m" not in given:
            evidence = f"The positions put the antennas {wavelengths:.3g} wavelengths apart, too far to tell angles."
            cure = {}
            if 0.1 < wavelengths / 1000 < WIDEST_WAVELENGTHS:
                cure = {"antenna_spacing_m": float(f"{steps_m[0] / 1000:.6g}")}
                action = "They are read as metres, so no paths are reported. "
                action += f"If they are millimetres, add `--antenna-spacing-m {cure['antenna_spacing_m']:g}`."
            return Ports(
                _unless_plain(order), settings, "from the positions", Finding("no-grid", evidence, action, cure)
            )
        keys = ("antenna_spacing_m", "row_spacing_m")
        settings |= {key: float(f"{scale * step:.12g}") for key, step in zip(keys, steps_m, strict=False)}
    return Ports(_unless_plain(order), settings, "from the positions")


def checked_positions(values: Any, antennas: int | None = None) -> np.ndarray:
    """As (antennas, 3). The coordinates may be the first axis too, as in MATLAB."""
    try:
        positions = np.asarray(values)
    except ValueError:
        positions = np.zeros(0)
    if positions.ndim != 2 or 3 not in positions.shape or positions.dtype.kind not in "iuf":
        raise InputError("antenna_positions_m must be real numbers, antennas × 3: each antenna's x, y and z in metres.")
    positions = (positions if positions.shape[1] == 3 else positions.T).astype(float)
    if not (abs(positions) < 1e100).all():
        raise InputError("antenna_positions_m holds NaN or infinity. Every antenna needs its x, y and z in metres.")
    if antennas not in (None, len(positions)):
        raise InputError(
            f"antenna_positions_m places {len(positions)} antennas, but the channel is read as {antennas}. "
            "Give a position for each port, twice for two polarisations, or name the axes with `--axes`."
        )
    return positions


def _unless_plain(order: np.ndarray) -> np.ndarray | None:
    return None if np.array_equal(order.ravel(), np.arange(order.size)) else order.ravel()


def _grid(positions: np.ndarray) -> tuple[np.ndarray, list[float]] | None:
    """The antenna at each (polarisation, row, column), and the spacings along a row and between rows."""
    positions, ports = positions - positions.mean(axis=0), np.arange(len(positions))[None]
    distance, nearest = KDTree(positions).query(positions, k=3)
    if (distance[:, 1] < _OFF_GRID * distance[:, 2]).all() and (len(positions) > 2 or not positions.any()):
        ports = np.unique(np.sort(nearest[:, :2]), axis=0).T  # of two at one place, the earlier is the first
    elif not distance[:, 1].all():
        return None
    sites = positions[ports].mean(axis=0)
    if len(sites) == 1:
        return ports[:, None], []
    steps = _steps(sites)
    place = np.rint((sites - sites[0]) @ np.linalg.pinv(steps)).astype(int)
    place -= place.min(axis=0)
    sizes = (place.max(axis=0) + 1).tolist()
    if math.prod(sizes) != len(sites) or len(np.unique(place, axis=0)) != len(sites):
        return None
    lengths = np.linalg.norm(steps, axis=1)
    # Fitted with its sides at right angles, so that a slanted grid does not pass.
    left, _, right = np.linalg.svd((place - place.mean(axis=0)).T @ sites * lengths[:, None], full_matrices=False)
    fitted = (place - place.mean(axis=0)) * lengths @ left @ right
    if np.linalg.norm(sites - fitted, axis=1).max() > _OFF_GRID * lengths.min():
        return None
    return ports[:, np.lexsort(place.T)].reshape(len(ports), -1, sizes[0]), lengths.tolist()


def _steps(sites: np.ndarray) -> np.ndarray:
    """From a site to the next of its row and, unless they form a line, to the next row. The steeper is the latter."""
    tree = KDTree(sites)
    steps = list[np.ndarray]()
    offsets = sites[1:] - sites[0]
    while len(offsets) and len(steps) < 2:
        step = offsets[np.linalg.norm(offsets, axis=1).argmin()]
        # Averaged over all neighbours, or one position's rounding would add up along the row.
        distance, following = tree.query(sites + step)
        step = (sites[following] - sites)[distance < _NEIGHBOUR * np.linalg.norm(step)].mean(axis=0)
        steps.append(step)
        aside = np.linalg.norm(np.cross(offsets, step), axis=1) / (step @ step)
        offsets = offsets[aside > _NEIGHBOUR]
    units = [np.round(abs(step) / np.linalg.norm(step), 2) for step in steps]
    ranked = sorted(range(len(steps)), key=lambda at: tuple(units[at][::-1]))
    leading = [2 if at != ranked[0] and units[at][2] else units[at].argmax() for at in ranked]
    return np.array([steps[at] * np.sign(steps[at][axis]) for at, axis in zip(ranked, leading, strict=True)])
