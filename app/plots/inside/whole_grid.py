"""⟨s⟩ over the whole polar-delay grid, after some steps of IF-VBI."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from damap_app.plots.inside.canvas import Pane, Picture, image
from damap_app.plots.inside.spectrum import MapView, map_views
from damap_app.plots.inside.walk import Step, Walk
from damap_app.runs.spectra import LEVELS

_THINNEST = 1 / 128
"""Of the picture's width. A single point of a large grid would be too thin to see."""
_DEEPEST = 0.7 * LEVELS
"""The shade of ⟨s⟩ = 1. A deeper one would hide the rings of the true paths."""


def whole_grid(walk: Walk, step: Step) -> Picture:
    details, spectra = walk.details(step.stage), walk.run.spectra
    by_delay, by_ring = map_views(walk)
    title = f"⟨s⟩ after step {details['step']}, by angle and"
    panes = [
        _pane(walk, step, by_delay, f"{title} delay", details["by_delay"][spectra.delays], by_delay.top),
        _pane(walk, step, by_ring, f"{title} ring", details["by_ring"], len(details["by_ring"]) - 0.5),
    ]
    return Picture("Shade: ⟨s⟩ from 0 to 1, at the likeliest ring or delay.   ○ true path   ● already held", panes)


def _pane(walk: Walk, step: Step, view: MapView, title: str, log_odds: np.ndarray, top: float) -> Pane:
    levels = np.rint(expit(log_odds) * _DEEPEST).astype(np.uint8)
    levels = ndimage.maximum_filter1d(levels, 1 + 2 * int(levels.shape[1] * _THINNEST / 2), axis=1)
    widest, held = walk.run.spectra.widest_cos, view.held(step.stage)
    shade = image(levels, (-widest, widest), (view.bottom, top))
    return view.pane(title, held | {"power": [shade], "marks": view.rings() + held["marks"]})
