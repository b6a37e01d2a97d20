"""A lane per path: Module A's noisy VR, Module B's clean one, and the next frame's prior. A panel gets pictures."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from damap_app.plots.inside.canvas import Pane, Picture, area, image, line, note
from damap_app.plots.inside.walk import Name, Step, Walk
from damap_app.plots.live.base import Columns, extent, floats
from damap_app.plots.live.tiles import on_panel
from damap_app.plots.live.visibility import MOST_LANES
from damap_app.plots.palette import GREY
from damap_core import System
from damap_core.experiments.metrics import best_scale
from damap_core.trackers.damap.vr_detection import Belief

_LOWEST, _HIGHEST = -0.7, 2.3
"""The amplitudes that a lane has room for. Module A's can be negative."""
_NAMES_PX = 84
_PANE_ASPECT = 1.8
"""Width over height, in a window of the usual size."""
_TILE_PX, _GAP_PX = 48, 2
_BRIGHTEST = 1.5
"""The amplitude of the deepest shade. A VR's mean is about 1."""


class Lane(NamedTuple):
    name: Name
    bottom: int
    truth: np.ndarray | None
    row: int | None
    """Of its estimate in the stage's paths."""

    def heights(self, amplitude: np.ndarray) -> np.ndarray:
        return floats(self.bottom + 0.94 * (np.clip(amplitude, _LOWEST, _HIGHEST) - _LOWEST) / (_HIGHEST - _LOWEST))

    def curve(self, amplitude: np.ndarray, color: str, width: float, alpha: float = 1) -> Columns:
        return line(floats(np.arange(len(amplitude)) + 1), self.heights(amplitude), color, width, alpha)

    def between(self, lower: np.ndarray, upper: np.ndarray, color: str, alpha: float) -> Columns:
        x = floats(np.arange(len(upper)) + 1)
        return area(np.r_[x, x[::-1]], self.heights(np.r_[upper, lower[::-1]]), color, alpha)


def turbo_regions(walk: Walk, step: Step) -> Picture:
    details, lanes = walk.details(step.stage), _lanes(walk, step.stage)
    layers: dict[str, list[Columns]] = defaultdict(list)
    detected = walk.detected(step.stage)
    sides = ["truth", "Module A", "Module B"][: 2 if step.kind == "module_a" else 3]
    pictures: list[dict[str, np.ndarray | None]] = [{"truth": lane.truth} for lane in lanes]
    for lane, shown in zip(lanes, pictures, strict=True):
        color = lane.name.color
        if lane.truth is not None:
            layers["areas"].append(lane.between(0 * lane.truth, lane.truth, color, 0.25))
        if lane.row is not None:
            noisy, clean = details["observed"][lane.row], details["denoised"][lane.row]
            scale = 1 if lane.truth is None else best_scale(clean, lane.truth) or 1
            shown |= {"Module A": scale * noisy if detected[lane.row] else None, "Module B": scale * clean}
            if detected[lane.row]:
                look = (color, 1.2, 1) if step.kind == "module_a" else (GREY, 1, 0.55)
                layers["lines"].append(lane.curve(scale * noisy, *look))
            if step.kind == "module_b":
                layers["lines"].append(lane.curve(scale * clean, color, 2))
    lines = "Line: Module A's answer." if step.kind == "module_a" else "Grey: Module A's answer. Bold: Module B's."
    remarks = ["not found" if lane.row is None else "" if detected[lane.row] else "prior only" for lane in lanes]
    if walk.run.scenario.rows > 1:
        return _panels(walk, lanes, remarks, sides, pictures)
    return _picture(walk, f"How strongly each antenna sees each path. Filled: truth. {lines}", lanes, remarks, layers)


def next_prior(walk: Walk, step: Step) -> Picture:
    details, lanes = walk.details(step.stage), _lanes(walk, step.stage)
    prior = Belief(details["visible"], details["power"], details["power_deviation"] ** 2).moments()
    layers: dict[str, list[Columns]] = defaultdict(list)
    pictures: list[dict[str, np.ndarray | None]] = [{} for _ in lanes]
    for lane, shown in zip(lanes, pictures, strict=True):
        if lane.row is not None:
            mean, deviation = prior.mean[lane.row], np.sqrt(prior.variance[lane.row])
            layers["areas"].append(lane.between((mean - deviation).clip(0), mean + deviation, lane.name.color, 0.25))
            now = walk.paths(step.stage).visibility[lane.row]
            shown |= {"now": now, "expected next": mean, "its doubt σ": deviation}
            layers["lines"] += [lane.curve(now, GREY, 1, 0.8), lane.curve(mean, lane.name.color, 2)]
    remarks = ["not found" if lane.row is None else f"{details['support'][lane.row]:.0%} likely" for lane in lanes]
    if walk.run.scenario.rows > 1:
        return _panels(walk, lanes, remarks, ["now", "expected next", "its doubt σ"], pictures)
    caption = "Grey: this frame's VR. Bold: what the next frame expects. Band: its doubt (±σ)."
    return _picture(walk, caption, lanes, remarks, layers)


