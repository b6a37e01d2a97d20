"""The polar-delay spectrum with the support that is kept, beside what that support leaves unexplained."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.layers import AROUND, Label, Layers, Mark, Picture, Plot, Shape, rectangle, signed
from damap_app.plots.live.base import Moment
from damap_app.plots.live.support import DelayMap, GriddedMap, GridMap, SkyMap
from damap_app.plots.palette import ALERT, GREY
from damap_app.plots.paths import DOUBT_KEY, dot, ring
from damap_app.runs.spectra import LEVELS
from damap_core import Paths
from damap_core.experiments.metrics import to_db


class MapView(NamedTuple):
    """A view of the live map, for the stages of one frame."""

    walk: Walk
    view: GriddedMap

    def place(self, paths: Paths) -> list[complex]:
        run = self.walk.run
        return list(self.view.place(Moment(run, (self.walk.inspection.record,), run.methods[0]), paths).tolist())

    def rings(self, alpha: float = 1) -> list[Mark]:
        names = map(self.walk.true_name, self.walk.truth.id.tolist())
        places = self.place(self.walk.truth)
        return [ring(at, name.color, name.label, alpha) for name, at in zip(names, places, strict=True)]

    def held(self, stage: int) -> Iterator[Shape]:
        """The paths that the tracker holds."""
        found = self.walk.paths(stage)
        details = self.walk.details(stage)
        for row, (name, at) in enumerate(zip(self.walk.names(stage), self.place(found), strict=True)):
            probability = float(found.probability[row])
            tip = f"{name.label}: probability {probability:.2f}"
            if "strength" in details:
                tip += f", energy {signed(to_db(details['strength'][row]), 0)} dB over the noise"
            yield from dot(at, probability, name.color, tip)

    def plot(self, title: str, levels: np.ndarray, layers: Layers) -> Plot:
        """With `levels` in place of the frame's own power."""
        x, y, power = self.view.frame(self.walk.run.spectra, self.walk.inspection.record.backdrop)
        ground = rectangle(complex(x.start, y.start), complex(x.end, y.end))
        return Plot(x, y, {"power": [power._replace(levels=levels), ground], **layers}, title)


def map_views(walk: Walk) -> tuple[MapView, MapView]:
    """By delay, and by ring or, on a panel, by elevation."""
    return MapView(walk, DelayMap()), MapView(walk, SkyMap() if walk.run.scenario.rows > 1 else GridMap())


def spectrum(walk: Walk, step: Step) -> Picture:
    seen = walk.inspection.record.backdrop
    left = walk.run.spectra.backdrop(walk.inspection.heard.seen.less(walk.stages[step.stage].channel).matched)
    by_delay, by_place = map_views(walk)

    def support(view: MapView) -> Layers:
        return {"truth": view.rings(), "others": _not_held(view, step.stage), "held": list(view.held(step.stage))}

    kept = support(by_delay) | {"notes": _news(by_delay, step.stage)}
    upper = [
        by_delay.plot("The frame's power, and the paths kept", _bold(seen.delay), kept),
        by_delay.plot("Still unexplained, at its own scale", _bold(left.delay), {"truth": by_delay.rings(0.5)}),
    ]
    lower = [
        by_place.plot("", seen.polar if seen.sky is None else seen.sky, support(by_place)),
        by_place.plot("", left.polar if left.sky is None else left.sky, {"truth": by_place.rings(0.5)}),
    ]
    if walk.run.scenario.rows == 1:  # the lower row names the axis that all four share
        upper = [plot._replace(x=plot.x._replace(label=None)) for plot in upper]
    key = f"○ true path   ● kept   {DOUBT_KEY}   + candidate   × dropped."
    return Picture(f"{key}   On the right, what the present fit leaves.", upper + lower, 2)


def _bold(levels: np.ndarray) -> np.ndarray:
    """A path fills so few cells of the delay picture that it would vanish behind its mark."""
    widened = ndimage.maximum_filter1d(levels, 3 if levels.shape[1] > 32 else 1, axis=1)
    return np.minimum(1.5 * widened, LEVELS - 1).astype(np.uint8)


def _news(view: MapView, stage: int) -> list[Label]:
    names = view.walk.names(stage)
    points = view.place(view.walk.paths(stage))
    new = np.flatnonzero(view.walk.details(stage).get("new", []))
    return [Label(points[row], "new", names[row].color, AROUND, gap=10, bold=True) for row in new]


def _not_held(view: MapView, stage: int) -> list[Mark]:
    candidates = view.walk.candidates(stage)
    faint = [
        Mark(at, GREY, 9, f"Candidate, not taken for a path: probability {chance:.2g}", "cross", width=1.5)
        for at, chance in zip(view.place(candidates), candidates.probability, strict=True)
    ]
    tip = "Dropped: too unlikely, or merged with a twin"
    return faint + [Mark(at, ALERT, 10, tip, "x", width=2) for at in view.place(view.walk.dropped(stage))]
