"""The live view: transport, readouts and plots over a player. The Live page, lessons and files all use it."""

import asyncio
import cmath
import contextvars
import json
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import panel as pn
import param
from panel.custom import Children, JSComponent

from damap_app.components.boxes import flag
from damap_app.components.context import Context, Setup
from damap_app.components.internals import send_message, servers_of
from damap_app.components.limits import MOST
from damap_app.components.painter import Painter
from damap_app.components.transport import Transport
from damap_app.components.web import plot_script, styles
from damap_app.components.widgets import segments, tool
from damap_app.plots.live import TRACKING, VIEWS, offered
from damap_app.plots.live.sketch import unsketched, unsketched_blocker
from damap_app.runs.record import Edit
from damap_app.runs.server.line import Line
from damap_app.runs.server.player import Player
from damap_app.runs.wire import joined
from damap_core import Scenario
from damap_core.simulation.scene import USER

_LAYOUT = ("user_m", "scatterers_m", "blockers_m")
_MOST_BLOCKERS = 8
_SPOTS = [cmath.rect(share, math.radians(at)) for share in (0.35, 0.55, 0.75) for at in (45, 68, 90, 112, 135)]
"""Places for a new scatterer, spread over a map of radius 1."""


class Stage(JSComponent):
    """The browser's half. Each frame reaches it as one message, which it answers once the frame is painted."""

    transport = Children(doc="The widgets before the frame's number.")
    actions = Children(doc="Those after it.")
    switches = Children(doc="Between the views of each plot that has several.")
    plan = param.Dict(doc="The `plots`, those that are `switched`, and whether there are `readouts`.")
    progress = param.String(None, doc="The player's.")

    _esm = plot_script("scene", "cards", "stage")
    _stylesheets = styles("base", "plots", "stage", "present")


