"""What a page exports: results, tables, a replay, the scenario, and a script.

A page keeps only what it draws, so a download tracks the frames again. One seed gives one result, and edits of the
scene are made again in their frames, so the numbers are those on the page.
"""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from damap_app.components.exports.replay import MOST_FRAMES, Replay
from damap_app.runs.record import Edit
from damap_app.runs.samples import SAMPLES, sample_bytes
from damap_app.runs.server.turns import compute
from damap_app.runs.worker.run import Run
from damap_core import Channel, InputError, Result, Scenario, load_channel, save_result
from damap_core.experiments.sources import play
from damap_core.experiments.tracking import TRACKER_SETTINGS, Tracking
from damap_core.io.reading.channel_file import save_channel
from damap_core.io.results.script import python_script
from damap_core.io.results.tables import frames_csv, paths_csv
from damap_core.io.scenario_file import scenario_text
from damap_core.simulation.simulator import Frame, Simulator

MOST_SIMULATED_FRAMES = 400
MOST_SIMULATED_SAMPLES = 2**23
"""Frames × subcarriers × antennas: 128 MiB of estimates."""
_EDITED = """\
# This is not the run as it was played. It starts from the scene as last edited, with gains and VRs from the seed.
# For the run as played, export the Channel, and track damap.load_channel("edited_scene.npz").
"""


@dataclass(frozen=True)
class Export:
    """What is on the page."""

    scenario: Scenario
    methods: Sequence[str]
    frames: int
    """Played so far."""
    plots: tuple[str, ...]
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
    positions_file: str | None = None
    """The name of the file that gave its antennas' positions."""
    unedited: Scenario | None = None
    """What the run began with. `scenario` starts from the scene as last edited."""
    edits: Mapping[int, Sequence[Edit]] = field(default_factory=dict)
    """By frame."""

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

    def course(self, frames: int) -> tuple[Scenario, Mapping[int, Sequence[Edit]]]:
        """A start and its edits. Too few frames to reach the last edit start from the edited scene instead."""
        if self.unedited and self.edits and max(self.edits) < frames:
            return self.unedited, self.edits
        return self.scenario, {}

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
            start, edits = self.course(frames)
            run = Run(start, self.methods)
            replay = Replay(run, frames, "The scene is edited by hand on the way." * bool(edits))
            replay.jobs[:frames] = [partial(run.step, edits.get(index, ())) for index in range(frames)]
            return replay
        recording = play(self.channel, self.snr_db, self.scenario.seed, self.overruled)
        source = self.channel.name + ("" if self.snr_db is None else f" at an SNR of {self.snr_db:g} dB")
        source += f". {SAMPLES[self.sample].credit}" if self.sample else "."
        return Replay(Run(self.scenario, self.methods, recording), min(frames, len(self.channel)), source)


Progress = Callable[[float], object]


def script_of(export: Export, frames: int) -> str:
    source, settings = export.run(frames)
    note = "# The sample's file is in the Export menu, under Channel.\n" * bool(export.sample)
    return (
        _EDITED * bool(export.edits)
        + note
        + python_script(source, export.methods, settings, export.files, export.positions_file)
    )


async def file_of(export: Export, what: str, method: str, frames: int, progress: Progress) -> tuple[str, bytes]:
    """The name and content of a download. It is made a frame per turn of the engine, so it can be cancelled."""
    if what == "python":
        return f"track_{export.stem}.py", script_of(export, frames).encode()
    if what == "scenario":
        text = _EDITED * bool(export.edits) + scenario_text(export.scenario.replace(frames=frames))
        return "scenario.toml", text.encode()
    if what == "channel" and export.sample:
        return f"{export.sample}.npz", sample_bytes(export.sample)
    if what == "replay":
        replay = await compute(partial(export.replay, frames))
        for done, job in enumerate(replay.jobs, 1):
            await compute(job)
            progress(done / len(replay.jobs))
        return f"{export.stem}_replay.html", (await compute(replay.page)).encode()
    if frames > export.most_frames:
        cure = "" if export.channel else " For more, use Copy as Python."
        raise InputError(f"frames is {frames}, but at most {export.most_frames} can be downloaded.{cure}")
    with tempfile.TemporaryDirectory(prefix="damap-", ignore_cleanup_errors=True) as folder:
        start, edits = export.course(frames)
        if what == "channel" or edits:
            path = Path(folder, "edited_scene.npz" if edits else "channel.npz")
            simulated = _simulated(start, edits, frames)
            await compute(partial(save_channel, path, scenario=start.replace(frames=frames), frames=simulated))
            if what == "channel":
                return path.name, path.read_bytes()
            # No scenario gives these frames, so they are tracked as the file that they are.
            export = replace(export, scenario=start, channel=await compute(partial(load_channel, path)))
        if what in ("npz", "mat"):
            (result,) = await _track(export, [method], frames, progress, keep=True)
            path = Path(folder, f"result.{what}")
            await compute(partial(save_result, result, path))
            return f"{export.stem}_{method}.{what}", path.read_bytes()
        table = {"frames": frames_csv, "paths": paths_csv}[what]
        results = await _track(export, export.methods, frames, progress, keep=False)
        return f"{export.stem}_{what}.csv", (await compute(partial(table, results))).encode()


def _simulated(scenario: Scenario, edits: Mapping[int, Sequence[Edit]], frames: int) -> Iterator[Frame]:
    simulator = Simulator(scenario)
    for index in range(frames):
        for edit in edits.get(index, ()):
            edit.apply(simulator.scene)
        yield next(simulator)


async def _track(export: Export, methods: Sequence[str], frames: int, progress: Progress, keep: bool) -> list[Result]:
    source, settings = export.run(frames)
    results: list[Result] = []
    for method in methods:
        tracking = await compute(partial(Tracking, source, method, settings, keep))
        rows = iter(tracking)
        while row := await compute(partial(next, rows, None)):
            progress((len(results) + (row.frame + 1) / frames) / len(methods))
        results.append(tracking.result())
    return results
