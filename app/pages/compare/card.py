"""The Compare page's card: the curves so far, how far the runs have come, and the downloads."""

import io
import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui

from damap_app.components.boxes import Boxes, apart, flag
from damap_app.components.widgets import button
from damap_app.pages.compare.request import Request
from damap_app.runs.server.turns import compute
from damap_core import InputError
from damap_core.experiments.sweeps.charts import Chart, conditions
from damap_core.experiments.sweeps.csv_file import ORIGIN_COLUMNS, origins, to_csv
from damap_core.experiments.sweeps.trials import Row
from damap_core.figures.chart_files import chart_file

Results = dict[tuple[Any, ...], list[Row]]
_DOWNLOADS = {
    "pdf": ("PDF", "the figure, for a paper"),
    "svg": ("SVG", "the figure, for a paper"),
    "png": ("PNG", "the figure as an image"),
    "html": ("HTML", "the interactive figure, which works offline"),
    "csv": ("CSV", "the plotted means and intervals"),
    "trials": ("Trials CSV", "every trial's row"),
}


class ResultCard:
    """The page fills in `texts`, `request` and `results`, and then calls `show` or `draw`."""

    def __init__(self, boxes: Boxes, stop_or_resume: Callable[[], None]) -> None:
        self._boxes = boxes
        self.state = "running"
        """The state is running, stopped, done or refused."""
        self.request: Request | None = None
        self.results: Results = {}
        self.texts: dict[str, str] = {}
        self._drawn: int | None = None
        """How many results the plot holds; None while it still shows the request before."""
        self._view: Any = None
        self._placed: object = None
        """The view that is on the page."""
        self._shape: object = None
        self._on_show: tuple[Request, Results] | None = None
        self._heading, self._count, self._message = (boxes.html(name) for name in ("heading", "muted count", "message"))
        self._conditions = boxes.html("muted conditions")
        self._command = boxes.html("muted command")
        self._findings = boxes.html("findings", visible=False)
        self._toggle = button("Stop", stop_or_resume, **boxes.look("small toggle"))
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
        parts = header, self._message, self._findings, self._plot, self._footer, self._command
        self.layout = boxes.box("card result", *parts)
        self._message.visible = False

    def begin(self, title: str) -> None:
        """The old curves stay, faintly, until there are new ones."""
        self.request = None
        self.results = {}
        self._drawn = None
        self.texts = {"title": title}

    def forget(self) -> None:
        self.request = None
        self.results = {}
        self._on_show = None

    async def draw(self, state: str, **details: Any) -> None:
        """Show the state, and the curves if there is anything new in them."""
        request = self.request
        results = dict(self.results)
        charts = None
        if request and (self._drawn != len(results) or state != self.state):
            charts = await compute(partial(_charts, request, results, marked=state == "stopped"))
            idle = request.plan.idle(_rows(request, results)) if state == "done" else []
            self.texts["cautions"] = " ".join([*request.plan.cautions(), *idle])
            shape = [(chart.title, chart.x_label, chart.y_label, chart.ticks, *chart.curves) for chart in charts]
            if shape != self._shape:
                self._view = await compute(partial(_new_view, charts))
                self._shape = shape
            self._on_show = request, results
        await self.show(state, charts, len(results), **details)

    async def show(self, state: str, charts: list[Chart] | None = None, done: int = 0, **details: Any) -> None:
        def apply() -> None:
            if charts:
                self._view.update(charts)
                self._drawn = done
                if self._placed is not self._view:
                    self._placed = self._view
                    count = len(charts)
                    height = f"{self._view.panel_px}px"
                    shape = {"--panels": count, "--across": min(count, 2), "--rows": -(-count // 2), "--panel": height}
                    self._plot.styles = {name: str(value) for name, value in shape.items()}
                    self._plot.objects = [apart(self._view.layout)]
            self.state = state
            self._describe(**details)

        await self._boxes.change(apply)

    def _describe(self, message: str = "", seconds: float | None = None) -> None:
        state = self.state
        done = self._drawn or 0
        total = len(self.request.plan) if self.request else 0
        title, caption, when, command = (
            escape(self.texts.get(key, "")) for key in ("title", "caption", "conditions", "command")
        )
        self._heading.object = f'<h2>{title}</h2><p class="muted">{caption}</p>'
        self._toggle.param.update(
            label="Stop" if state == "running" else "Resume", visible=state in ("running", "stopped")
        )
        bar = f'<progress aria-label="Runs finished" max="{total or 1}" value="{done}"></progress>'
        self._count.object = _progress(state, done, total, seconds) + bar * self._toggle.visible
        message = message or self.texts.get("cautions", "")
        self._message.param.update(object=f'<p class="alert" role="alert">{escape(message)}</p>', visible=bool(message))
        findings = re.sub("`([^`]+)`", r"“\1”", self.texts.get("findings", ""))
        found = "".join(f"<li>{escape(line)}</li>" for line in findings.splitlines())
        heading = "<b>Found in the file.</b> Your data can cure or overrule each."
        self._findings.param.update(object=f"<p>{heading}</p><ul>{found}</ul>", visible=bool(found))
        self._conditions.object = when if state == "done" or not when else f"When finished: {when}"
        self._command.param.update(object=f"<p>From a terminal<code>{command}</code></p>", visible=bool(command))
        self._plot.visible = self._footer.visible = state != "refused"
        flag(self.layout, "refused", state == "refused")
        flag(self._plot, "waiting", self._drawn is None)
        for download in self._downloads.values():
            download.disabled = not done

    async def _download(self, kind: str) -> io.BytesIO:
        """What is on show, finished or not."""
        if not self._on_show:
            raise InputError("The file behind this figure is gone.")
        (request, results) = self._on_show
        download = self._downloads[kind]
        download.data = None  # or the same file a second time would not be sent
        stem = request.name + "-partial" * (len(results) < len(request.plan))
        download.filename = f"{stem}-trials.csv" if kind == "trials" else f"{stem}.{kind}"
        return io.BytesIO(await compute(partial(_file, request, results, kind)))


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


def _rows(request: Request, results: Results) -> list[Row]:
    return [row for key in request.plan.order() for row in request.plan.labelled(key, results.get(key, []))]


def _charts(request: Request, results: Results, marked: bool = True) -> list[Chart]:
    """If runs are missing, each panel's title says so, since that goes wherever the figure does."""
    charts = request.charts(request.plan, _rows(request, results))
    if not marked or len(results) == len(request.plan):
        return charts
    mark = f"Partial: {len(results)} of {len(request.plan)} runs"
    return [replace(chart, title=f"{chart.title} · {mark}" if chart.title else mark) for chart in charts]


def _file(request: Request, results: Results, kind: str) -> bytes:
    plan = request.plan
    rows = _rows(request, results)
    if kind == "trials":
        origin = origins(plan)
        return to_csv(plan.columns + ORIGIN_COLUMNS, (row | origin[row["method"]] for row in rows)).encode()
    caption = f"{request.caption} {'When finished: ' * (len(results) < len(plan))}{conditions(plan)}"
    return chart_file(_charts(request, results), kind, request.title, caption)
