"""The Your data page: an upload or a sample, how it was read, and the live view playing it."""

import asyncio
import contextvars
from dataclasses import replace
from typing import Any

import panel as pn

from damap_app.components.boxes import Boxes, flag
from damap_app.components.context import Context, Setup
from damap_app.components.exports.downloads import Export
from damap_app.components.exports.menu import ExportMenu
from damap_app.components.settings.controls import Controls
from damap_app.components.view import LiveView
from damap_app.pages.your_data.cards import Findings, refusal, summary
from damap_app.pages.your_data.draft import LABELS, SWITCHES, Draft, open_draft, with_unit
from damap_app.pages.your_data.form import Form
from damap_app.pages.your_data.reading import Shown, read
from damap_app.runs.samples import SAMPLES, sample_bytes
from damap_core import Channel, InputError, Scenario
from damap_core.experiments.tracking import DEFAULT_METHOD, TRACKER_SETTINGS
from damap_core.io.formats.variable import printable
from damap_core.io.reading.channel import origin_of, truth_text
from damap_core.io.reading.channel_file import own_fields
from damap_core.recordings.findings import KINDS

_SAMPLE_SNR_DB = 0.0


class YourData(pn.viewable.Viewer):
    """Every change reads the file again. While it cannot be read, the cause stands where the plots would."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._draft = _sample_draft(next(iter(SAMPLES)))
        self._snr_db: float | None = _SAMPLE_SNR_DB
        self._overruled = frozenset[str]()
        self._opened = open_draft(self._draft)
        self._opened_draft = self._draft
        self._shown = Shown.of(self._opened, self._snr_db, self._overruled)
        self._noise_error = ""
        self._busy = False
        self._task: asyncio.Task[None] | None = None
        self._setup = Setup(methods=(DEFAULT_METHOD, "damap"))
        self._play()
        self._live = LiveView(context, "your_data", self._setup, actions=ExportMenu(self._export))
        boxes = self._boxes = Boxes("your_data")
        self._form = Form(boxes, self._take, Controls(self._setup, ["methods", "speed_kmh", "wavefront"]))
        self._summary = boxes.html("card summary")
        self._refusal = boxes.html("card refused")
        self._findings = Findings(boxes, self._take)
        self._view = boxes.box("view", self._live)
        self._outcome = boxes.box("outcome", self._summary, self._findings.layout, self._refusal, self._view)
        self._layout = boxes.page(self._form.layout, self._outcome)
        self._show()
        self._share()
        self._setup.param.watch(self._share, "scenario")
        context.on_close(self._close)

    def __panel__(self) -> pn.Column:
        return self._layout

    def _take(self, what: str, value: Any, axis: Any = None) -> None:
        """One change by the user."""
        draft = self._draft
        opened = self._opened
        match what:
            case "files":
                self._start_with(Draft.of_files(value), None)
            case "positions":
                self._read(replace(draft, positions=value[0]))
            case "sample":
                self._start_with(_sample_draft(value), _SAMPLE_SNR_DB)
            case "variable":
                self._read(replace(draft, variable=value, roles=None, entries={}))
            case "role" if axis < len(opened.roles):
                self._read(draft.with_role(list(draft.roles or opened.roles), axis, value))
            case "entry":
                self._read(replace(draft, entries=draft.entries | {axis: value}))
            case "cure" if (playback := self._shown.playback) and not self._busy:
                cures = {finding.kind: finding.cure for finding in playback.examination.findings}
                self._read(draft.cured(cures.get(value, {})))
            case "overrule" | "restore" as do if value in KINDS:
                self._overruled = self._overruled | {value} if do == "overrule" else self._overruled - {value}
                self._read(draft)
            case key if key in SWITCHES:
                self._read(draft.with_switch(key, bool(value)))
            case "noise":
                self._set_noise(value)
            case key if key in LABELS:
                self._read(replace(draft, typed=draft.typed | {key: str(value)}))

    def _set_noise(self, text: str) -> None:
        try:
            self._snr_db = None if text.strip().lower() in ("", "none") else Scenario.convert("snr_db", text)
        except InputError as error:
            self._noise_error = str(error)
            self._show()
        else:
            self._noise_error = ""
            self._read(self._draft)

    def _start_with(self, draft: Draft, snr_db: float | None) -> None:
        """Another file: nothing that was said about the last one holds."""
        self._snr_db = snr_db
        self._noise_error = ""
        self._overruled = frozenset()
        self._outcome.scroll_position = 0  # where its findings will stand
        self._read(draft)

    def _read(self, draft: Draft) -> None:
        self._draft = draft
        self._busy = True
        flag(self._outcome, "busy", True)
        if self._task:
            self._task.cancel()
        self._task = asyncio.get_running_loop().create_task(self._open(draft), context=contextvars.Context())

    async def _open(self, draft: Draft) -> None:
        draft, opened, shown = await read(draft, self._snr_db, self._overruled)
        self._draft = self._opened_draft = draft
        self._opened = opened
        self._shown = shown
        if shown.noise_error:
            self._snr_db = None
            self._noise_error = shown.noise_error
        self._play()
        self._share()
        self._live.player.playing = opened.channel is not None
        self._busy = False
        await self._boxes.change(self._show)

    def _play(self) -> None:
        if playback := self._shown.playback:
            assumed = {key: getattr(self._setup.scenario, key) for key in TRACKER_SETTINGS}
            scenario = Scenario(**playback.channel.system.changed(), **assumed)
            self._setup.param.update(scenario=scenario, recording=playback)

    def _show(self) -> None:
        draft = self._draft
        opened = self._opened
        channel = self._opened.channel
        name = printable(channel.name if channel else draft.name)
        used = {}
        if channel:
            fields = own_fields(channel.system) | origin_of(channel).placement.fields(
                channel.system.subcarrier_spacing_hz
            )
            used = {key: with_unit(key, fields[key]) for key in LABELS}
            self._summary.object = summary(name, _summary(channel, self._snr_db), self._shown.previews)
        self._form.show(draft, opened, used, "" if self._snr_db is None else f"{self._snr_db:g} dB", self._noise_error)
        self._findings.show(self._shown.findings)
        self._refusal.param.update(object=opened.error and refusal(name, opened.error), visible=bool(opened.error))
        self._summary.visible = channel is not None
        self._view.visible = not opened.error
        flag(self._outcome, "busy", self._busy)

    def _export(self) -> Export | None:
        if not (channel := self._opened.channel):
            return None
        setup = self._setup
        plots = self._live.plots
        draft = self._opened_draft
        files = tuple(name for name, _ in draft.files)
        positions = draft.positions[0] if draft.positions else None
        choices = self._snr_db, draft.sample, tuple(sorted(self._overruled)), files, positions
        return Export(setup.scenario, setup.methods, len(channel), plots, channel, *choices)

    def _share(self, *_: Any) -> None:
        self._context.upload = self._export()

    def _close(self) -> None:
        self._form.close()
        if self._task:
            self._task.cancel()


def create(context: Context) -> YourData:
    return YourData(context)


def _sample_draft(name: str) -> Draft:
    return Draft(f"{name}.npz", sample_bytes(name), sample=name)


def _summary(channel: Channel, snr_db: float | None) -> list[list[str]]:
    """What `damap track` prints, but for the file's name, which heads it."""
    lines = [[part.strip() for part in line.split(":", 1)] for line in str(channel).split("\n")]
    return [*(line for line in lines if line[0] != "File"), ["Truth", truth_text(channel, snr_db)]]
