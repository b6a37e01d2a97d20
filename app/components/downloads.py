"""The export menu: results, tables, plot images, a replay, the scenario, and a script that repeats the run.

A page keeps only what it draws, so a download tracks the frames again. One seed gives one result, and so the
numbers are those on the page, unless the scene was edited on the way: then the run starts from the edited scene.
"""

import asyncio
import contextvars
import logging
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import panel as pn
from panel.custom import JSComponent

from damap_app.components.web import script, styles
from damap_app.plots.palette import method_label
from damap_app.runs.engine import compute
from damap_app.runs.rig import Recording, TrackerError
from damap_app.runs.run import Run
from damap_app.runs.samples import SAMPLES, sample_bytes
from damap_app.teaching.replay import MOST_FRAMES, Replay
from damap_core import Channel, InputError, Result, Scenario, save_result, simulate
from damap_core.experiments.tracking import TRACKER_SETTINGS, Tracking
from damap_core.io.channel_file import save_channel
from damap_core.io.playback import play
from damap_core.io.scenario_file import scenario_text
from damap_core.io.script import python_script
from damap_core.io.tables import frames_csv, paths_csv

MOST_SIMULATED_FRAMES = 400
MOST_SIMULATED_SAMPLES = 2**23
"""Frames × subcarriers × antennas: 128 MiB of estimates."""


@dataclass(frozen=True)
class Export:
    """What is on the page."""

    scenario: Scenario
    methods: Sequence[str]
    frames: int
    """Played so far."""
    figures: Mapping[str, Any]
    channel: Channel | None = None
    """The file that is played instead of the scenario's simulation."""
    snr_db: float | None = None
    """Of the noise added to `channel`."""
    sample: str | None = None
    """The name of `channel` among the samples."""
    overruled: tuple[str, ...] = ()
    """The kinds of finding in `channel` that the user has overruled."""
    files: tuple[str, ...] = ()
    """The names of the files that `channel` was read from."""

    @property
    def most_frames(self) -> int:
        if self.channel is not None:
            return len(self.channel)
        fitting = MOST_SIMULATED_SAMPLES // (self.scenario.antennas * self.scenario.subcarriers)
        return max(1, min(MOST_SIMULATED_FRAMES, fitting))

    @property
    def stem(self) -> str:
        name = "simulation" if self.channel is None else PurePath(self.channel.name).stem
        return re.sub(r"[^\w-]+", "_", name)[:60]

    def run(self, frames: int) -> tuple[Channel | Scenario, dict[str, Any]]:
        """The source and the settings that `track` needs for the first `frames` frames."""
        if self.channel is None:
            return self.scenario, {"frames": frames}
        settings = {key: value for key, value in self.scenario.changed().items() if key in TRACKER_SETTINGS}
        if self.snr_db is not None:
            settings |= {"snr_db": self.snr_db, "seed": self.scenario.seed}
        if self.overruled:
            settings["overrule"] = list(self.overruled)
        return self.channel, settings | ({"frames": frames} if frames < len(self.channel) else {})

    def replay(self, frames: int) -> Replay:
        """Of the first `frames` frames, or as many as a replay holds."""
        frames = min(frames, MOST_FRAMES)
        if self.channel is None:
            return Replay(Run(self.scenario, self.methods), frames)
        recording = Recording.of(play(self.channel, self.snr_db, self.scenario.seed, self.overruled))
        source = self.channel.name + ("" if self.snr_db is None else f" at an SNR of {self.snr_db:g} dB")
        source += f". {SAMPLES[self.sample].credit}" if self.sample else "."
        return Replay(Run(self.scenario, self.methods, recording), min(frames, len(self.channel)), source)


