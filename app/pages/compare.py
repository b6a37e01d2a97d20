"""The Compare page: the paper's figures and the user's own sweeps, drawn while their trials finish."""

import asyncio
import base64
import contextvars
import logging
import time
from collections.abc import Coroutine
from functools import partial
from typing import Any

import panel as pn
import param
from panel.custom import Child, JSComponent

from damap_app.components.context import Context
from damap_app.components.web import script, styles
from damap_app.pages.compare_request import METHOD_SETS, OWN, Request, suggested_values
from damap_app.pages.compare_workers import WORKERS
from damap_app.runs.engine import compute
from damap_core import InputError, Scenario
from damap_core.experiments.charts import METRICS, Chart, conditions, setting_label
from damap_core.experiments.figures import FIGURES
from damap_core.experiments.sweep_file import ORIGIN_COLUMNS, origins, to_csv
from damap_core.experiments.trials import Row
from damap_core.figures.chart_files import KINDS, chart_file

REDRAW_S = 0.7
SETTLE_S = 0.4
"""A slider on the move starts no work."""
_OFFERED = {
    "figure": {name: figure.short for name, figure in FIGURES.items()} | {OWN: "Your own sweep"},
    "methods": METHOD_SETS,
    "key": {key: setting_label(key) for key in Scenario.declared() if key != "predict_frames"},
    "metric": METRICS,
}


