"""One method over one file or scenario, from the first frame to the last."""

import json
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.experiments.metrics import mean_db, to_db
from damap_core.experiments.scoring import Scorer
from damap_core.experiments.sources import Simulation, Source, play
from damap_core.io.reading.channel import Channel, origin_of
from damap_core.io.reading.channel_file import with_keywords
from damap_core.io.results.result import FrameRow, Result, per_frame
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.model.user import User
from damap_core.recordings.findings import Finding, listed, overruled
from damap_core.recordings.misreading import empty_frames
from damap_core.simulation.scenario import Scenario
from damap_core.trackers.registry import method_name, tracker_class

DEFAULT_METHOD = "adaptive"
TRACKER_SETTINGS = (*Priors.declared(), *Options.declared())
FILE_RUN_SETTINGS = ("snr_db", "seed", "frames", *TRACKER_SETTINGS)

Sink = Callable[[np.ndarray, Paths | None], None]


def track(
    source: Channel | Scenario,
    method: str = DEFAULT_METHOD,
    *,
    overrule: str | Iterable[str] | None = None,
    **settings: Any,
) -> Result:
    """Track a loaded channel, or a scenario's simulated one. Doubts about a channel are issued as warnings.

    For a scenario, `settings` change any of its own. For a channel they are the tracker's priors and options,
    `frames` to stop early, and `snr_db` with `seed` to take the channel as the truth and add noise.
    `overrule` names kinds of finding in a channel that are not to be acted on, or is "all".
    """
    tracking = Tracking(source, method, settings | ({} if overrule is None else {"overrule": overrule}))
    for _ in tracking:
        pass
    result = tracking.result()
    if isinstance(source, Channel):
        warn_of(result.findings, source)
    return result


def warn_of(findings: Iterable[Finding], channel: Channel) -> None:
    for finding in findings:
        if finding not in channel.findings:  # load_channel has warned of its own
            warnings.warn(f"{channel.name}: {with_keywords(str(finding))}", stacklevel=3)


class Tracking:
    """A run that yields each frame's figures as it goes.

    Without `keep`, its result holds no estimates. A `sink` takes each estimate and its paths in the result's stead.
    """

    def __init__(
        self,
        source: Channel | Scenario,
        method: str,
        settings: dict[str, Any],
        keep: bool = True,
        sink: Sink | None = None,
    ) -> None:
        method = method_name(method)
        tracker_class(method)
        self._source: Source
        self._precision: Any
        if isinstance(source, Scenario):
            if "overrule" in settings:
                raise InputError("overrule is for a loaded channel. A scenario takes examine_frames=False.")
            scenario = source.replace(**settings)
            self._settings = scenario.to_dict()
            self._overruled = frozenset[str]()
            self._source = Simulation(scenario)
            self._files = None
            self._precision = complex
        elif isinstance(source, Channel):
            self._overruled = overruled(settings.get("overrule"))
            scenario, self._settings = _file_run(source, {k: v for k, v in settings.items() if k != "overrule"})
            self._settings |= {"overrule": sorted(self._overruled)} if self._overruled else {}
            self._source = play(source, self._settings["snr_db"], scenario.seed, self._overruled, scenario.frames)
            self._files = origin_of(source).paths
            self._precision = source.observed.dtype
        else:
            raise InputError(f"track takes a Scenario, or a Channel from load_channel, not {type(source).__name__}.")
        self.method = method
        self._scenario = scenario
        self._sink = sink
        self._scorer = Scorer(self._source, scenario, method, time.perf_counter)
        stored = self._source.placement.to_file(np.zeros((scenario.subcarriers, scenario.antennas))).shape
        self._channel = np.empty((scenario.frames * (keep and not sink), *stored), self._precision)
        self._paths: list[Paths | None] = []
        self._users: dict[int, User] = {}
        self._true_users_m: dict[int, np.ndarray] = {}
        self._table: list[FrameRow] = []
        self._errors: list[float] = []
        self._withheld: dict[int, str] = {}
        self._empty: list[int] = []

    def __len__(self) -> int:
        return self._scenario.frames

    def __iter__(self) -> Iterator[FrameRow]:
        for index in range(len(self._table), len(self)):
            score = self._scorer.step(self._source.frame(index))
            estimate = score.estimate
            stored = self._source.placement.to_file(estimate.channel).astype(self._precision, copy=False)
            if self._sink:
                self._sink(stored, estimate.paths)
            else:
                self._paths.append(estimate.paths)
            if len(self._channel):
                self._channel[index] = stored
            if estimate.user is not None:
                self._users[index] = estimate.user
            if score.frame.user_m is not None:
                self._true_users_m[index] = score.frame.user_m
            if estimate.withheld:
                self._withheld[index] = estimate.withheld
            if not score.frame.observed.any():
                self._empty.append(index)
            self._errors.append(score.nmse)
            row = FrameRow(
                frame=index,
                nmse_db=_defined(to_db(score.nmse)),
                expected_nmse_db=_defined(estimate.expected_nmse_db),
                path_share=_defined(estimate.path_share),
                residual_db=_defined(to_db(score.residual)),
                noise_variance=estimate.noise_variance,
                paths=None if estimate.paths is None else len(estimate.paths),
                iterations=int(estimate.iterations),
                seconds=score.seconds,
                beam_gain=_defined(score.beam_gain),
                missed_paths=None if score.match is None else int(score.missed_paths),
                false_paths=None if score.match is None else int(score.false_paths),
                vr_nmse_db=_defined(to_db(score.vr_nmse)),
            )
            self._table.append(row)
            yield row

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What was found before the run, and in its frames so far."""
        found = {finding.kind: finding for finding in self._source.examination.findings}
        if self._empty and self._files is not None:
            found.setdefault("empty-frames", empty_frames(self._empty))
        if self._withheld:
            reason = statistics.mode(self._withheld.values())
            evidence = f"In {listed('frame', self._withheld)} the method's own NMSE is withheld, because {reason}."
            action = "Do not quote one for this run."
            found["withheld"] = Finding("withheld", evidence, action, frames=tuple(self._withheld), withholds=True)
        # Overruling cannot bring back a figure that the method does not give, so its reason always stands.
        return tuple(finding for kind, finding in found.items() if kind not in self._overruled - {"withheld"})

    def result(self) -> Result:
        """Of the frames so far."""
        none = Paths.none(self._scenario.antennas)
        found = any(paths is not None for paths in self._paths)
        paths = tuple(none if paths is None else paths for paths in self._paths) if found else None
        channel = self._channel[: len(self._table)]
        nmse_db = _defined(mean_db(self._errors))
        origin = self._settings, self._files, self.findings, self._source.placement
        users = per_frame(self._users, len(self._table))
        true_users_m = per_frame(self._true_users_m, len(self._table))
        return Result(self.method, channel, paths, tuple(self._table), nmse_db, *origin, users, true_users_m)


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
    keywords = origin_of(channel).reading.keywords()
    reading = json.loads(json.dumps(keywords, default=lambda value: np.asarray(value).tolist()))
    origin = {"file": PurePath(channel.name).name, "reading": reading}
    return scenario, settings | origin | ({} if "snr_db" in given else {"snr_db": None})


def _defined(value: float | None) -> float | None:
    return None if value is None or np.isnan(value) else float(value)
