"""One method on one run, and what is measured of it. This is what a worker process does."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.experiments import plugins
from damap_core.experiments.metrics import best_scale, mean, mean_db, rms, to_db
from damap_core.experiments.oracle import ORACLE, why_no_oracle
from damap_core.experiments.scoring import Score, Scorer
from damap_core.experiments.sources import Simulation
from damap_core.experiments.sweeps.swept_file import SweptFile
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
    """Means over the frames. Where there is no oracle bound, its row is empty."""
    if job.method == ORACLE and why_no_oracle(job.scenario):
        yield (np.nan,) * len(PROBES["score"].columns)
        return
    figures = []
    errors_m = []
    bounds_m = []
    for s in _scores(job):
        figures.append(
            (s.nmse, s.beam_gain, s.vr_nmse, s.missed_paths, s.false_paths, s.estimate.iterations, s.seconds)
        )
        if s.estimate.user is not None:  # the bound is of the same frames as the error
            errors_m.append(s.user_error_m)
            bounds_m.append(s.user_bound_m)
    error, gain, vr_error, missed, false, iterations, seconds = map(mean, zip(*figures, strict=True))
    yield to_db(error), gain, to_db(vr_error), missed, false, iterations, 1e3 * seconds, rms(errors_m), rms(bounds_m)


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


PROBES = {
    "score": Probe(
        (
            "nmse_db",
            "beam_gain",
            "vr_nmse_db",
            "missed_paths",
            "false_paths",
            "iterations",
            "ms_per_frame",
            "user_error_m",
            "user_bound_m",
        ),
        _score,
    ),
    "convergence": Probe(("stage", "iteration", "nmse_db"), _convergence),
    "regions": Probe(("antenna", "true_vr", "estimated_vr"), _regions),
}


def _scores(job: Job, record: bool = False) -> Iterator[Score]:
    source = job.recording.played(job.scenario) if job.recording else Simulation(job.scenario)
    scorer = Scorer(source, job.scenario, job.method)
    return (scorer.step(source.frame(index), record) for index in range(job.scenario.frames))


def _rounded(column: str, value: Any) -> Any:
    decimals = 7 if column.endswith("_m") else 4  # a near user is placed to a fraction of a millimetre
    return round(float(value), decimals) if isinstance(value, float) else value
