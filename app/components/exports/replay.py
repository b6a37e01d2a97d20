"""A run as one HTML file: the live view's own scripts and plots, and the frames that a server would have sent."""

import base64
import gzip
import html
import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bokeh.resources import Resources

from damap_app.components.icons import icon
from damap_app.components.painter import card
from damap_app.components.readouts import legend, readouts
from damap_app.components.web import ASSETS, plot_script, styles
from damap_app.plots.live import TRACKING, VIEWS, Moment, offered
from damap_app.plots.palette import method_label
from damap_app.runs.course import HISTORY
from damap_app.runs.server.player import PACES
from damap_app.runs.wire import joined, pack
from damap_app.runs.worker.run import Run
from damap_core import InputError

MOST_FRAMES = HISTORY
MOST_BYTES = 25 * 10**6
_SHELL_BYTES = 2 * 10**6
"""Covers Bokeh, the scripts and the empty plots."""
SCRIPTS = ("scene", "cards", "stage", "replay")

Views = Mapping[str, Sequence[str]]
"""By plot, the views to record."""


class Replay:
    """Do each of `jobs` in turn, then ask for the `page`. `source` is a sentence on a recording's origin.

    `previous` is the `opening` of a run to show faintly behind this one. With `every_method`, a click in the legend
    shows that method's paths.
    """

    def __init__(
        self,
        run: Run,
        frames: int,
        source: str = "",
        views: Views | None = None,
        previous: tuple[dict[str, float], ...] = (),
        every_method: bool = False,
        hidden: frozenset[str] = frozenset(),
    ) -> None:
        if frames > MOST_FRAMES:
            raise InputError(f"frames is {frames}, but a replay holds at most {MOST_FRAMES}.")
        self._run = run
        self._source = source
        self._views = views or _views(run)
        self._previous = previous
        self._frames: list[str] = []
        self._hidden = hidden
        self._method = run.methods[0]
        self._every_method = every_method
        # Every frame is tracked before any is drawn, so that curves and axes span the whole run.
        self.jobs: list[Callable[[], object]] = [run.step] * frames
        self.jobs += [self._draw_frame] * frames

    def _draw_frame(self) -> None:
        count = self._run.count
        choices = {"newest": count - 1, "horizon": count, "previous": self._previous, "hidden": self._hidden}
        moment = Moment.of(self._run, len(self._frames), **choices)
        others = [replace(moment, method=other) for other in self._run.methods if other != moment.method]
        self._frames.append(stored(_message([moment, *others * self._every_method], self._views)))
        self._method = moment.method
        if sum(map(len, self._frames)) > MOST_BYTES - _SHELL_BYTES:
            fitting = len(self._frames) - 1
            raise InputError(f"A replay holds at most {MOST_BYTES / 1e6:g} MB: here that is about {fitting} frames.")

    def data(self) -> dict[str, Any]:
        """With the `shared_parts`, what `replay` in assets/scripts/replay.js plays."""
        labels = {name: {view: VIEWS[name][view].label for view in views} for name, views in self._views.items()}
        return {"views": labels, "frames": self._frames}

    def page(self) -> str:
        run = self._run
        settings = {key: value for key, value in run.scenario.changed().items() if key != "frames"}
        stated = ", ".join(f"{key} = {value}" for key, value in settings.items())
        about = f"{self._source} {stated and f'{stated}.'}".strip() or "The paper's setting."
        parts = {
            "about": html.escape(f"{about} The paths and numbers are those of {method_label(self._method)}."),
            "logo": base64.b64encode((ASSETS / "logo.svg").read_bytes()).decode(),
            "style": "\n".join(styles("page", "base", "plots", "stage", "replay")),
            "theme": icon("theme"),
            "bokeh": "\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw),
            "data": json.dumps(self.data() | shared_parts()).replace("<", "\\u003c"),
            "script": plot_script(*SCRIPTS),
        }
        return (ASSETS / "replay.html").read_text("utf-8").format(**parts)


def stored(message: dict[str, Any]) -> str:
    """The inverse is `restored` in assets/scripts/line.js."""
    packed = pack(message, rounded=True)
    return base64.b64encode(gzip.compress(joined(packed["text"], packed["buffer"]), 6, mtime=0)).decode()


def shared_parts() -> dict[str, Any]:
    """What all replays have in common: plain stand-ins for the page's widgets."""
    names = ("play", "pause", "back", "forward", "restart")
    paces = "".join(f"<option value={pace}{' selected' * (pace == 12)}>{pace} / s</option>" for pace in PACES)
    controls = (ASSETS / "replay_controls.html").read_text("utf-8")
    return {"controls": controls.format(paces=paces, **{name: icon(name) for name in names})}


def _views(run: Run) -> dict[str, list[str]]:
    """Pictures of the VRs over time would double the file."""
    names = TRACKING if run.recording else VIEWS
    return {name: [view for view in offered(name, run.scenario) if view != "pictures"] for name in names}


def _message(moments: Sequence[Moment], recorded: Views) -> dict[str, Any]:
    """As the live view's, but with several views and methods, and with nothing to select or drag."""
    cards = {}
    for name, views in recorded.items():
        for view, moment in itertools.product(views, moments):  # like beside like, where gzip finds it
            shown = card(name, view, moment)
            shown["caption"] = re.sub(r"Drag [^.]*\.\s?", "", shown["caption"]).strip()
            cards[f"{moment.method} {view}"] = shown
    scene = {"paths": [], "selected": None, "handles": [], "reach": moments[0].run.reach_m, "edited": False}
    methods = [{"key": moment.method, "readouts": readouts(moment), "legend": legend(moment)} for moment in moments]
    return {"cards": cards, "methods": methods, "scene": scene}
