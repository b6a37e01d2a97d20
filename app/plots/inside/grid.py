"""A close-up per path: its grid point on the way to the scatterer, over a relief of how well each place fits."""

import numpy as np
from scipy import ndimage

from damap_app.plots.inside.canvas import Pane, Picture, image, line, mark, note, ring
from damap_app.plots.inside.walk import Name, Step, Walk
from damap_app.plots.live.base import extent, floats, signed
from damap_app.runs.spectra import LEVELS
from damap_core import Paths
from damap_core.model.array import COS, INVERSE_RANGE, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.paths import geometry_of

MOST_PANES = 6
_SAMPLES, _ZOOM, _CONTOURS = 24, 8, 9
_LEAST_SPAN = 0.1
"""Of a close-up, in grid cells. A tracked path moves by far less than one."""


def grid_moves(walk: Walk, step: Step) -> Picture:
    found, names = walk.paths(step.stage), walk.names(step.stage)
    caption = "○ true scatterer   ● grid point   → this move   ─ earlier ones.   Deeper shade fits the frame better."
    if not len(found):
        layers = {"extent": extent((-1, 1), (-1, 1)), "notes": [note(0j, "There is no path to move.")]}
        return Picture(caption, [Pane("", None, None, layers)])
    array = Array(walk.run.scenario, walk.run.scenario.wavefront)
    seen = walk.inspection.heard.seen
    heard = Dictionary(array, seen, geometry_of(found, array)).own_rows(found.gain, found.visibility)
    strongest = np.argsort(-(abs(found.gain) ** 2) * np.sum(found.visibility**2, axis=1))[:MOST_PANES]
    rows = sorted(strongest.tolist(), key=lambda row: (names[row].key is None, names[row].key or 0))
    panes = [_close_up(walk, step.stage, row, names[row], array, heard[row] * found.visibility[row]) for row in rows]
    if array.vertical:
        caption += " Titles give the elevation."
    if len(found) > MOST_PANES:
        caption += f" The {MOST_PANES} strongest of {len(found)} paths."
    return Picture(caption, panes, len(panes) if len(panes) < 3 else -(-len(panes) // 2))


def _close_up(walk: Walk, stage: int, row: int, name: Name, array: Array, signal: np.ndarray) -> Pane:
    """Points are ϑ + j/r, or on a panel ϑ + j·the vertical cosine. The window holds the path's whole way, so that
    it stands still from step to step."""
    own, up = walk.paths(stage).id[row], array.vertical or INVERSE_RANGE
    way = {at: points[own] for at in range(len(walk.stages)) if own in (points := _points(walk.paths(at), array))}
    before, now = complex(*walk.details(stage)["moved_from"][row, [COS, up]]), way[stage]
    truth = None if name.key is None else _points(walk.truth, array)[name.key]
    shown, grid = np.array([*way.values(), before, now if truth is None else truth]), walk.run.spectra.grid
    x = _window(shown.real, 2 / grid.antennas)
    if array.vertical:
        y, y_label, unit, told = _window(shown.imag, array.beamwidths[1]), "Vertical cosine", "°", _elevation
    else:
        y, y_label, unit, told = _window(shown.imag, min(1 / grid.ring_scale_m, 0.1)), "Nearness (1/m)", " m", _distance
        y = (max(y[0], -0.08 * (y[1] - y[0])), y[1])
    past = np.array([point for at, point in way.items() if at < stage] or [before])
    marks = [mark(before, name.color, "Before this move", fill=0, size=6), mark(now, name.color, "After this move")]
    title = f"{name.label}: {told(before).removesuffix(unit)} → {told(now)}"
    if truth is not None:
        marks.insert(0, ring(truth, name.color, f"{name.label}, true"))
        title += f" (true {told(truth).removesuffix(unit)})"
    far = abs(complex((now - before).real / (x[1] - x[0]), (now - before).imag / (y[1] - y[0]))) > 0.05
    move = {"x0": before.real, "y0": before.imag, "x1": now.real, "y1": now.imag, "color": name.color}
    layers = {
        "extent": extent(x, y),
        "power": [image(_relief(array, geometry_of(walk.paths(stage), array)[row], signal, x, y), x, y)],
        "lines": [line(floats(past.real), floats(past.imag), name.color, 1.5, 0.6)],
        "arrows": [move] if far else [],
        "marks": marks,
    }
    return Pane(title, "Cosine of the angle ϑ", y_label, layers, 58, name.color)


def _points(paths: Paths, array: Array) -> dict[int, complex]:
    across, up = geometry_of(paths, array)[:, [COS, array.vertical or INVERSE_RANGE]].T
    return dict(zip(paths.id.tolist(), (across + 1j * up).tolist(), strict=True))


def _window(values: np.ndarray, cell: float) -> tuple[float, float]:
    middle, half = (values.max() + values.min()) / 2, max(0.85 * np.ptp(values), _LEAST_SPAN * cell / 2)
    return float(middle - half), float(middle + half)


def _relief(
    array: Array, place: np.ndarray, signal: np.ndarray, x: tuple[float, float], y: tuple[float, float]
) -> np.ndarray:
    """|aᴴ·signal|² over the window around the geometry `place`, in a few steps like a contour map."""
    cos, up = np.meshgrid(np.linspace(*x, _SAMPLES).clip(-1, 1), np.linspace(*y, _SAMPLES))
    geometry = np.tile(place, (cos.size, 1))
    geometry[:, COS], geometry[:, array.vertical or INVERSE_RANGE] = cos.ravel(), up.ravel()
    fit = abs(array.steering(geometry).conj() @ signal).reshape(cos.shape) ** 2
    smooth = ndimage.zoom((fit - fit.min()) / (np.ptp(fit) or 1), _ZOOM, mode="nearest").clip(0, 1)
    return (np.floor(smooth**4 * (_CONTOURS - 0.01)) * (0.55 * LEVELS / _CONTOURS)).astype(np.uint8)


def _elevation(point: complex) -> str:
    return f"{signed(np.degrees(np.arcsin(np.clip(point.imag, -1, 1))), 2)}°"


def _distance(point: complex) -> str:
    return f"{1 / point.imag:.{2 if point.imag > 0.01 else 0}f} m" if point.imag > 1e-3 else "far"