class ExportMenu(JSComponent):
    """One download is made at a time, a frame per turn of the engine, and can be cancelled."""

    _esm = script("plot_images", "export_menu")
    _stylesheets = styles("base", "export_menu")

    def __init__(self, current: Callable[[], Export | None]) -> None:
        super().__init__(margin=0)
        self._current = current
        self._task: asyncio.Task[None] | None = None
        if pn.state.curdoc and pn.state.curdoc.session_context:
            pn.state.on_session_destroyed(lambda _: self._cancel())

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if message["do"] == "cancel":
            self._cancel()
        elif (export := self._current()) is None:
            self._send_msg({"error": "There is no run to export yet."})
        elif message["do"] == "open":
            self._send_msg({"offer": _offer(export)})
        else:
            self._cancel()
            job = self._make(export, message["do"], message["method"], message["frames"])
            self._task = asyncio.get_running_loop().create_task(job, context=contextvars.Context())

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    async def _make(self, export: Export, what: str, method: str, typed_frames: Any) -> None:
        try:
            frames = Scenario.convert("frames", typed_frames)
            if what == "python":
                source, settings = export.run(frames)
                text = python_script(source, export.methods, settings, export.files)
                if export.sample:
                    text = f"# The sample's file is in the Export menu, under Channel.\n{text}"
                self._send_msg({"script": text, "name": f"track_{export.stem}.py"})
            else:
                name, data = await self._file(export, what, method, frames)
                self._send_msg({"name": name, "data": data})
        except (InputError, TrackerError) as error:
            self._send_msg({"error": str(error)})
        except Exception as error:
            logging.getLogger(__name__).exception("An export failed.")
            self._send_msg({"error": f"The export failed. {type(error).__name__}: {error}"})

    async def _file(self, export: Export, what: str, method: str, frames: int) -> tuple[str, bytes]:
        scenario = export.scenario.replace(frames=frames)
        if what == "scenario":
            return "scenario.toml", scenario_text(scenario).encode()
        if what == "channel" and export.sample:
            return f"{export.sample}.npz", sample_bytes(export.sample)
        if what == "replay":
            return f"{export.stem}_replay.html", await self._replay(await compute(partial(export.replay, frames)))
        if frames > export.most_frames:
            cure = "" if export.channel else " For more, use Copy as Python."
            raise InputError(f"frames is {frames}, but at most {export.most_frames} can be downloaded.{cure}")
        if what == "channel":
            write = partial(save_channel, scenario=scenario, frames=simulate(scenario))
            return "channel.npz", await compute(partial(_written, write, ".npz"))
        if what in ("npz", "mat"):
            (result,) = await self._track(export, [method], frames, keep=True)
            data = await compute(partial(_written, partial(save_result, result), f".{what}"))
            return f"{export.stem}_{method}.{what}", data
        table = {"frames": frames_csv, "paths": paths_csv}[what]
        results = await self._track(export, export.methods, frames, keep=False)
        return f"{export.stem}_{what}.csv", (await compute(partial(table, results))).encode()

    async def _replay(self, replay: Replay) -> bytes:
        for done, job in enumerate(replay.jobs, 1):
            await compute(job)
            self._send_msg({"progress": done / len(replay.jobs)})
        return (await compute(replay.page)).encode()

    async def _track(self, export: Export, methods: Sequence[str], frames: int, keep: bool) -> list[Result]:
        source, settings = export.run(frames)
        results: list[Result] = []
        for method in methods:
            tracking = await compute(partial(Tracking, source, method, settings, keep))
            rows = iter(tracking)
            while row := await compute(partial(next, rows, None)):
                if (row.frame + 1) % max(frames // 100, 1) == 0:
                    self._send_msg({"progress": (len(results) + (row.frame + 1) / frames) / len(methods)})
            results.append(tracking.result())
        return results


def export_menu(current: Callable[[], Export | None]) -> ExportMenu:
    """A button for a live view's `actions`. `current` is asked what is on the page at each click."""
    return ExportMenu(current)


def _offer(export: Export) -> dict[str, Any]:
    simulated = export.channel is None
    return {
        "methods": [[method, method_label(method)] for method in export.methods],
        "frames": min(max(export.frames, 1), export.most_frames) if simulated else export.most_frames,
        "figures": {name: figure.id for name, figure in export.figures.items()},
        "stem": export.stem,
        "replay_frames": MOST_FRAMES,
        "simulated": simulated,
        "sample": export.sample is not None,
        "placed": any((export.scenario.user_m, export.scenario.scatterers_m, export.scenario.blockers_m)),
    }


def _written(write: Callable[[Path], None], suffix: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="damap-") as folder:
        path = Path(folder, f"download{suffix}")
        write(path)
        return path.read_bytes()
