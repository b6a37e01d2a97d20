"""What a live view shows of a frame. It is drawn in the run's worker, once for all the tabs that chose alike."""

import json
from dataclasses import dataclass
from typing import Any

from damap_app.components.blueprints import blueprint
from damap_app.components.readouts import legend, readouts
from damap_app.plots.live import VIEWS, Moment
from damap_app.runs.run import Run
from damap_app.runs.wire import deflated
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

    def __call__(self, run: Run, index: int, newest: int, previous: tuple[dict[str, float], ...]) -> bytes:
        moment = Moment.of(
            run, index, self.method, selected=self.selected, newest=newest, previous=previous, horizon=self.horizon
        )
        cards = {}
        for name, view in self.views:
            plot = blueprint(name, view).plot
            sources = {source.name: columns for source, columns in plot.draw(moment).items()}
            cards[name] = {"text": plot.describe(moment), "sources": sources}
        parts = {"readouts": readouts(moment), "legend": legend(moment), "scene": self._scene(moment)}
        return deflated({"cards": cards, **parts})

    def _scene(self, moment: Moment) -> dict[str, Any]:
        """What can be selected and dragged."""
        record, slots = moment.record, moment.outcome.slots
        things = [("path", key, point) for key, point in record.positions.items()]
        things += [("blocker", key, point) for key, point in enumerate(record.blockers)]
        return {
            "paths": [[key, moment.label(key)] for key in sorted(slots)],
            "selected": self.selected if self.selected in slots else None,
            "handles": [{"thing": thing, "key": key, "x": at.real, "y": at.imag} for thing, key, at in things],
            "reach": moment.run.reach_m,
            "edited": self.edited,
        }


def document(name: str, view: str, figure_id: str) -> str:
    """The plot for a browser. Each process numbers its models its own way, so a source's name serves as its id."""
    plan = blueprint(name, view)
    text = plan.with_id(figure_id)
    for source in {renderer.data_source for renderer in plan.plot.figure.renderers}:
        text = text.replace(json.dumps(source.id), json.dumps(source.name))
    return text


def warm_up() -> None:
    """Do in a new worker what its first frame would otherwise wait for."""
    run = Run(Scenario(), ("damap", "adaptive", "ls"))
    run.step()
    Painter(tuple((name, next(iter(views))) for name, views in VIEWS.items()))(run, 0, 0, ())
