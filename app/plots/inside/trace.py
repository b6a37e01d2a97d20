"""The NMSE and the residual after each module, over the iterations of one frame."""

import numpy as np

from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.layers import Axis, Label, Layers, Line, Mark, Picture, Plot, curve, only_words, signed
from damap_app.plots.palette import GREY, method_color, method_label

_TO_GO = {"whole grid": 1, "channel estimation": 2 / 3, "VR detection": 1 / 3}
"""The share of its iteration that is still to come after a module."""


def traces(walk: Walk, step: Step) -> Picture:
    plots = [
        _trace(walk, step, "NMSE", walk.nmse_db, walk.inspection.record.oracle_db, "oracle bound"),
        _trace(walk, step, "Residual over the noise", walk.residual_db, 0.0, "noise alone"),
    ]
    plots[0] = plots[0]._replace(x=plots[0].x._replace(label=None))  # the lower plot names the axis that both share
    return Picture(f"{method_label(walk.method)} after each module.", plots)


def _trace(walk: Walk, step: Step, title: str, values: np.ndarray, goal: float, goal_label: str) -> Plot:
    if np.isnan(values).any():
        return only_words("There is no channel\nto compare with.", title)
    x = np.array([stage.iteration - _TO_GO.get(stage.module, 0) for stage in walk.stages])
    points = curve(x, values)
    color = method_color(walk.method)
    done = step.reached + 1
    marks = [
        Mark(points[at], color, 4, f"After {stage.module}: {signed(values[at], 2)} dB")
        for at, stage in enumerate(walk.stages[:done])
        if stage.module != "whole grid"  # it leaves the estimate as it is
    ]
    if done:
        marks.append(marks[-1]._replace(size=11))
        title += f": {signed(values[step.reached], 1 if goal else 2)} dB"
    across = Axis(-0.03 * x[-1], 1.03 * x[-1], "Iteration", least_step=1)
    layers: Layers = {"curve": [Line(points, color, alpha=0.45), Line(points[:done], color, 2.5), *marks]}
    if not np.isnan(goal):
        level = curve([across.start, across.end], goal)
        layers["goal"] = [Line(level, GREY, dash="dashed"), Label(level[0], goal_label, sides="ne se")]
    low = np.nanmin([*values, goal])
    high = np.nanmax([*values, goal])
    room = 0.12 * max(high - low, 0.2)
    return Plot(across, Axis(low - room, high + room, "dB"), layers, title, grid=True)
