"""One method on one run, and what is measured of it. This is what a worker process does."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.experiments import plugins
from damap_core.experiments.clock import busy_s
from damap_core.experiments.feeds import feed_for
from damap_core.experiments.metrics import beam_gain, best_scale, match_paths, mean, mean_db, nmse, vr_nmse
from damap_core.experiments.oracle import Oracle
from damap_core.experiments.sweeps.swept_file import Recording
from damap_core.experiments.tracking import check_estimate
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import Frame, simulate
from damap_core.trackers.base import Estimate

Row = dict[str, Any]
ORACLE = "oracle"
_KEPT_ENTRIES = 2**20
"""A run with no more complex numbers than this is simulated once for all of a worker's methods."""
_LIT, _PARTLY = 0.25, 0.3
"""A VR is partly hidden if the share of antennas above the first amplitude is within the second of a half."""


class Job(NamedTuple):
    """Equal jobs give equal rows, apart from their timing."""

    probe: str
    """A key of PROBES."""
    scenario: Scenario
    method: str
    recording: Recording | None = None
    """The channel that is played instead of the scenario's simulation."""


class Probe(NamedTuple):
    """What is measured of a run: the columns, and the function that gives one tuple of them per row."""

    columns: tuple[str, ...]
    measure: Callable[[Scenario, str], Iterable[tuple[Any, ...]]]


def run_job(job: Job, own_trackers: bytes) -> list[Row]:
    """The job's measurements, rounded as a file holds them."""
    plugins.unpack(own_trackers)
    probe = PROBES[job.probe]
    try:
        measure = functools.partial(_score_recording, job.recording) if job.recording else probe.measure
        rows = measure(job.scenario, job.method)
        return [dict(zip(probe.columns, map(_rounded, row), strict=True)) for row in rows]
    except Exception as error:
        if not plugins.is_own(job.method):
            raise
        source = job.recording.channel.name if job.recording else job.scenario
        raise InputError(f"The tracker {job.method} failed on {source}{plugins.cause(error)}") from error


def _score(scenario: Scenario, method: str) -> Iterator[tuple[float, ...]]:
    """Means over the frames. Where there is no oracle bound, its row is empty."""
    if method == ORACLE and not scenario.decodable:
        yield (np.nan,) * len(PROBES["score"].columns)
        return
    errors, gains, vr_errors, mistakes, iterations, seconds = [], [], [], [], [], []
    for frame, estimate, spent in _track(scenario, method):
        errors.append(nmse(estimate.channel, frame.channel))
        gains.append(beam_gain(estimate.channel, frame.channel))
        vr_errors.append(vr_nmse(estimate.paths, frame.paths, scenario))
        iterations.append(estimate.iterations)
        seconds.append(spent)
        if estimate.paths is not None:
            match = match_paths(estimate.paths, frame.paths, scenario)
            # A path that the method itself doubts is no false claim.
            mistakes.append(
                (np.sum(match < 0), np.sum(np.delete(estimate.paths.probability, match[match >= 0]) >= 0.5))
            )
    missed, false = np.mean(mistakes, axis=0) if mistakes else (np.nan, np.nan)
    yield mean_db(errors), mean(gains), mean_db(vr_errors), missed, false, mean(iterations), 1e3 * mean(seconds)


def _score_recording(recording: Recording, scenario: Scenario, method: str) -> Iterator[tuple[float, ...]]:
    """As `_score`. A file has no true paths."""
    tracking = recording.tracking(scenario, method)
    gains, iterations, seconds = zip(*((row.beam_gain, row.iterations, row.seconds) for row in tracking), strict=True)
    nmse_db = mean([tracking.result().nmse_db])
    yield nmse_db, mean(gains), np.nan, np.nan, np.nan, mean(iterations), 1e3 * mean(seconds)


def _convergence(scenario: Scenario, method: str) -> Iterator[tuple[str, int, float]]:
    """NMSE after each iteration, of the first frame and over the others. A method that has ended keeps its result."""
    curves = []
    for frame, estimate, _ in _track(scenario, method, record=True):
        curve = np.full(scenario.max_iterations, nmse(estimate.channel, frame.channel))
        ends = {stage.iteration: stage.channel for stage in estimate.stages}
        for iteration in sorted(ends)[:-1]:
            if 1 <= iteration <= len(curve):
                curve[iteration - 1] = nmse(ends[iteration], frame.channel)
        curves.append(curve)
    for stage, frames in (("first", curves[:1]), ("tracking", curves[1:])):
        for index in range(scenario.max_iterations):
            yield stage, index + 1, mean_db(curve[index] for curve in frames)


def _regions(scenario: Scenario, method: str) -> Iterator[tuple[int, float, float]]:
    """One VR of the last frame, true and estimated, over the true one's peak: the strongest that is partly hidden."""
    for last in _track(scenario, method):
        truth, found = last[0].paths, last[1].paths
    region, estimate = np.zeros((2, scenario.antennas))
    if len(truth):
        partly = abs(np.mean(truth.visibility > _LIT, axis=1) - 0.5) <= _PARTLY
        shown = np.lexsort((abs(truth.gain) * np.linalg.norm(truth.visibility, axis=1), partly))[-1]
        region = truth.visibility[shown] / truth.visibility[shown].max()
        if found is not None and (index := match_paths(found, truth, scenario)[shown]) >= 0:
            estimate = found.visibility[index] * best_scale(found.visibility[index], region)
    yield from zip(range(1, scenario.antennas + 1), region, estimate, strict=True)


PROBES = {
    "score": Probe(
        ("nmse_db", "beam_gain", "vr_nmse_db", "missed_paths", "false_paths", "iterations", "ms_per_frame"), _score
    ),
    "convergence": Probe(("stage", "iteration", "nmse_db"), _convergence),
    "regions": Probe(("antenna", "true_vr", "estimated_vr"), _regions),
}


def _track(scenario: Scenario, method: str, record: bool = False) -> Iterator[tuple[Frame, Estimate, float]]:
    """Each frame, its estimate, and the CPU seconds that it took."""
    oracle = Oracle(scenario) if method == ORACLE else None
    feed = None if oracle else feed_for(scenario, method)
    heard = scenario.chain_count * scenario.pilots_sent
    per_frame = (
        scenario.subcarriers * heard if scenario.decodable else (scenario.subcarriers + heard) * scenario.antennas
    )
    entries = scenario.frames * per_frame
    for frame in _kept_frames(scenario) if entries <= _KEPT_ENTRIES else simulate(scenario):
        # A Dask worker runs several jobs in one process, so only this thread's time counts.
        start = busy_s()
        if oracle:
            estimate = Estimate(oracle.step(frame), frame.noise_variance)
        elif feed:
            estimate = feed.step(frame.observed, combiner=frame.combiner, record=record)
        spent = busy_s() - start
        check_estimate(estimate, method, scenario)
        yield frame, estimate, spent


@functools.lru_cache(maxsize=1)
def _kept_frames(scenario: Scenario) -> tuple[Frame, ...]:
    return tuple(simulate(scenario))


def _rounded(value: Any) -> Any:
    return round(float(value), 4) if isinstance(value, float) else value