class ComparePage(JSComponent):
    offered = param.Dict(_OFFERED)
    choices = param.Dict()
    status = param.Dict(
        {"state": "running"},
        doc="The figure's texts; state (running, stopped, done or refused); runs done and total; seconds left.",
    )
    panels = param.Dict({"count": 1, "height": 300})
    plot = Child()

    _esm = script("compare")
    _stylesheets = styles("base", "compare")

    def __init__(self, context: Context) -> None:
        choices = {"figure": "snr", "methods": "paper", "trials": 3, "key": "antennas", "metric": "nmse_db"}
        super().__init__(
            choices=choices | {"values": suggested_values("antennas")},
            plot=pn.Column(sizing_mode="stretch_both", margin=0),
            sizing_mode="stretch_both",
            margin=0,
        )
        self._context, self._document = context, pn.state.curdoc
        self._request: Request | None = None
        self._results: dict[tuple[Any, ...], list[Row]] = {}
        self._texts: dict[str, str] = {}
        self._drawn: int | None = None
        """How many results the plot holds; None while it still shows the request before."""
        self._view: Any = None
        self._shape: object = None
        self._task: asyncio.Task[None] | None = None
        self._downloads: set[asyncio.Task[None]] = set()
        self._stale = True
        context.param.watch(self._follow_sidebar, ["scenario", "methods"])
        context.param.watch(self._start_if_shown, "page")
        context.on_close(self._cancel)
        self._start_if_shown()

    def _handle_msg(self, message: dict[str, Any]) -> None:
        action = message.get("action")
        if action == "choose":
            self.choices = self.choices | _checked(message["choices"])
            self._start()
        elif action == "resume":
            self._start()
        elif action == "stop" and self.status["state"] == "running":
            self._cancel()
            self._task = _spawn(self._draw("stopped"))
        elif action == "download" and not self._downloads:
            self._downloads.add(task := _spawn(self._download(message["kind"])))
            task.add_done_callback(self._downloads.discard)

    def _follow_sidebar(self, *_: Any) -> None:
        self._cancel()
        self._stale = True
        self._start_if_shown(delay_s=SETTLE_S)

    def _start_if_shown(self, *_: Any, delay_s: float = 0) -> None:
        if self._stale and self._context.page == "compare":
            self._start(delay_s)

    def _start(self, delay_s: float = 0) -> None:
        self._cancel()
        self._stale = False
        self._task = _spawn(self._run(delay_s))

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    async def _run(self, delay_s: float) -> None:
        await asyncio.sleep(delay_s)
        self._request, self._results, self._drawn = None, {}, None
        self._texts = {"title": self.offered["figure"][self.choices["figure"]]}
        try:
            request = await compute(partial(Request.of, self.choices, self._context.scenario, self._context.methods))
            self._texts = {"title": request.title, "caption": request.caption, "command": request.command}
            request.check_bounds()
        except InputError as error:
            await self._show("refused", message=str(error))
            return
        self._request = request
        self._texts["conditions"] = conditions(request.plan)
        work = asyncio.create_task(WORKERS.run(request.plan, self._results.__setitem__))
        try:
            await self._show("running")
            start, known = time.monotonic(), len(self._results)
            while not work.done():
                # The pace of the first few runs says little.
                fresh, left = len(self._results) - known, len(request.plan) - len(self._results)
                await self._draw("running", seconds=(time.monotonic() - start) / fresh * left if fresh > 7 else None)
                await asyncio.wait([work], timeout=REDRAW_S)
            work.result()
            await self._draw("done")
        except InputError as error:
            await self._draw("stopped", message=str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("A comparison stopped.")
            await self._show("stopped", message=f"{type(error).__name__}: {error}")
        finally:
            work.cancel()

    async def _draw(self, state: str, **details: Any) -> None:
        """Show the state, and the curves if there is anything new in them."""
        request, results, charts = self._request, dict(self._results), None
        if request and self._drawn != len(results):
            charts = await compute(lambda: request.charts(request.plan, _rows(request, results)))
            shape = [(chart.title, chart.x_label, chart.y_label, chart.ticks, *chart.curves) for chart in charts]
            if shape != self._shape:
                self._view, self._shape = await compute(partial(_new_view, charts)), shape
        await self._show(state, charts, len(results), **details)

    async def _show(self, state: str, charts: list[Chart] | None = None, done: int = 0, **details: Any) -> None:
        shown = asyncio.get_running_loop().create_future()

        def apply() -> None:
            if shown.cancelled():
                return
            shown.set_result(None)
            if charts:
                self._view.update(charts)
                self._drawn = done
                if not self.plot.objects or self.plot[0].object is not self._view.layout:
                    self.panels = {"count": len(charts), "height": self._view.panel_px}
                    self.plot.objects = [pn.pane.Bokeh(self._view.layout, sizing_mode="stretch_both", margin=0)]
            total = len(self._request.plan) if self._request else 0
            self.status = self._texts | details | {"state": state, "done": self._drawn, "total": total}

        # Bokeh's own models may change only while their document is locked.
        self._document.add_next_tick_callback(apply)
        await shown

    async def _download(self, kind: str) -> None:
        """Send the browser what is on show, finished or not."""
        request, results = self._request, dict(self._results)
        if request and results and kind in (*KINDS, "trials"):
            data = await compute(partial(_file, request, results, kind))
            name = f"{request.name}-trials.csv" if kind == "trials" else f"{request.name}.{kind}"
            self._send_msg({"name": name, "data": base64.b64encode(data).decode()})


def create(context: Context) -> ComparePage:
    return ComparePage(context)


def _checked(changes: dict[str, Any]) -> dict[str, Any]:
    """Those of the browser's changes that the page offers. Trials and values are checked with the plan."""
    checked = {name: value for name, value in changes.items() if name in _OFFERED and value in _OFFERED[name]}
    if "key" in checked:
        checked["values"] = suggested_values(checked["key"])
    if "values" in changes:
        checked["values"] = str(changes["values"])[:1000]
    return checked | ({"trials": changes["trials"]} if "trials" in changes else {})


def _spawn(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    # Outside any callback's context, Panel queues each update until the document is free.
    return asyncio.get_running_loop().create_task(work, context=contextvars.Context())


def _new_view(charts: list[Chart]) -> Any:
    from damap_core.figures.comparison import ChartView  # HoloViews takes a second to import, so not in the event loop

    return ChartView(charts)


def _rows(request: Request, results: dict[tuple[Any, ...], list[Row]]) -> list[Row]:
    return [row for key in request.plan.order() for row in request.plan.labelled(key, results.get(key, []))]


def _file(request: Request, results: dict[tuple[Any, ...], list[Row]], kind: str) -> bytes:
    plan, rows = request.plan, _rows(request, results)
    if kind == "trials":
        origin = origins(plan)
        return to_csv(plan.columns + ORIGIN_COLUMNS, (row | origin[row["method"]] for row in rows)).encode()
    unfinished = "" if len(results) == len(plan) else f" Unfinished: {len(results)} of {len(plan)} runs."
    caption = f"{request.caption} {conditions(plan)}{unfinished}"
    return chart_file(request.charts(plan, rows), kind, request.title, caption)
