"""One method over one file or scenario, from the first frame to the last."""

import itertools
import json
import time
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.experiments.metrics import mean_db, nmse, to_db
from damap_core.io.channel import Channel, observations
from damap_core.io.result import FrameRow, Result
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import simulate
from damap_core.trackers.registry import make_tracker

DEFAULT_METHOD = "adaptive"
TRACKER_SETTINGS = (*Priors.declared(), *Options.declared())
FILE_RUN_SETTINGS = ("snr_db", "seed", "frames", *TRACKER_SETTINGS)


def track(source: Channel | Scenario, method: str = DEFAULT_METHOD, **settings: Any) -> Result:
    """Track a loaded channel, or a scenario's simulated one.

    For a scenario, `settings` change any of its own. For a channel they are the tracker's priors and options,
    `frames` to stop early, and `snr_db` with `seed` to take the channel as the truth and add noise.
    """
    tracking = Tracking(source, method, settings)
    for _ in tracking:
        pass
    return tracking.result()


class Tracking:
    """A run that yields each frame's figures as it goes. Without `keep`, its result holds no estimates."""

    def __init__(self, source: Channel | Scenario, method: str, settings: dict[str, Any], keep: bool = True) -> None:
        self._frames: Iterator[tuple[np.ndarray, np.ndarray | None]]
        precision: Any = complex
        if isinstance(source, Scenario):
            scenario = source.replace(**settings)
            self._frames = ((frame.observed, frame.channel) for frame in simulate(scenario))
            self._settings, self._source = scenario.to_dict(), None
        elif isinstance(source, Channel):
            scenario, self._settings = _file_run(source, settings)
            observed, truth = observations(source, self._settings["snr_db"], scenario.seed)
            pairs = zip(observed, itertools.repeat(None) if truth is None else truth, strict=False)
            self._frames = itertools.islice(pairs, scenario.frames)
            self._source, precision = source._path, source.observed.dtype
        else:
            raise InputError(f"track takes a Scenario, or a Channel from load_channel, not {type(source).__name__}.")
        self.method, self._scenario = method, scenario
        self._tracker = make_tracker(method, scenario.system, scenario.priors, scenario.options)
        self._channel = np.empty((scenario.frames * keep, scenario.subcarriers, scenario.antennas), precision)
        self._paths: list[Paths | None] = []
        self._table: list[FrameRow] = []
        self._errors: list[float] = []

    def __len__(self) -> int:
        return self._scenario.frames

    def __iter__(self) -> Iterator[FrameRow]:
        for observed, truth in self._frames:
            observed, index, start = observed.astype(complex), len(self._table), time.perf_counter()
            estimate = self._tracker.step(observed)
            seconds = time.perf_counter() - start
            if len(self._channel):
                self._channel[index] = estimate.channel
            self._paths.append(estimate.paths)
            self._errors.append(np.nan if truth is None else nmse(estimate.channel, truth.astype(complex)))
            row = FrameRow(
                frame=index,
                nmse_db=_defined(to_db(self._errors[-1])),
                expected_nmse_db=_defined(estimate.expected_nmse_db),
                path_share=_defined(estimate.path_share),
                residual_db=_defined(to_db(nmse(estimate.channel, observed))),
                noise_variance=estimate.noise_variance,
                paths=None if estimate.paths is None else len(estimate.paths),
                iterations=int(estimate.iterations),
                seconds=seconds,
            )
            self._table.append(row)
            yield row

    def result(self) -> Result:
        """Of the frames so far."""
        none = Paths.none(self._scenario.antennas)
        found = any(paths is not None for paths in self._paths)
        paths = tuple(none if paths is None else paths for paths in self._paths) if found else None
        channel, nmse_db = self._channel[: len(self._table)], _defined(mean_db(self._errors))
        return Result(self.method, channel, paths, tuple(self._table), nmse_db, self._settings, self._source)


def _file_run(channel: Channel, given: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """The scenario that carries a file's system, priors and options, and the settings that its result records."""
    for key in given:
        if key not in FILE_RUN_SETTINGS:
            hint = suggestion(key, FILE_RUN_SETTINGS)
            raise InputError(
                f"{key!r} does not apply to a loaded channel.{hint} These do: {', '.join(FILE_RUN_SETTINGS)}."
            )
    given = {key: value for key, value in given.items() if value is not None}
    scenario = Scenario(**channel.system.changed(), **{"frames": len(channel)} | given)
    scenario = scenario.replace(frames=min(scenario.frames, len(channel)))
    settings = channel.system.to_dict() | {key: getattr(scenario, key) for key in FILE_RUN_SETTINGS}
    reading = json.loads(json.dumps(channel._reading.keywords(), default=lambda value: np.asarray(value).tolist()))
    origin = {"file": PurePath(channel.name).name, "reading": reading}
    return scenario, settings | origin | ({} if "snr_db" in given else {"snr_db": None})


def _defined(value: float | None) -> float | None:
    return None if value is None or np.isnan(value) else float(value)