def _lanes(walk: Walk, stage: int) -> list[Lane]:
    """From the top: every true path, found yet or not, and then the estimates that stand for none."""
    names = walk.names(stage)

    def rows() -> Iterator[tuple[Name, np.ndarray | None, int | None]]:
        for key, truth in zip(walk.truth.id.tolist(), walk.truth.visibility, strict=True):
            name = walk.true_name(key)
            yield name, truth, names.index(name) if name in names else None
        yield from ((name, None, row) for row, name in enumerate(names) if name.key is None)

    shown = list(rows())[:MOST_LANES]
    return [Lane(name, len(shown) - at - 1, truth, row) for at, (name, truth, row) in enumerate(shown)]


def _panels(
    walk: Walk, lanes: list[Lane], remarks: list[str], sides: list[str], pictures: list[dict[str, np.ndarray | None]]
) -> Picture:
    """A table of pictures of the panel, by path and side, that fills the pane. One that is missing stays blank."""
    scenario = walk.run.scenario
    if not lanes:
        return _picture(walk, "Each path on the panel.", lanes, remarks, defaultdict(list))
    table = np.array(
        [
            [_tinted(shown.get(side), lane.name.color, scenario) for side in sides]
            for lane, shown in zip(lanes, pictures, strict=True)
        ]
    )
    names = [(f"{lane.name.label}\n{said}".strip(), lane.name.color) for lane, said in zip(lanes, remarks, strict=True)]
    beside, above = names, [(side.replace(" ", "\n", 1) if len(side) > 9 else side, GREY) for side in sides]
    # Paths go down or across, whichever stretches the panel less.
    shape = scenario._lattice.columns * scenario.spacing_m / (scenario.rows * scenario._row_pitch_m)
    if (shape < _PANE_ASPECT) == (len(lanes) > len(sides)):
        table, beside, above = table.swapaxes(0, 1), above, beside
    down, across, height, width = table.shape[:4]
    spaced = np.pad(table, [(0, 0), (0, 0), (0, _GAP_PX), (0, _GAP_PX), (0, 0)])
    mosaic = spaced.swapaxes(1, 2).reshape(down * (height + _GAP_PX), across * (width + _GAP_PX), 4)
    notes = [note(complex(0, down - at - 0.5), *label, "right", -8) for at, label in enumerate(beside)]
    notes += [note(complex(at + 0.5, down), *label, dy=-17) for at, label in enumerate(above)]
    span = (0, across), (0, down)
    layers = {
        "extent": extent(*span),
        "tiles": [image(np.ascontiguousarray(mosaic[::-1]).view(np.uint32)[..., 0], *span)],
        "notes": notes,
    }
    caption = "Each path on the panel, stretched to fit. Deeper colour is more."
    return Picture(caption, [Pane("", None, None, layers, _NAMES_PX, top_px=36)])


def _tinted(region: np.ndarray | None, color: str, system: System) -> np.ndarray:
    """A VR as RGBA pixels, top row first, enlarged so that a gap of a few pixels is narrow."""
    amplitude = on_panel(np.zeros(system.antennas) if region is None else region, system)[::-1]
    for axis, size in enumerate(amplitude.shape):
        amplitude = amplitude.repeat(-(-_TILE_PX // size), axis)
    pixels = np.empty((*amplitude.shape, 4), np.uint8)
    pixels[..., :3] = list(bytes.fromhex(color[1:]))
    pixels[..., 3] = 255 * (0.06 + 0.94 * np.clip(amplitude / _BRIGHTEST, 0, 1))
    return pixels


def _picture(
    walk: Walk, caption: str, lanes: list[Lane], remarks: list[str], layers: dict[str, list[Columns]]
) -> Picture:
    antennas = walk.run.scenario.antennas
    ones = np.ones(antennas)
    grounds = [lane.between(_LOWEST * ones, _HIGHEST * ones, GREY, 0.06) for lane in lanes]
    notes = [
        note(complex(0.5, lane.bottom + 0.47), f"{lane.name.label}\n{remark}".strip(), lane.name.color, "right", -8)
        for lane, remark in zip(lanes, remarks, strict=True)
    ] or [note(complex(antennas / 2, 0.5), "There is no path.")]
    content = layers | {"areas": grounds + layers["areas"], "notes": notes}
    limits = extent((0.5, antennas + 0.5), (0, max(len(lanes), 1) - 0.05))
    return Picture(caption, [Pane("", "Antenna", None, {**content, "extent": limits}, _NAMES_PX)])
