"""The polar-delay spectrum with the support that is kept, beside what that support leaves unexplained."""

from typing import Any

import numpy as np
from scipy import ndimage

from damap_app.live.blueprints import blueprint
from damap_app.live.spectra import LEVELS
from damap_app.plots.inside.canvas import Pane, Picture, image, mark, note, ring
from damap_app.plots.live.base import Columns, Moment, extent
from damap_app.plots.palette import ALERT
from damap_app.teaching.walk import Step, Walk

_LEFT_PX = 48


def spectrum(walk: Walk, step: Step) -> Picture:
    spectra, record = walk.run.spectra, walk.inspection.record
    left = spectra.backdrop(walk.inspection.frame.observed - walk.stages[step.stage].channel)
    earliest, latest = spectra.delay_span_s
    views = (
        ("delay", "Delay (µs)", (1e6 * earliest, 1e6 * latest), _bold(record.backdrop.delay), _bold(left.delay)),
        ("grid", "Ring (higher is nearer)", (-0.5, len(left.polar) - 0.5), record.backdrop.polar, left.polar),
    )
    panes = []
    for view, y_label, (bottom, top), observed, unexplained in views:
        plot: Any = blueprint("map", view).plot
        moment = Moment(walk.run, (record,), walk.run.methods[0])
        true_points = dict(zip(walk.truth.id.tolist(), plot.place(moment, walk.truth).tolist(), strict=True))
        names = [(walk.true_name(key), at) for key, at in true_points.items()]
        rings = [ring(at, name.color, name.label) for name, at in names]
        points = (plot.place(moment, walk.paths(stage)).tolist() for stage in (step.stage, step.stage - 1))
        dots, notes = _support(walk, step, *points)
        limits = extent((-1, 1), (bottom - 0.04 * (top - bottom), top + 0.06 * (top - bottom)))
        for title, levels, layers in (
            (
                "The frame's power, and the paths kept",
                observed,
                {"marks": rings + dots, "notes": notes if view == "delay" else []},
            ),
            ("Still unexplained, at its own scale", unexplained, {"marks": [{**row, "alpha": 0.5} for row in rings]}),
        ):
            layers = layers | {
                "extent": limits,
                "power": [image(levels, (-spectra.widest_cos, spectra.widest_cos), (bottom, top))],
            }
            panes.append(Pane(title if view == "delay" else "", "Cosine of the angle ϑ", y_label, layers, _LEFT_PX))
    return Picture(
        "○ true path   ● kept   × dropped.   Once every path is found, only noise is left on the right.", panes, 2
    )


def _bold(levels: np.ndarray) -> np.ndarray:
    """A path fills so few cells of the delay picture that it would vanish behind its mark."""
    return np.minimum(1.5 * ndimage.maximum_filter1d(levels, 3, axis=1), LEVELS - 1).astype(np.uint8)


def _support(walk: Walk, step: Step, now: list[complex], before: list[complex]) -> tuple[list[Columns], list[Columns]]:
    found, details = walk.paths(step.stage), walk.stages[step.stage].details
    dots, notes = [], []
    for row, (name, at) in enumerate(zip(walk.names(step.stage), now, strict=True)):
        tip = f"{name.label}: probability {found.probability[row]:.2f}"
        if "strength" in details:
            tip += f", energy {10 * np.log10(details['strength'][row]):.0f} dB over the noise"
            if details["new"][row]:
                notes.append(note(at, "new", name.color, dy=-17))
        dots.append(mark(at, name.color, tip))
    for own, at in zip(walk.paths(step.stage - 1).id, before, strict=True):
        if own not in found.id:
            dots.append(mark(at, ALERT, "Dropped: too weak, or merged with a twin", marker="x", size=10, width=2))
    return dots, notes
