"""The Your data page: an upload or a sample, how it was read, and the live view playing it."""

import asyncio
import contextvars
import io
import logging
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import param
from panel.custom import Child, JSComponent

from damap_app.components.context import Context, Setup
from damap_app.components.controls import Controls
from damap_app.components.downloads import Export, export_menu
from damap_app.components.view import LiveView
from damap_app.components.web import script, styles
from damap_app.pages.your_data_draft import (
    LABELS,
    MOST_UPLOAD_BYTES,
    SWITCHES,
    Draft,
    Opened,
    open_draft,
    with_unit,
)
from damap_app.pages.your_data_findings import findings_view
from damap_app.pages.your_data_preview import previews
from damap_app.runs.engine import compute
from damap_app.runs.run import Recording
from damap_app.runs.samples import SAMPLES, sample_bytes
from damap_core import Channel, InputError, Scenario
from damap_core.experiments.tracking import DEFAULT_METHOD, TRACKER_SETTINGS
from damap_core.io.channel import truth_text
from damap_core.io.channel_file import own_fields
from damap_core.io.playback import Playback, play
from damap_core.io.variable import printable
from damap_core.recordings.findings import KINDS

_SAMPLE_SNR_DB = 0.0


@dataclass(frozen=True)
class _Shown:
    """What follows from a file once it has been read: its frames for the trackers, its pictures, and its findings."""

    playback: Playback | None = None
    previews: list[dict[str, str]] = field(default_factory=list)
    findings: dict[str, Any] | None = None
    noise_error: str = ""

    @classmethod
    def of(cls, opened: Opened, snr_db: float | None, overruled: frozenset[str]) -> "_Shown":
        if opened.channel is None:
            return cls()
        try:
            playback = play(opened.channel, snr_db, overrule=overruled)
        except InputError as error:
            if snr_db is None:
                raise
            return replace(cls.of(opened, None, overruled), noise_error=str(error))
        found = playback.examination.findings or overruled
        return cls(playback, previews(opened.channel), findings_view(playback, overruled) if found else None)


