"""The Compare page: the paper's figures and the user's own sweeps, drawn while their trials finish."""

import asyncio
import io
import logging
import math
import time
from functools import partial
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, apart, flag
from damap_app.components.context import Context
from damap_app.components.link import keep_in_link
from damap_app.components.widgets import button, widget
from damap_app.pages.compare_request import METHOD_SETS, MOST_RUNS, OWN, Request, suggested_values
from damap_app.pages.compare_workers import WORKERS
from damap_app.runs.engine import compute
from damap_app.runs.remote import spawn
from damap_core import InputError, Scenario
from damap_core.experiments.charts import METRICS, Chart, conditions, setting_label
from damap_core.experiments.figures import FIGURES
from damap_core.experiments.sweep_file import ORIGIN_COLUMNS, origins, to_csv
from damap_core.experiments.trials import Row
from damap_core.figures.chart_files import chart_file

REDRAW_S = 0.7
SETTLE_S = 0.4
"""A slider on the move starts no work."""
_DOWNLOADS = {
    "pdf": ("PDF", "the figure, for a paper"),
    "svg": ("SVG", "the figure, for a paper"),
    "png": ("PNG", "the figure as an image"),
    "html": ("HTML", "the interactive figure, which works offline"),
    "csv": ("CSV", "the plotted means and intervals"),
    "trials": ("Trials CSV", "every trial's row"),
}
_FIGURES = {name: figure.short for name, figure in FIGURES.items()} | {OWN: "Your own sweep"}
_KEYS = {key: setting_label(key) for key in Scenario.declared() if key != "predict_frames"}
_MOST_TYPED = 1000


def _choice(default: str, labels: dict[str, str], label: str) -> Any:
    return param.Selector(default=default, objects={text: name for name, text in labels.items()}, label=label)


class Choices(param.Parameterized):
    """What to draw. The plan checks the values."""

    figure = _choice("snr", _FIGURES, "Figure")
    key = _choice("antennas", _KEYS, "Vary")
    values = param.String(label="Values")
    metric = _choice("nmse_db", METRICS, "Show")
    methods = _choice("paper", METHOD_SETS, "Methods")
    trials = param.Integer(3, bounds=(1, MOST_RUNS), label="Trials")

    @param.depends("key", watch=True)
    def suggest(self) -> None:
        self.values = suggested_values(self.key)

    @param.depends("figure", watch=True)
    def _suggest_at_first(self) -> None:
        if self.figure == OWN and not self.values:
            self.suggest()


_CHOICES = ("figure", "key", "values", "metric", "methods", "trials")


