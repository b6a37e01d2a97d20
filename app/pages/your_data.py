"""The Your data page: an upload or a sample, how it was read, and the live view playing it."""

import asyncio
import contextvars
import logging
from dataclasses import replace
from functools import partial
from typing import Any

import param
from panel.custom import Child, JSComponent

from damap_app.downloads import Export, export_menu
from damap_app.live.engine import compute
from damap_app.live.run import Recording
from damap_app.live.view import LiveView
from damap_app.pages.your_data_draft import (
    LABELS,
    MOST_UPLOAD_BYTES,
    Draft,
    Opened,
    cures,
    in_page_words,
    open_draft,
    with_unit,
)
from damap_app.pages.your_data_preview import previews
from damap_app.samples import SAMPLES, sample_bytes
from damap_app.shell.context import Context, Setup
from damap_app.shell.controls import Controls
from damap_app.shell.web import script, styles
from damap_core import Channel, InputError, Scenario
from damap_core.experiments.tracking import DEFAULT_METHOD, TRACKER_SETTINGS
from damap_core.io.channel import observations, truth_text
from damap_core.io.channel_file import own_fields
from damap_core.io.variable import printable

_SAMPLE_SNR_DB = 0.0


class YourData(JSComponent):
    """Every change reads the file again. While it cannot be read, the cause stands where the plots would."""

    state = param.Dict(doc="All that the form and the summary show.")
    view = Child()
    controls = Child()

    _esm = script("upload", "your_data")
    _stylesheets = styles("base", "your_data")

    def __init__(self, context: Context) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0)
        self._draft = _sample_draft(next(iter(SAMPLES)))
        self._snr_db: float | None = _SAMPLE_SNR_DB
        self._opened = open_draft(self._draft)
        self._previews = previews(self._opened.channel) if self._opened.channel else []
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
                self._snr_db, self._noise_error = _SAMPLE_SNR_DB, ""
                self._read(_sample_draft(value))
            case "variable":
                self._read(replace(draft, variable=value, roles=None, entries={}))
            case "role" if message["axis"] < len(opened.roles):
                self._read(draft.with_role(list(draft.roles or opened.roles), message["axis"], value))
            case "entry":
                self._read(replace(draft, entries=draft.entries | {message["axis"]: value}))
            case "confirm":
                self._read(replace(draft, roles=opened.roles))
            case "cure" if opened.channel and value < len(opened.channel.warnings) and not self.state["busy"]:
                self._read(draft.with_cures(opened.channel.warnings[value]))
            case "conjugate":
                self._read(replace(draft, conjugate=bool(value)))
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
            data, self._upload = bytes(self._upload), bytearray()
            self._snr_db, self._noise_error = None, ""
            self._read(Draft(str(chunk["name"]), data))

    def _set_noise(self, text: str) -> None:
        try:
            typed = text.lower().replace("db", "").strip()
            self._snr_db = None if typed in ("", "none") else Scenario.convert("snr_db", typed)
        except InputError as error:
            self._noise_error = str(error)
        else:
            self._noise_error = ""
            self._play()
        self._show(busy=self.state["busy"])

    def _read(self, draft: Draft) -> None:
        self._draft = draft
        self.state = self.state | {"busy": True}
        if self._task:
            self._task.cancel()
        self._task = asyncio.get_running_loop().create_task(self._open(draft), context=contextvars.Context())

    async def _open(self, draft: Draft) -> None:
        try:
            opened = await compute(partial(open_draft, draft), urgent=True)
            pictures = await compute(partial(previews, opened.channel), urgent=True) if opened.channel else []
        except Exception as error:
            logging.getLogger(__name__).exception("A file could not be read.")
            opened, pictures = Opened(error=f"Reading failed. {type(error).__name__}: {error}"), []
        self._opened, self._previews = opened, pictures
        self._play()
        self._live.player.playing = opened.channel is not None
        self._show()

    def _play(self) -> None:
        if channel := self._opened.channel:
            assumed = {key: getattr(self._setup.scenario, key) for key in TRACKER_SETTINGS}
            scenario = Scenario(**channel.system.changed(), **assumed)
            observed, truth = observations(channel, self._snr_db, scenario.seed)
            self._setup.param.update(scenario=scenario, recording=Recording(observed, truth))

    def _show(self, busy: bool = False) -> None:
        draft, opened, channel = self._draft, self._opened, self._opened.channel
        used = own_fields(channel.system) if channel else {}
        self.state = {
            "busy": busy,
            "most_bytes": MOST_UPLOAD_BYTES,
            "samples": [{"key": key, **sample._asdict()} for key, sample in SAMPLES.items()],
            "sample": draft.sample,
            "name": printable(draft.name),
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
            "conjugate": draft.conjugate,
            "noise": "" if self._snr_db is None else f"{self._snr_db:g} dB",
            "noise_error": self._noise_error,
            "error": opened.error,
            "previews": self._previews,
            "summary": _summary(channel, self._snr_db) if channel else [],
            "warnings": [_warning(text, draft) for text in channel.warnings] if channel else [],
        }

    def _export(self) -> Export | None:
        if not (channel := self._opened.channel):
            return None
        setup, figures = self._setup, self._live.figures
        return Export(setup.scenario, setup.methods, len(channel), figures, channel, self._snr_db, self._draft.sample)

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
    lines = [[part.strip() for part in line.split(":", 1)] for line in str(channel).split("\n")[1:]]
    return [*lines, ["Truth", truth_text(channel, snr_db)]]


def _warning(text: str, draft: Draft) -> dict[str, Any]:
    is_guess = draft.roles is None and "`--axes" in text and not text.startswith("The data suggest")
    return {"text": in_page_words(text), "curable": bool(cures(text)), "confirmable": is_guess}
