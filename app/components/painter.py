"""What a live view shows of a frame. It is drawn in the run's worker, once for all the tabs that chose alike."""

from dataclasses import dataclass
from typing import Any

from damap_app.components.readouts import legend, readouts
from damap_app.plots.layers import Picture
from damap_app.plots.live import VIEWS, Moment
from damap_app.plots.renderer import rendered
from damap_app.runs.wire import deflated
from damap_app.runs.worker.run import Run
from damap_core import Scenario


@dataclass(frozen=True)
class Painter:
    views: tuple[tuple[str, str], ...]
    """Each plot's name and view."""
    method: str | None = None
    selected: int | None = None
    edited: bool = False
    """Whether the scene was placed by hand."""
    horizon: int = 0
    hidden: frozenset[str] = frozenset()

    def __call__(self, run: Run, index: int, newest: int, previous: tuple[dict[str, float], ...]) -> bytes:
        choices = {"selected": self.selected, "horizon": self.horizon, "hidden": self.hidden}
        moment = Moment.of(run, index, self.method, newest=newest, previous=previous, **choices)
        cards = {name: card(name, view, moment) for name, view in self.views}
        parts = {"readouts": readouts(moment), "legend": legend(moment), "scene": self._scene(moment)}
        return deflated({"cards": cards, **parts})

    def _scene(self, moment: Moment) -> dict[str, Any]:
        """What can be selected and dragged."""
        record = moment.record
        slots = moment.outcome.slots
        things = [("path", key, point) for key, point in record.positions.items()]
        things += [("blocker", key, point) for key, point in enumerate(record.blockers)]
        return {
            "paths": [[key, moment.label(key)] for key in sorted(slots)],
            "selected": self.selected if self.selected in slots else None,
            "handles": [{"thing": thing, "key": key, "x": at.real, "y": at.imag} for thing, key, at in things],
            "reach": moment.run.reach_m,
            "edited": self.edited,
            "clusters": moment.run.has_clusters,
        }


def card(name: str, view: str, moment: Moment) -> dict[str, Any]:
    """What the card `name` shows in one of its views, as assets/scripts/cards.js takes it."""
    drawing = VIEWS[name][view]()
    title, caption = drawing.describe(moment)
    plots = drawing.plots(moment)
    return {"view": view, "title": title, **rendered(Picture(caption, plots, len(plots)))}


def warm_up() -> None:
    """Do in a new worker what its first frame would otherwise wait for."""
    run = Run(Scenario(), ("damap", "adaptive", "ls"))
    run.step()
    Painter(tuple((name, next(iter(views))) for name, views in VIEWS.items()))(run, 0, 0, ())
