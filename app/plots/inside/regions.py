"""A lane per path: Module A's noisy VR, Module B's clean one, and the next frame's prior. A panel gets pictures."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from damap_app.plots.inside.walk import Name, Step, Walk
from damap_app.plots.layers import Area, Axis, Label, Layers, Line, Picture, Plot, curve, only_words, rectangle
from damap_app.plots.live.visibility import MOST_LANES
from damap_app.plots.palette import GREY
from damap_app.plots.tiles import Column, levels, on_panel, tile_table
from damap_core.experiments.metrics import best_scale
from damap_core.trackers.paths.vr_belief import Belief

_AMPLITUDES = (-0.7, 2.3)
"""What a lane has room for. Module A's answer can be negative."""
_LANE = 0.94
"""A lane's height, without the gap to the next."""


class Lane(NamedTuple):
    name: Name
    bottom: int
    truth: np.ndarray | None
    row: int | None
    """Of its estimate in the stage's paths."""

    def points(self, amplitude: np.ndarray) -> np.ndarray:
        return curve(np.arange(len(amplitude)) + 1, self.bottom + np.interp(amplitude, _AMPLITUDES, (0, _LANE)))

    def curve(self, amplitude: np.ndarray, color: str, width: float, alpha: float = 1) -> Line:
        return Line(self.points(amplitude), color, width, alpha)

    def between(self, lower: np.ndarray, upper: np.ndarray, color: str, alpha: float) -> Area:
        return Area(np.r_[self.points(upper), self.points(lower)[::-1]], color, alpha)


def turbo_regions(walk: Walk, step: Step) -> Picture:
    details = walk.details(step.stage)
    lanes = _lanes(walk, step.stage)
    layers: Layers = defaultdict(list)
    detected = walk.detected(step.stage)
    sides = ["Truth", "Module A", "Module B"][: 2 if step.kind == "module_a" else 3]
    pictures: list[dict[str, np.ndarray | None]] = [{"Truth": lane.truth} for lane in lanes]
    for lane, shown in zip(lanes, pictures, strict=True):
        color = lane.name.color
        if lane.truth is not None:
            layers["areas"].append(lane.between(0 * lane.truth, lane.truth, color, 0.25))
        if lane.row is not None:
            noisy = details["observed"][lane.row]
            clean = details["denoised"][lane.row]
            scale = 1 if lane.truth is None else best_scale(clean, lane.truth) or 1
            shown |= {"Module A": scale * noisy if detected[lane.row] else None, "Module B": scale * clean}
            if detected[lane.row]:
                look = (color, 1.2, 1) if step.kind == "module_a" else (GREY, 1, 0.55)
                layers["lines"].append(lane.curve(scale * noisy, *look))
            if step.kind == "module_b":
                layers["lines"].append(lane.curve(scale * clean, color, 2))
    lines = "Line: Module A's answer." if step.kind == "module_a" else "Grey: Module A's answer. Bold: Module B's."
    remarks = ["not found" if lane.row is None else "" if detected[lane.row] else "prior only" for lane in lanes]
    if walk.run.scenario.rows > 1 and lanes:
        return _panels(walk, lanes, remarks, sides, pictures)
    return _picture(walk, f"How strongly each antenna sees each path. Filled: truth. {lines}", lanes, remarks, layers)


def next_prior(walk: Walk, step: Step) -> Picture:
    details = walk.details(step.stage)
    lanes = _lanes(walk, step.stage)
    prior = Belief(details["visible"], details["power"], details["power_deviation"] ** 2).moments()
    layers: Layers = defaultdict(list)
    pictures: list[dict[str, np.ndarray | None]] = [{} for _ in lanes]
    for lane, shown in zip(lanes, pictures, strict=True):
        if lane.row is not None:
            mean = prior.mean[lane.row]
            deviation = np.sqrt(prior.variance[lane.row])
            layers["areas"].append(lane.between((mean - deviation).clip(0), mean + deviation, lane.name.color, 0.25))
            now = walk.paths(step.stage).visibility[lane.row]
            shown |= {"Now": now, "Next": mean, "Doubt σ": deviation}
            layers["lines"] += [lane.curve(now, GREY, 1, 0.8), lane.curve(mean, lane.name.color, 2)]
    remarks = ["not found" if lane.row is None else f"{details['support'][lane.row]:.0%} likely" for lane in lanes]
    if walk.run.scenario.rows > 1 and lanes:
        return _panels(walk, lanes, remarks, ["Now", "Next", "Doubt σ"], pictures)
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
    """A table of pictures of the panel, by path and side."""
    columns = []
    for lane, remark, shown in zip(lanes, remarks, pictures, strict=True):
        tiles = [None if (u := shown.get(side)) is None else levels(on_panel(u, walk.run.scenario)) for side in sides]
        columns.append(Column(lane.name.label, lane.name.color, tiles, remark))
    return Picture("Each path on the panel, stretched to fit. Deeper colour is more.", [tile_table(columns, sides)])


def _picture(walk: Walk, caption: str, lanes: list[Lane], remarks: list[str], layers: Layers) -> Picture:
    if not lanes:
        return Picture(caption, [only_words("There is no path.")])
    across = Axis(0.5, walk.run.scenario.antennas + 0.5, "Antenna", least_step=1)
    ground: Layers = {"ground": [], "names": []}
    for lane, remark in zip(lanes, remarks, strict=True):
        start = complex(across.start, lane.bottom)
        end = complex(across.end, lane.bottom + _LANE)
        ground["ground"].append(rectangle(start, end))
        ground["names"].append(Label(start + 0.5j * _LANE, lane.name.label, lane.name.color, "w", 6, bold=True))
        if remark:
            ground["names"].append(Label(end, remark, sides="sw", gap=1))
    return Picture(caption, [Plot(across, Axis(0, len(lanes) - 1 + _LANE), ground | layers, margins=(4.4, 0, 0))])
