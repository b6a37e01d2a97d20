"""A close-up per path: its grid point on the way to the scatterer, over a relief of how well each place fits."""

import numpy as np
from scipy import ndimage

from damap_app.plots.inside.walk import Name, Step, Walk
from damap_app.plots.layers import Arrow, Axis, Layers, Line, Mark, Picture, Plot, Shade, only_words, rectangle, signed
from damap_app.plots.paths import POWER_COLOR, ring
from damap_app.runs.spectra import LEVELS
from damap_core import Paths
from damap_core.model.array import COS, INVERSE_RANGE, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.paths import geometry_of

MOST_PLOTS = 6
_SAMPLES = 24
_ZOOM = 8
_CONTOURS = 9
_LEAST_SPAN = 0.1
"""Of a close-up, in grid cells. A tracked path moves by far less than one."""


def grid_moves(walk: Walk, step: Step) -> Picture:
    found = walk.paths(step.stage)
    names = walk.names(step.stage)
    caption = "○ true scatterer   ● grid point   → this move   ─ earlier ones.   Deeper shade fits the frame better."
    if not len(found):
        return Picture(caption, [only_words("There is no path to move.")])
    array = Array(walk.run.scenario, walk.run.scenario.wavefront)
    seen = walk.inspection.heard.seen
    heard = Dictionary(array, seen, geometry_of(found, array)).own_rows(found.gain, found.visibility)
    strongest = np.argsort(-(abs(found.gain) ** 2) * np.sum(found.visibility**2, axis=1))[:MOST_PLOTS]
    rows = sorted(strongest.tolist(), key=lambda row: (names[row].key is None, names[row].key or 0))
    plots = [_close_up(walk, step.stage, row, names[row], array, heard[row] * found.visibility[row]) for row in rows]
    if array.vertical:
        caption += " Titles give the elevation."
    if len(found) > MOST_PLOTS:
        caption += f" The {MOST_PLOTS} strongest of {len(found)} paths."
    return Picture(caption, plots, len(plots) if len(plots) < 3 else -(-len(plots) // 2))


def _close_up(walk: Walk, stage: int, row: int, name: Name, array: Array, signal: np.ndarray) -> Plot:
    """Points are ϑ + j/r, or on a panel ϑ + j·the vertical cosine. The window holds the path's whole way, so that
    it stands still from step to step."""
    own = walk.paths(stage).id[row]
    up = array.vertical or INVERSE_RANGE
    way = {at: points[own] for at in range(len(walk.stages)) if own in (points := _points(walk.paths(at), array))}
    before = complex(*walk.details(stage)["moved_from"][row, [COS, up]])
    now = way[stage]
    truth = None if name.key is None else _points(walk.truth, array)[name.key]
    shown = np.array([*way.values(), before, now if truth is None else truth])
    grid = walk.run.spectra.grid
    x = _window(shown.real, 2 / grid.antennas)
    if array.vertical:
        y = _window(shown.imag, array.beamwidths[1])
        y_label = "Vertical cosine"
        unit = "°"
        told = _elevation
    else:
        y = _window(shown.imag, min(1 / grid.ring_scale_m, 0.1))
        y_label = "Nearness (1/m)"
        unit = " m"
        told = _distance
        y = (max(y[0], -0.08 * (y[1] - y[0])), y[1])
    past = np.array([point for at, point in way.items() if at < stage] or [before])
    marks = [Mark(before, name.color, 6, "Before this move", fill=0), Mark(now, name.color, tip="After this move")]
    title = f"{name.label}: {told(before).removesuffix(unit)} → {told(now)}"
    if truth is not None:
        marks.insert(0, ring(truth, name.color, f"{name.label}, true"))
        title += f" (true {told(truth).removesuffix(unit)})"
    far = abs(complex((now - before).real / (x[1] - x[0]), (now - before).imag / (y[1] - y[0]))) > 0.05
    relief = _relief(array, geometry_of(walk.paths(stage), array)[row], signal, x, y)
    corners = complex(x[0], y[0]), complex(x[1], y[1])
    layers: Layers = {
        "power": [rectangle(*corners), Shade(relief, POWER_COLOR, *corners)],
        "way": [Line(past, name.color, alpha=0.6)],
        "move": [Arrow(before, now, name.color)] if far else [],
        "marks": marks,
    }
    return Plot(Axis(*x, "Cosine of the angle ϑ"), Axis(*y, y_label), layers, title)


def _points(paths: Paths, array: Array) -> dict[int, complex]:
    across, up = geometry_of(paths, array)[:, [COS, array.vertical or INVERSE_RANGE]].T
    return dict(zip(paths.id.tolist(), (across + 1j * up).tolist(), strict=True))


def _window(values: np.ndarray, cell: float) -> tuple[float, float]:
    middle = (values.max() + values.min()) / 2
    half = max(0.85 * np.ptp(values), _LEAST_SPAN * cell / 2)
    return float(middle - half), float(middle + half)


def _relief(
    array: Array, place: np.ndarray, signal: np.ndarray, x: tuple[float, float], y: tuple[float, float]
) -> np.ndarray:
    """|aᴴ·signal|² over the window around the geometry `place`, in a few steps like a contour map."""
    cos, up = np.meshgrid(np.linspace(*x, _SAMPLES).clip(-1, 1), np.linspace(*y, _SAMPLES))
    geometry = np.tile(place, (cos.size, 1))
    geometry[:, COS] = cos.ravel()
    geometry[:, array.vertical or INVERSE_RANGE] = up.ravel()
    fit = abs(array.steering(geometry).conj() @ signal).reshape(cos.shape) ** 2
    smooth = ndimage.zoom((fit - fit.min()) / (np.ptp(fit) or 1), _ZOOM, mode="nearest").clip(0, 1)
    return (np.floor(smooth**4 * (_CONTOURS - 0.01)) * (0.55 * LEVELS / _CONTOURS)).astype(np.uint8)


def _elevation(point: complex) -> str:
    return f"{signed(np.degrees(np.arcsin(np.clip(point.imag, -1, 1))), 2)}°"


def _distance(point: complex) -> str:
    return f"{1 / point.imag:.{2 if point.imag > 0.01 else 0}f} m" if point.imag > 1e-3 else "far"
