"""The NMSE and the residual after each module, over the iterations of one frame."""

from typing import Any

import numpy as np

from damap_app.plots.inside.canvas import Pane, line, mark, note
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.live.base import extent, floats, signed
from damap_app.plots.palette import GREY, method_color

_TO_GO = {"whole grid": 1, "channel estimation": 2 / 3, "VR detection": 1 / 3}
"""The share of its iteration that is still to come after a module."""


def traces(walk: Walk, step: Step) -> list[Pane]:
    return [
        _trace(walk, step, "NMSE", walk.nmse_db, walk.inspection.record.oracle_db, "oracle bound"),
        _trace(walk, step, "Residual over the noise", walk.residual_db, 0.0, "noise alone"),
    ]


def _trace(walk: Walk, step: Step, title: str, values: np.ndarray, goal: float, goal_label: str) -> Pane:
    x = np.array([stage.iteration - _TO_GO.get(stage.module, 0) for stage in walk.stages])
    span = (-0.03 * x[-1], 1.03 * x[-1])
    if np.isnan(values).any():
        empty = {"extent": extent(span, (-1, 1)), "notes": [note(x[-1] / 2, "There is no channel to compare with.")]}
        return Pane(title, "Iteration", "dB", empty, 48)
    color, done = method_color(walk.method), step.reached + 1
    low, high = np.nanmin([*values, goal]), np.nanmax([*values, goal])
    room = max(high - low, 0.2)
    marks = [
        mark(complex(x[at], values[at]), color, f"After {stage.module}: {signed(values[at], 2)} dB", size=4)
        for at, stage in enumerate(walk.stages[:done])
        if stage.module != "whole grid"  # it leaves the estimate as it is
    ]
    if done:
        marks.append({**marks[-1], "size": 11})
        title += f": {signed(values[step.reached], 1 if goal else 2)} dB"
    layers: dict[str, Any] = {
        "extent": extent(span, (low - 0.17 * room, high + 0.1 * room)),
        "dashes": [line(floats(span), floats([goal, goal]), GREY)],
        "lines": [
            line(floats(x), floats(values), color, 1.5, 0.45),
            line(floats(x[:done]), floats(values[:done]), color, 2.5),
        ],
        "marks": marks,
        "notes": [note(complex(span[0], goal), goal_label, align="left", dx=4, dy=10)],
    }
    if np.isnan(goal):
        del layers["dashes"], layers["notes"]
    return Pane(title, "Iteration", "dB", layers, 48)
