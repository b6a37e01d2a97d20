"""The polar-delay spectrum with the support that is kept, beside what that support leaves unexplained."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from damap_app.plots.inside.canvas import Pane, Picture, image, mark, note, ring
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.live import VIEWS
from damap_app.plots.live.base import Columns, Moment, extent, signed
from damap_app.plots.live.doubt import DOT_PX, KEY, SURE, doubt
from damap_app.plots.palette import ALERT, GREY
from damap_app.runs.spectra import LEVELS
from damap_core import Paths
from damap_core.experiments.metrics import to_db

_LEFT_PX = 48


class MapView(NamedTuple):
    """A view of the live map that has an angle across."""

    walk: Walk
    name: str
    y_label: str
    bottom: float
    top: float
    x_label: str = "Cosine of the angle ϑ"
    right: float = 1

    def place(self, paths: Paths) -> list[complex]:
        plot, run = _live_map(self.name), self.walk.run
        return list(plot.place(Moment(run, (self.walk.inspection.record,), run.methods[0]), paths).tolist())

    def rings(self) -> list[Columns]:
        names = map(self.walk.true_name, self.walk.truth.id.tolist())
        return [ring(at, name.color, name.label) for name, at in zip(names, self.place(self.walk.truth), strict=True)]

    def held(self, stage: int) -> dict[str, list[Columns]]:
        """The layers that draw the paths which the tracker holds."""
        found, details = self.walk.paths(stage), self.walk.details(stage)
        dots, doubts = [], []
        for row, (name, at) in enumerate(zip(self.walk.names(stage), self.place(found), strict=True)):
            probability = float(found.probability[row])
            tip = f"{name.label}: probability {probability:.2f}"
            if "strength" in details:
                tip += f", energy {signed(to_db(details['strength'][row]), 0)} dB over the noise"
            if probability < SURE:
                doubts.append(doubt(at, probability, name.color))
            dots.append(mark(at, name.color, tip, **({"size": DOT_PX, "fill": 0} if probability < SURE else {})))
        return {"marks": dots, "doubt": doubts}

    def pane(self, title: str, layers: dict[str, Any]) -> Pane:
        height = self.top - self.bottom
        limits = extent((-self.right, self.right), (self.bottom - 0.04 * height, self.top + 0.06 * height))
        return Pane(title, self.x_label, self.y_label, layers | {"extent": limits}, _LEFT_PX)


@cache
def _live_map(view: str) -> Any:
    return VIEWS["map"][view]()


def map_views(walk: Walk) -> tuple[MapView, MapView]:
    """By delay, and by ring or, on a panel, by elevation."""
    spectra = walk.run.spectra
    earliest, latest = spectra.delay_span_s
    by_delay = MapView(walk, "delay", "Delay (µs)", 1e6 * earliest, 1e6 * latest)
    if walk.run.scenario.rows > 1:
        return by_delay, MapView(walk, "sky", "Elevation (°)", -90, 90, "Azimuth (°)", 90)
    return by_delay, MapView(walk, "grid", "Ring (0 is far)", -0.5, len(spectra.grid.curvature) - 0.5)


def spectrum(walk: Walk, step: Step) -> Picture:
    spectra, seen = walk.run.spectra, walk.inspection.record.backdrop
    left = spectra.backdrop(walk.inspection.heard.seen.less(walk.stages[step.stage].channel).matched)
    powers = (_bold(seen.delay), _bold(left.delay)), [b.polar if b.sky is None else b.sky for b in (seen, left)]
    panes = []
    for view, (observed, unexplained) in zip(map_views(walk), powers, strict=True):
        first, rings, held = view.name == "delay", view.rings(), view.held(step.stage)
        support = held | {"marks": rings + _not_held(view, step.stage) + held["marks"]}
        support["notes"] = _news(view, step.stage) if first else []
        for title, levels, layers in (
            ("The frame's power, and the paths kept", observed, support),
            ("Still unexplained, at its own scale", unexplained, {"marks": [{**row, "alpha": 0.5} for row in rings]}),
        ):
            widest = view.right if view.name == "sky" else spectra.widest_cos
            shade = image(levels, (-widest, widest), (view.bottom, view.top))
            panes.append(view.pane(title if first else "", layers | {"power": [shade]}))
    if walk.run.scenario.rows == 1:  # the lower row names the axis that all four share
        panes[:2] = [pane._replace(x_label="") for pane in panes[:2]]
    key = f"○ true path   ● kept   {KEY}   + candidate   × dropped."
    return Picture(f"{key}   With every path found, only noise is left on the right.", panes, 2)


def _bold(levels: np.ndarray) -> np.ndarray:
    """A path fills so few cells of the delay picture that it would vanish behind its mark."""
    return np.minimum(
        1.5 * ndimage.maximum_filter1d(levels, 3 if levels.shape[1] > 32 else 1, axis=1), LEVELS - 1
    ).astype(np.uint8)


def _news(view: MapView, stage: int) -> list[Columns]:
    names, points = view.walk.names(stage), view.place(view.walk.paths(stage))
    new = np.flatnonzero(view.walk.details(stage).get("new", []))
    return [note(points[row], "new", names[row].color, dy=-17) for row in new]


def _not_held(view: MapView, stage: int) -> list[Columns]:
    candidates = view.walk.candidates(stage)
    faint = [
        mark(at, GREY, f"Candidate, not taken for a path: probability {chance:.2g}", marker="cross", size=9, width=1.5)
        for at, chance in zip(view.place(candidates), candidates.probability, strict=True)
    ]
    tip = "Dropped: too unlikely, or merged with a twin"
    return faint + [mark(at, ALERT, tip, marker="x", size=10, width=2) for at in view.place(view.walk.dropped(stage))]
