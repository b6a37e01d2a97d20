"""The Export button and its menu. One download is made at a time, and can be cancelled."""

import asyncio
import html
import io
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.custom import Child, JSComponent

from damap_app.components.exports.downloads import Export, file_of, script_of
from damap_app.components.exports.replay import MOST_FRAMES
from damap_app.components.internals import send_message
from damap_app.components.web import script, styles
from damap_app.components.widgets import UNSEEN_LABEL, button, tool
from damap_app.plots.palette import method_label
from damap_app.runs.server.remote import spawn
from damap_app.runs.worker.rig import TrackerError
from damap_core import InputError, Scenario

_PLOTS = {"wave": "Waves", "map": "Map", "nmse": "Curves", "visibility": "VRs"}
_FIELD = {"size": "small", "margin": 0, "stylesheets": [UNSEEN_LABEL]}
_ROW = {"flex-wrap": "wrap", "gap": "6px", "padding": "8px 0"}
_RULE = ":host(:not(.first)) { border-top: 1px solid var(--da-line); }"


def _text(markup: str = "", **options: Any) -> pn.pane.HTML:
    style = {"flex": "1 1 8em", "font-size": "1rem", "line-height": "1.35", "overflow-wrap": "anywhere"}
    return pn.pane.HTML(markup, margin=0, disable_math=True, styles=style, **options)


def _about(title: str, line: str) -> str:
    return f'<b>{title}</b><div style="color: var(--da-muted); font-size: 0.92em">{line}</div>'


def _row(*parts: Any, **options: Any) -> pn.Row:
    for part in parts:
        part.align = "center"
    return pn.Row(*parts, sizing_mode="stretch_width", styles=_ROW, stylesheets=[_RULE], **options)