class LiveView(pn.viewable.Viewer):
    """Plays `setup`, or the sidebar's, while `page` is on show. `actions` ends the transport bar."""

    wave = param.Selector(objects=list(VIEWS["wave"]))
    map = param.Selector(objects=list(VIEWS["map"]))
    nmse = param.Selector(objects=list(VIEWS["nmse"]))
    visibility = param.Selector(objects=list(VIEWS["visibility"]))
    method = param.String(None, doc="Whose paths, VRs and numbers are shown. By default the first that finds paths.")
    selected = param.Integer(None, doc="The number of the highlighted path.")
    horizon = param.Integer(0, doc="The frames that the NMSE's axis spans at first, if not the whole history.")
    hidden = param.Parameter(frozenset(), doc="The `TERMS` that the plots and readouts leave out.")

    def __init__(
        self,
        context: Context,
        page: str,
        setup: Setup | None = None,
        plots: Sequence[str] = TRACKING,
        readouts: bool = True,
        actions: Any = None,
    ) -> None:
        super().__init__()
        self._context = context
        self._page = page
        self._setup = setup or context
        self.player: Player = context.player if self._setup is context else Player(self._setup, context.notify)
        self.plots = tuple(plots)
        self._transport = Transport(self.player)
        self._reseed = tool("New seed", "dice", self._next_seed)
        for name in VIEWS:
            self.param[name].objects = list(VIEWS[name])
        self._switches = {name: self._switch(name) for name in plots if len(VIEWS[name]) > 1}
        self._fit_widgets()
        self._stage = Stage(
            transport=self._transport.widgets,
            actions=[self._transport.pace, self._reseed, *([] if actions is None else [actions])],
            switches=list(self._switches.values()),
            progress=self.player.progress,
            plan={"plots": list(plots), "switched": list(self._switches), "readouts": readouts},
            sizing_mode="stretch_both",
            margin=0,
        )
        self._stage.on_msg(lambda event: self._receive(**event.data))
        self._line = Line(partial(send_message, self._stage), self._receive)
        self._document = pn.state.curdoc
        self._connected = self._unpainted = self._stale = False
        self._plan: tuple[object, Painter, dict[str, Any]] | None = None
        """A run's painter and head, which a frame should not pay for: they change only with a choice."""
        self.param.watch(self._refresh, [*VIEWS, "method", "selected", "hidden"])
        self.param.watch(self._fit_widgets, list(VIEWS))
        self.player.param.watch(self._fit_widgets, "run")
        self.player.param.watch(self._deselect, "run")
        self.player.param.watch(self._refresh, ["run", "error"])
        self.player.param.watch(self._next_frame, "index")
        self._setup.param.watch(self._forget_plan, "scenario")
        self.player.param.watch(lambda event: setattr(self._stage, "progress", event.new), "progress")
        context.param.watch(self._refresh, ["page", "presenting"])
        context.on_close(self.close)
        self._refresh()

    def __panel__(self) -> Stage:
        return self._stage

    def close(self) -> None:
        """Stop for good. A page calls this when it drops a view before the tab closes."""
        self._connected = False
        self._line.close()
        self.player.close()

    def _switch(self, name: str) -> Any:
        def choose(event: param.parameterized.Event) -> None:
            if not self._fitting:
                setattr(self, name, event.new)

        switch = segments(None, label=f"View of the {name}", css_classes=["switch"])
        switch.param.watch(choose, "value")
        return switch

    def _fit_widgets(self, *_: Any) -> None:
        """Offer the views that suit the array. A choice that does not is kept for when it does again."""
        run = self.player.run
        self._fitting = True
        for name, switch in self._switches.items():
            views = {VIEWS[name][view].label: view for view in offered(name, run.scenario)}
            switch.param.update(options=views, value=self._view(name))
        self._reseed.visible = run.recording is None
        self._fitting = False

    def _deselect(self, event: param.parameterized.Event) -> None:
        """A run with other settings has other paths."""
        alike = event.old.scenario == event.new.scenario and event.old.recording is event.new.recording
        if self.player.index < 0 and not alike:
            self.selected = None

    def _next_seed(self) -> None:
        self._setup.change(seed=(self._setup.scenario.seed + 1) % (Scenario.param.seed.bounds[1] + 1))

    def _view(self, name: str) -> str:
        views = offered(name, self.player.run.scenario)
        chosen = getattr(self, name)
        return chosen if chosen in views else views[0]

    def _refresh(self, *_: Any) -> None:
        flag(self._stage, "presenting", self._context.presenting)
        self._forget_plan()
        self._next_frame()

    def _forget_plan(self, *_: Any) -> None:
        self._plan = None

    def _next_frame(self, *_: Any) -> None:
        self._stale = True
        self._send()

    def _send(self) -> None:
        """Send the present state, unless nobody sees it or the browser is still busy with the last."""
        watched = self._connected and self._context.page == self._page
        if watched and self._stale and not self._unpainted:
            self._stale = False
            self._unpainted = True
            self._draw()
        self.player.report(watched=watched, painted=not self._unpainted)

    def _draw(self) -> None:
        """Ask the run's worker for the frame. Only the head of the message is this tab's own."""
        run = self.player.run
        index = self.player.index
        if index < 0:
            return self._forward(self._head(), b"")
        if self._plan is None or self._plan[0] is not run:
            views = tuple((name, self._view(name)) for name in self.plots)
            edited = any(getattr(self._setup.scenario, key) for key in _LAYOUT)
            painter = Painter(views, self.method, self.selected, edited, self.horizon, self.hidden)
            self._plan = run, painter, self._head()
        _, painter, head = self._plan
        drawn = self.player.drawn(painter)
        drawn.add_done_callback(partial(self._drawn, run, head | {"index": index}), context=contextvars.Context())

    def _drawn(self, run: object, head: dict[str, Any], drawn: asyncio.Future[bytes]) -> None:
        player = self.player
        if drawn.cancelled() or not self._connected:
            return
        if (error := drawn.exception()) is None:
            self._forward(head, drawn.result())
        elif run is not player.run:
            self._unpainted = False
            self._refresh()
        else:  # such as paths of the wrong shape from a user's own tracker
            logging.getLogger(__name__).error("A frame could not be drawn.", exc_info=error)
            player.error = player.error or f"Frame {head['index'] + 1} could not be drawn: {error}"
            self._forward(self._head(), b"")

    def _head(self) -> dict[str, Any]:
        player = self.player
        run = self.player.run
        return {
            "index": player.index,
            "length": len(run.recording) if run.recording else None,
            "error": player.error,
            "simulated": run.recording is None,
        }

    def _forward(self, head: dict[str, Any], body: bytes) -> None:
        self._line.send(joined(json.dumps(head, separators=(",", ":")), body))

    def _receive(self, do: str, value: Any = None) -> None:
        player = self.player
        match do:
            case "ready" | "painted":
                self._connected = True
                self._unpainted = False
                if do == "ready":
                    self._stale = True
                    self._line.offer(servers_of(self._document))
                self._send()
            case "toggle":
                player.toggle()
            case "step":
                player.step(int(value))
            case "method" | "selected":
                setattr(self, do, value)
            case "edit":
                edit = Edit(value["action"], value["thing"], int(value["key"]), complex(value["x"], value["y"]))
                self._edit(edit, value.get("sketch"))
            case "add":
                self._add(value["thing"], value["reach"])
            case "reset":
                self._setup.change(**dict.fromkeys(_LAYOUT, ""))

    def _add(self, thing: Literal["path", "blocker"], reach_m: float) -> None:
        """A scatterer goes where there is most room, and a blocker in the way of the selected path or the user."""
        run = self.player.run
        if run.recording or not run.history:
            return
        taken = run.until(self.player.newest)[-1].positions
        if thing == "path":
            spots = [reach_m * spot for spot in _SPOTS]
            at = max(spots, key=lambda spot: min((abs(spot - other) for other in taken.values()), default=0))
        else:
            at = 0.4 * taken.get(USER if self.selected is None else self.selected, 10j)
        self._edit(Edit("add", thing, position=at))

    def _edit(self, edit: Edit, sketch: dict[str, Any] | None = None) -> None:
        """With `sketch`, the position is one in the wave view, whose `reach` and `lead` path it names."""
        run = self.player.run
        if run.recording or not run.history or not cmath.isfinite(edit.position):
            return
        record = run.until(self.player.newest)[-1]
        if sketch and edit.thing == "path":
            edit = replace(edit, position=unsketched(edit.position, sketch["reach"]))
        elif sketch:
            if (source := record.positions.get(sketch["lead"])) is None:
                return
            edit = replace(edit, position=unsketched_blocker(edit.position, source, sketch["reach"], run.scenario))
        count, most = (
            (len(record.positions), MOST["paths"]) if edit.thing == "path" else (len(record.blockers), _MOST_BLOCKERS)
        )
        if run.has_clusters and edit.thing == "path" and (edit.action == "add" or edit.key != USER):
            self._context.notify("The standard sets the clusters. You can move the user, and add blockers.")
        elif edit.action == "add" and count >= most:
            self._context.notify(f"The scene holds at most {most} {edit.thing}s: remove one first.", "warning")
        elif (edit.action, edit.thing, edit.key) == ("remove", "path", USER):
            self._context.notify("The user cannot be removed. Put a blocker in the way instead.")
        else:
            self.player.edit(edit)
