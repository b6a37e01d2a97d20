"""⟨s⟩ over the whole polar-delay grid, after some steps of IF-VBI."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from damap_app.plots.inside.spectrum import MapView, map_views
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.layers import Picture, Plot
from damap_app.plots.live.support import GridMap
from damap_app.runs.spectra import LEVELS

_THINNEST = 1 / 128
"""Of the picture's width. A single point of a large grid would be too thin to see."""
_DEEPEST = 0.7 * LEVELS
"""The shade of ⟨s⟩ = 1. A deeper one would hide the rings of the true paths."""


def whole_grid(walk: Walk, step: Step) -> Picture:
    details = walk.details(step.stage)
    by_delay, by_ring = map_views(walk)
    title = f"⟨s⟩ after step {details['step']}, by angle and"
    plots = [
        _plot(by_delay, step, f"{title} delay", details["by_delay"][walk.run.spectra.delays]),
        _plot(by_ring, step, f"{title} ring", details["by_ring"]),
    ]
    return Picture("Shade: ⟨s⟩ from 0 to 1, at the likeliest ring or delay.   ○ true path   ● already held", plots)


def _plot(view: MapView, step: Step, title: str, log_odds: np.ndarray) -> Plot:
    levels = np.rint(expit(log_odds) * _DEEPEST).astype(np.uint8)
    levels = ndimage.maximum_filter1d(levels, 1 + 2 * int(levels.shape[1] * _THINNEST / 2), axis=1)
    plot = view.plot(title, levels, {"truth": view.rings(), "held": list(view.held(step.stage))})
    if isinstance(view.view, GridMap):  # a tracker of plane waves searches fewer rings than the map has
        power = plot.layers["power"][0]
        plot.layers["power"][0] = power._replace(end=complex(power.end.real, len(levels) - 0.5))
    return plot