class ExportMenu(JSComponent):
    """For a live view's `actions`. `current` is asked what is on the page at each click."""

    opener = Child()
    content = Child()

    _esm = script("clipboard", "plot_images", "export_menu")
    _stylesheets = styles("base", "export_menu")

    def __init__(self, current: Callable[[], Export | None]) -> None:
        content = pn.Column(sizing_mode="stretch_width", min_height=40)
        super().__init__(opener=tool("Export", "download", self._open), content=content, margin=0)
        self._current = current
        self._task: asyncio.Task[None] | None = None
        if pn.state.curdoc and pn.state.curdoc.session_context:
            pn.state.on_session_destroyed(lambda _: self._task and self._task.cancel())
        self.on_msg(self._report_copy)

    def _open(self) -> None:
        if (export := self._current()) is None:
            self.content.objects = [_row(_text("There is no run to export yet."), css_classes=["first"])]
            return
        with pn.io.hold():
            if len(self.content) <= 1:
                self._build(export)
            simulated = export.channel is None
            self._frames.value = str(
                min(max(export.frames, 1), export.most_frames) if simulated else export.most_frames
            )
            self._method.options = {method_label(method): method for method in export.methods}
            line = "From the first, with the present settings"
            if export.edits:
                line = f"As played, with your edits. Fewer than {max(export.edits) + 1} start from the edited scene."
            self._frames_about.object = _about("Frames", line)
            edited = "Starts from the edited scene, so it is not the run as played" * bool(export.edits)
            self._scenario_row[0].object = _about("Scenario", edited or "Every setting")
            self._script_row[0].object = _about("Script", edited or "Repeats the run")
            self._scenario_row.visible = simulated
            self._channel_row.visible = simulated or bool(export.sample)
            self._channel_row[0].object = _about(
                "Channel", "Observations and truth" if simulated else "The sample's file"
            )
            self._code.visible = False
            self._say("")

    def _build(self, export: Export) -> None:
        def file(what: str, text: str, name: str) -> pmui.Button:
            return button(text, partial(self._ask, what), description=name)

        def row(title: str, line: str, *widgets: Any) -> pn.Row:
            return _row(_text(_about(title, line)), *widgets)

        self._frames = pmui.TextInput(label="Frames to export", width=70, **_FIELD)
        self._method = pmui.Select(label="Method to export", width=130, **_FIELD)
        self._frames_about = _text()
        self._note = _row(_text(), visible=False)
        self._bar = pmui.LinearProgress(variant="determinate", sizing_mode="stretch_width", margin=(0, 8, 0, 0))
        self._working = _row(self._bar, button("Cancel", self._cancel), visible=False)
        self._saver = pmui.FileDownload(label="Save", visible=False)
        self._code = pn.Column(sizing_mode="stretch_width", visible=False)
        self._scenario_row = row("Scenario", "", file("scenario", ".toml", "Scenario as .toml"))
        self._channel_row = row("Channel", "", file("channel", ".npz", "Channel as .npz"))
        self._script_row = row(
            "Script", "", file("python", ".py", "Script as .py"), button("Copy as Python", self._copy)
        )
        results = [file(kind, f".{kind}", f"Result as .{kind}") for kind in ("npz", "mat")]
        tables = [file(f"{each}s", f"Per {each}", f"Table per {each}") for each in ("frame", "path")]
        images = {
            kind: [
                button(_PLOTS[name], partial(self._picture, name, kind), description=f"{_PLOTS[name]} as {kind}")
                for name in export.plots
            ]
            for kind in ("PNG", "SVG")
        }
        self.content.objects = [
            _row(self._frames_about, self._frames, css_classes=["first"]),
            row("Result", "Channel and paths", self._method, *results),
            row("Tables", "CSV of every method", *tables),
            row("PNG", "As on the page", *images["PNG"]),
            row("SVG", "For print", *images["SVG"]),
            row("Replay", f"Up to {MOST_FRAMES} frames that play offline", file("replay", ".html", "Replay as .html")),
            self._scenario_row,
            self._channel_row,
            self._script_row,
            self._working,
            self._note,
            self._code,
            self._saver,
        ]

    def _say(self, text: str, fault: bool = False) -> None:
        style = "color: var(--da-alert)" * fault
        self._note[0].object = f'<div role="{"alert" if fault else "status"}" style="{style}">{html.escape(text)}</div>'
        self._note.visible = bool(text)

    def _picture(self, name: str, kind: str) -> None:
        if export := self._current():
            send_message(self, {"figure": name, "name": f"{export.stem}_{name}.{kind.lower()}"})

    def _copy(self) -> None:
        if export := self._current():
            try:
                text = script_of(export, Scenario.convert("frames", self._frames.value_input))
            except InputError as error:
                return self._say(str(error), fault=True)
            style = {"& textarea": {"fontFamily": "monospace", "whiteSpace": "pre", "overflowX": "auto"}}
            shown = pmui.TextAreaInput(
                label="Python script", value=text, rows=12, sx=style, sizing_mode="stretch_width"
            )
            self._code.param.update(objects=[shown], visible=True)
            send_message(self, {"script": text})

    def _report_copy(self, event: Any) -> None:
        self._say("Copied." if event.data["copied"] else "The browser did not allow copying. Select the script below.")

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self._working.visible = False

    def _ask(self, what: str) -> None:
        self._cancel()
        if export := self._current():
            self._say("")
            self._saver.data = None  # or the same file would not be saved twice
            self._bar.value = 0
            self._working.visible = True
            self._task = spawn(self._make(export, what))

    async def _make(self, export: Export, what: str) -> None:
        try:
            frames = Scenario.convert("frames", self._frames.value_input)
            name, data = await file_of(export, what, self._method.value, frames, self._advance)
            self._saver.param.update(filename=name, file=io.BytesIO(data))
            self._saver.transfer(download=True)
        except (InputError, TrackerError) as error:
            self._say(str(error), fault=True)
        except Exception as error:
            logging.getLogger(__name__).exception("An export failed.")
            self._say(f"The export failed. {type(error).__name__}: {error}", fault=True)
        self._working.visible = False

    def _advance(self, share: float) -> None:
        self._bar.value = 5 * int(20 * share)