class ComparePage(pn.viewable.Viewer):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.choices = Choices()
        keep_in_link(context, "compare", self.choices, *_CHOICES)
        self._context, self._state = context, "running"
        """The state is running, stopped, done or refused."""
        self._request: Request | None = None
        self._results: dict[tuple[Any, ...], list[Row]] = {}
        self._texts: dict[str, str] = {}
        self._drawn: int | None = None
        """How many results the plot holds; None while it still shows the request before."""
        self._view: Any = None
        self._placed: object = None
        """The view that is on the page."""
        self._shape: object = None
        self._task: asyncio.Task[None] | None = None
        self._stale = True
        self._lay_out()
        self.choices.param.watch(self._choose, list(_CHOICES))
        context.param.watch(self._follow_sidebar, ["scenario", "methods"])
        context.param.watch(self._start_if_shown, "page")
        context.on_close(self._cancel)
        self._start_if_shown()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _lay_out(self) -> None:
        boxes, choices = Boxes("compare"), self.choices.param
        self._boxes = boxes
        figures = pmui.RadioButtonGroup.from_param(choices.figure, **boxes.look("choices figures"))
        self._fields = {name: widget(choices[name], **boxes.look(f"field {name}")) for name in _CHOICES[1:-1]}
        self._fields["trials"] = pmui.IntInput.from_param(choices.trials, size="small", **boxes.look("field trials"))
        self._heading, self._count, self._message = (boxes.html(name) for name in ("heading", "muted count", "message"))
        self._conditions, self._command = boxes.html("muted conditions"), boxes.html("muted command")
        self._toggle = button("Stop", self._stop_or_resume, **boxes.look("small toggle"))
        self._downloads = {
            kind: pmui.FileDownload(
                label=text, description=f"{text}: {about}", variant="outlined", disabled=True, **boxes.look("small")
            )
            for kind, (text, about) in _DOWNLOADS.items()
        }
        for kind, download in self._downloads.items():
            download.callback = partial(self._download, kind)
        self._plot = boxes.box("plot")
        downloads = boxes.box("row downloads", boxes.html("muted", "Download"), *self._downloads.values())
        self._footer = boxes.box("row footer", self._conditions, downloads)
        header = boxes.box("row header", self._heading, self._count, self._toggle)
        self._card = boxes.box("card result", header, self._message, self._plot, self._footer, self._command)
        self._message.visible = False
        self._layout = boxes.page(figures, boxes.box("row fields", *self._fields.values()), self._card)
        self._offer()

    def _offer(self) -> None:
        for name in ("key", "values", "metric"):
            self._fields[name].visible = self.choices.figure == OWN
        self._fields["trials"].visible = self.choices.figure != "regions"

    def _choose(self, *_: Any) -> None:
        self._offer()
        self._start()

    def _stop_or_resume(self) -> None:
        if self._state == "running":
            self._cancel()
            self._task = spawn(self._draw("stopped"))
        else:
            self._start()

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
        self._task = spawn(self._run(delay_s))

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    async def _run(self, delay_s: float) -> None:
        await asyncio.sleep(delay_s)
        self._request, self._results, self._drawn = None, {}, None
        self._texts = {"title": _FIGURES[self.choices.figure]}
        choices = {name: getattr(self.choices, name) for name in _CHOICES} | {
            "values": self.choices.values[:_MOST_TYPED]
        }
        try:
            request = await compute(partial(Request.of, choices, self._context.scenario, self._context.methods))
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
            self._on_show = request, results
        await self._show(state, charts, len(results), **details)

    async def _show(self, state: str, charts: list[Chart] | None = None, done: int = 0, **details: Any) -> None:
        def apply() -> None:
            if charts:
                self._view.update(charts)
                self._drawn = done
                if self._placed is not self._view:
                    self._placed = self._view
                    count, height = len(charts), f"{self._view.panel_px}px"
                    shape = {"--panels": count, "--across": min(count, 2), "--rows": -(-count // 2), "--panel": height}
                    self._plot.styles = {name: str(value) for name, value in shape.items()}
                    self._plot.objects = [apart(self._view.layout)]
            self._state = state
            self._describe(**details)

        await self._boxes.change(apply)

    def _describe(self, message: str = "", seconds: float | None = None) -> None:
        state, done, total = self._state, self._drawn or 0, len(self._request.plan) if self._request else 0
        title, caption, when, command = (
            escape(self._texts.get(key, "")) for key in ("title", "caption", "conditions", "command")
        )
        self._heading.object = f'<h2>{title}</h2><p class="muted">{caption}</p>'
        self._toggle.param.update(
            label="Stop" if state == "running" else "Resume", visible=state in ("running", "stopped")
        )
        bar = f'<progress aria-label="Runs finished" max="{total or 1}" value="{done}"></progress>'
        self._count.object = _progress(state, done, total, seconds) + bar * self._toggle.visible
        self._message.param.update(object=f'<p class="alert" role="alert">{escape(message)}</p>', visible=bool(message))
        self._conditions.object = when if state == "done" or not when else f"When finished: {when}"
        self._command.param.update(object=f"<p>From a terminal<code>{command}</code></p>", visible=bool(command))
        self._plot.visible = self._footer.visible = state != "refused"
        flag(self._card, "refused", state == "refused")
        flag(self._plot, "waiting", self._drawn is None)
        for download in self._downloads.values():
            download.disabled = not done

    async def _download(self, kind: str) -> io.BytesIO:
        """What is on show, finished or not."""
        (request, results), download = self._on_show, self._downloads[kind]
        download.data = None  # or the same file a second time would not be sent
        download.filename = f"{request.name}-trials.csv" if kind == "trials" else f"{request.name}.{kind}"
        return io.BytesIO(await compute(partial(_file, request, results, kind)))


def create(context: Context) -> ComparePage:
    return ComparePage(context)


def _progress(state: str, done: int, total: int, seconds: float | None) -> str:
    if state != "running":
        stopped = f"Stopped at {done} of {total} runs" if done else "Stopped"
        return {"done": f"Finished {total} runs", "stopped": stopped, "refused": ""}[state]
    left = ""
    if seconds:
        left = f" · {seconds / 60:.0f} min left" if seconds > 90 else f" · {5 * math.ceil(seconds / 5)} s left"
    return f"{done} of {total} runs{left}" if done else "Starting…"


def _new_view(charts: list[Chart]) -> Any:
    # HoloViews takes a second to import, so not in the event loop.
    from damap_core.figures.comparison import ChartView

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