class YourData(JSComponent):
    """Every change reads the file again. While it cannot be read, the cause stands where the plots would."""

    state = param.Dict(doc="All that the form and the summary show.")
    view = Child()
    controls = Child()

    _esm = script("upload", "findings", "your_data")
    _stylesheets = styles("base", "your_data")

    def __init__(self, context: Context) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0)
        self._draft = _sample_draft(next(iter(SAMPLES)))
        self._snr_db: float | None = _SAMPLE_SNR_DB
        self._overruled = frozenset[str]()
        self._opened, self._opened_draft = open_draft(self._draft), self._draft
        self._shown = _Shown.of(self._opened, self._snr_db, self._overruled)
        self._noise_error = ""
        self._upload = bytearray()
        self._task: asyncio.Task[None] | None = None
        self._setup = Setup(methods=(DEFAULT_METHOD, "damap"))
        self._play()
        self._live = LiveView(context, "your_data", self._setup, actions=export_menu(self._export))
        self.view = self._live.__panel__()
        self.controls = Controls(self._setup, ["methods", "speed_kmh", "wavefront"])
        self._show()
        context.on_close(self._close)

    def _handle_msg(self, message: dict[str, Any]) -> None:
        draft, opened = self._draft, self._opened
        value: Any = message.get("value")
        match message["do"]:
            case "chunk":
                self._receive(message)
            case "sample":
                self._start_with(_sample_draft(value), _SAMPLE_SNR_DB)
            case "variable":
                self._read(replace(draft, variable=value, roles=None, entries={}))
            case "role" if message["axis"] < len(opened.roles):
                self._read(draft.with_role(list(draft.roles or opened.roles), message["axis"], value))
            case "entry":
                self._read(replace(draft, entries=draft.entries | {message["axis"]: value}))
            case "cure" if (playback := self._shown.playback) and not self.state["busy"]:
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

    def _receive(self, chunk: dict[str, Any]) -> None:
        """The browser sends the next chunk when this one is answered, so that other messages get through."""
        del self._upload[chunk["start"] :]
        self._upload += chunk["data"]
        if len(self._upload) > MOST_UPLOAD_BYTES:
            self._upload.clear()
            self._send_msg({"refused": True})
            return
        self._send_msg({"received": len(self._upload), "upload": chunk["upload"]})
        if len(self._upload) == chunk["size"]:
            stream, self._upload = io.BytesIO(self._upload), bytearray()
            self._start_with(Draft.of_files((str(name), stream.read(size)) for name, size in chunk["parts"]), None)

    def _set_noise(self, text: str) -> None:
        try:
            typed = text.lower().replace("db", "").strip()
            self._snr_db = None if typed in ("", "none") else Scenario.convert("snr_db", typed)
        except InputError as error:
            self._noise_error = str(error)
            self._show(busy=self.state["busy"])
        else:
            self._noise_error = ""
            self._read(self._draft)

    def _start_with(self, draft: Draft, snr_db: float | None) -> None:
        """Another file: nothing that was said about the last one holds."""
        self._snr_db, self._noise_error, self._overruled = snr_db, "", frozenset()
        self._read(draft)

    def _read(self, draft: Draft) -> None:
        self._draft = draft
        self.state = self.state | {"busy": True}
        if self._task:
            self._task.cancel()
        self._task = asyncio.get_running_loop().create_task(self._open(draft), context=contextvars.Context())

    async def _open(self, draft: Draft) -> None:
        try:
            opened = (
                self._opened if draft is self._opened_draft else await compute(partial(open_draft, draft), urgent=True)
            )
            shown = await compute(partial(_Shown.of, opened, self._snr_db, self._overruled), urgent=True)
        except Exception as error:
            logging.getLogger(__name__).exception("A file could not be read.")
            opened, shown = Opened(error=f"Reading failed. {type(error).__name__}: {error}"), _Shown()
        self._opened, self._opened_draft, self._shown = opened, draft, shown
        if shown.noise_error:
            self._snr_db, self._noise_error = None, shown.noise_error
        self._play()
        self._live.player.playing = opened.channel is not None
        self._show()

    def _play(self) -> None:
        if playback := self._shown.playback:
            assumed = {key: getattr(self._setup.scenario, key) for key in TRACKER_SETTINGS}
            scenario = Scenario(**playback.channel.system.changed(), **assumed)
            self._setup.param.update(scenario=scenario, recording=Recording.of(playback))

    def _show(self, busy: bool = False) -> None:
        draft, opened, channel = self._draft, self._opened, self._opened.channel
        used = {}
        if channel:
            used = own_fields(channel.system) | channel._placement.fields(channel.system.subcarrier_spacing_hz)
        self.state = {
            "busy": busy,
            "most_bytes": MOST_UPLOAD_BYTES,
            "samples": [{"key": key, **sample._asdict()} for key, sample in SAMPLES.items()],
            "sample": draft.sample,
            "name": printable(channel.name if channel else draft.name),
            "choices": [list(choice) for choice in opened.choices],
            "variable": opened.variable,
            "axes": [
                {"size": size, "role": role, "entry": draft.entries.get(axis, "0"), "pair": opened.real and size == 2}
                for axis, (size, role) in enumerate(zip(opened.sizes, opened.roles, strict=True))
            ],
            "scalars": [
                {"key": key, "label": label, "typed": draft.typed.get(key, "")}
                | {"used": with_unit(key, used[key]) if used else ""}
                for key, label in LABELS.items()
            ],
            "switches": [
                {"key": key, "label": label, "tip": tip, "on": key in draft.switches}
                for key, (label, tip) in SWITCHES.items()
            ],
            "noise": "" if self._snr_db is None else f"{self._snr_db:g} dB",
            "noise_error": self._noise_error,
            "error": opened.error,
            "previews": self._shown.previews,
            "summary": _summary(channel, self._snr_db) if channel else [],
            "findings": self._shown.findings,
        }

    def _export(self) -> Export | None:
        if not (channel := self._opened.channel):
            return None
        setup, figures = self._setup, self._live.figures
        files = tuple(name for name, _ in self._opened_draft.files)
        choices = self._snr_db, self._opened_draft.sample, tuple(sorted(self._overruled)), files
        return Export(setup.scenario, setup.methods, len(channel), figures, channel, *choices)

    def _close(self) -> None:
        if self._task:
            self._task.cancel()
        self._upload.clear()


def create(context: Context) -> YourData:
    return YourData(context)


def _sample_draft(name: str) -> Draft:
    return Draft(f"{name}.npz", sample_bytes(name), sample=name)


def _summary(channel: Channel, snr_db: float | None) -> list[list[str]]:
    """What `damap track` prints, but for the file's name, which heads it."""
    lines = [[part.strip() for part in line.split(":", 1)] for line in str(channel).split("\n")]
    return [*(line for line in lines if line[0] != "File"), ["Truth", truth_text(channel, snr_db)]]
