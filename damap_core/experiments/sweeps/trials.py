"""One method on one run, and what is measured of it. This is what a worker process does."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.experiments import metrics, plugins
from damap_core.experiments.metrics import best_scale, mean, mean_db, rms
from damap_core.experiments.oracle import ORACLE, why_no_oracle
from damap_core.experiments.scoring import Score, Scorer
from damap_core.experiments.sources import Simulation
from damap_core.experiments.sweeps.swept_file import SweptFile
from damap_core.io.reading import channel
from damap_core.simulation.scenario import Scenario

Row = dict[str, Any]
_LIT = 0.25
_PARTLY = 0.3
"""A VR is partly hidden if the share of antennas above the first amplitude is within the second of a half."""


class Job(NamedTuple):
    """Equal jobs give equal rows, apart from their timing."""

    probe: str
    """A key of PROBES."""
    scenario: Scenario
    method: str
    recording: SweptFile | None = None
    """The channel that is played instead of the scenario's simulation."""
    keywords: tuple[tuple[str, Any], ...] = ()
    """Those of a user's tracker that the sweep varies."""


class Probe(NamedTuple):
    """What is measured of a run: the columns, and the function that gives one tuple of them per row."""

    columns: tuple[str, ...]
    measure: Callable[[Job], Iterable[tuple[Any, ...]]]


def run_job(job: Job, own_trackers: bytes) -> list[Row]:
    """The job's measurements, rounded as a file holds them."""
    plugins.unpack(own_trackers)
    probe = PROBES[job.probe]
    try:
        return [dict(zip(probe.columns, map(_rounded, probe.columns, row), strict=True)) for row in probe.measure(job)]
    except Exception as error:
        if not plugins.is_own(job.method):
            raise
        source = job.recording.channel.name if job.recording else job.scenario
        raise InputError(f"The tracker {job.method} failed on {source}{plugins.cause(error)}") from error


def _score(job: Job) -> Iterator[tuple[float, ...]]:
    yield _means(_figures(job))


def _frames(job: Job) -> Iterator[tuple[float | None, ...]]:
    """A row for each frame, and last the whole run's, whose frame is None."""
    figures = _figures(job)
    yield from ((index, *_means([own])) for index, own in enumerate(figures))
    yield None, *_means(figures)


def _figures(job: Job) -> list[Row]:
    """Each frame's, by column, with ratios not yet in dB. Where there is no oracle bound, they are NaN."""
    if job.method == ORACLE and why_no_oracle(job.scenario):
        return [dict.fromkeys(_MEANS, np.nan)] * job.scenario.frames
    return [
        {
            "nmse_db": score.nmse,
            "beam_gain": score.beam_gain,
            "vr_nmse_db": score.vr_nmse,
            "missed_paths": score.missed_paths,
            "false_paths": score.false_paths,
            "iterations": score.estimate.iterations,
            "ms_per_frame": 1e3 * score.seconds,
            "user_error_m": score.user_error_m,
            # The bound is of the same frames as the error.
            "user_bound_m": np.nan if score.estimate.user is None else score.user_bound_m,
            "rate_bps_hz": _rate(job, score),
        }
        for score in _scores(job)
    ]


def _means(figures: list[Row]) -> tuple[float, ...]:
    return tuple(average(own[column] for own in figures) for column, average in _MEANS.items())


def _rate(job: Job, score: Score) -> float:
    """With the noise of one antenna and one pilot, so that more pilots help only through the estimate."""
    truth = score.frame.channel
    if truth is None or (job.recording and not job.recording.adds_noise):
        return np.nan
    level = channel.clean_rms(job.recording.channel) if job.recording else channel.rms(truth)
    return metrics.rate(score.estimate.channel * score.frame.known, truth, level / 10 ** (job.scenario.snr_db / 20))


def _convergence(job: Job) -> Iterator[tuple[str, int, float]]:
    """NMSE after each iteration, of the first frame and over the others. A method that has ended keeps its result."""
    curves = []
    for score in _scores(job, record=True):
        curve = np.full(job.scenario.max_iterations, score.nmse)
        ends = {stage.iteration: stage.channel for stage in score.estimate.stages}
        for iteration in sorted(ends)[:-1]:
            if 1 <= iteration <= len(curve):
                curve[iteration - 1] = score.nmse_of(ends[iteration])
        curves.append(curve)
    for stage, frames in (("first", curves[:1]), ("tracking", curves[1:])):
        for index in range(job.scenario.max_iterations):
            yield stage, index + 1, mean_db(curve[index] for curve in frames)


def _regions(job: Job) -> Iterator[tuple[int, float, float]]:
    """One VR of the last frame, true and estimated, over the true one's peak: the strongest that is partly hidden."""
    (last,) = deque(_scores(job), maxlen=1)
    truth = last.frame.paths
    found = last.estimate.paths
    region, estimate = np.zeros((2, job.scenario.antennas))
    if truth:
        partly = abs(np.mean(truth.visibility > _LIT, axis=1) - 0.5) <= _PARTLY
        shown = np.lexsort((abs(truth.gain) * np.linalg.norm(truth.visibility, axis=1), partly))[-1]
        region = truth.visibility[shown] / truth.visibility[shown].max()
        if found and last.match is not None and (index := last.match[shown]) >= 0:
            estimate = found.visibility[index] * best_scale(found.visibility[index], region)
    yield from zip(range(1, job.scenario.antennas + 1), region, estimate, strict=True)


_MEANS: dict[str, Callable[[Iterable[float]], float]] = {
    "nmse_db": mean_db,
    "beam_gain": mean,
    "vr_nmse_db": mean_db,
    "missed_paths": mean,
    "false_paths": mean,
    "iterations": mean,
    "ms_per_frame": mean,
    "user_error_m": rms,
    "user_bound_m": rms,
    "rate_bps_hz": mean,
}
"""A sweep's measured columns, and how each is averaged over the frames."""
PROBES = {
    "score": Probe(tuple(_MEANS), _score),
    "frames": Probe(("frame", *_MEANS), _frames),
    "convergence": Probe(("stage", "iteration", "nmse_db"), _convergence),
    "regions": Probe(("antenna", "true_vr", "estimated_vr"), _regions),
}


def _scores(job: Job, record: bool = False) -> Iterator[Score]:
    source = job.recording.played(job.scenario) if job.recording else Simulation(job.scenario)
    scorer = Scorer(source, job.scenario, job.method, keywords=dict(job.keywords))
    return (scorer.step(source.frame(index), record) for index in range(job.scenario.frames))


def _rounded(column: str, value: Any) -> Any:
    decimals = 7 if column.endswith("_m") else 4  # a near user is placed to a fraction of a millimetre
    return round(float(value), decimals) if isinstance(value, float) else value
