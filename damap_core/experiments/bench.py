"""The engine's cost on one core. Times are CPU times, and their unit is one SVD of the same frame in the same run."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from damap_core.experiments.clock import busy_s
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.experiments.pool.batch import in_parallel
from damap_core.model.system import System
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import simulate
from damap_core.trackers.registry import make_tracker

STEADY = Scenario(path_p01=0, path_p10=0, time_p01=0.01, time_p10=0.01)
"""Four paths that last, so that sizes and path counts can be compared."""
_MEGABYTE = 1e6


class Figure(NamedTuple):
    """A measurement beside its limit."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def holds(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and self.value >= (self.at_least or -float("inf"))

    def __str__(self) -> str:
        limit = f"<= {self.at_most:g}" if self.at_most else f">= {self.at_least:g}" if self.at_least else ""
        return f"{self.name:<62}{self.value:8.2f} {self.unit:<4}{limit:<8}{'' if self.holds else 'MISSED'}".rstrip()


class Cost(NamedTuple):
    first_s: float
    tracked_s: float
    svd_s: float
    nmse_db: float


def cost(method: str, system: System, runs: Iterable[Iterable[tuple[np.ndarray, np.ndarray]]]) -> Cost:
    """Of tracking `runs` of (observed, true) frames: the median first frame, and the mean of the others."""
    first, tracked, svd, errors = (list[float]() for _ in range(4))
    with threadpool_limits(1):
        for run in runs:
            tracker = make_tracker(method, system)
            for index, (observed, channel) in enumerate(run):
                start = busy_s()
                np.linalg.svd(observed, full_matrices=False)
                middle = busy_s()
                estimate = tracker.step(observed)
                (tracked if index else first).append(busy_s() - middle)
                svd.append(middle - start)
                errors.append(nmse(estimate.channel, channel))
    return Cost(float(np.median(first)), float(np.mean(tracked)), float(np.mean(svd)), mean_db(errors))


def frame_figures(name: str, found: Cost, most_svds: float | None = None) -> Iterator[Figure]:
    yield Figure(f"{name}: tracked frame", found.tracked_s * 1e3, "ms")
    yield Figure(f"{name}: tracked frame", found.tracked_s / found.svd_s, "SVD", most_svds)
    yield Figure(f"{name}: first frame", found.first_s / found.svd_s, "SVD")
    yield Figure(f"{name}: NMSE", found.nmse_db, "dB")


def frames() -> Iterator[Figure]:
    """The cost of a frame at the paper's size."""
    cases = {"defaults": Scenario(), "steady paths": STEADY, "smooth power": STEADY.replace(power_correlation=21)}
    for name, scenario in cases.items():
        for method in ("damap", "adaptive"):
            found = _simulated(method, scenario)
            yield from frame_figures(f"{method}, {name}", found)
    yield Figure("one SVD", found.svd_s * 1e3, "ms")


def scaling() -> Iterator[Figure]:
    """How the cost of a tracked frame grows with antennas, subcarriers, paths and a panel's ports."""
    short = STEADY.replace(frames=10)
    for method in ("damap", "adaptive"):
        base = _simulated(method, short, 5).tracked_s
        for key, value, limit in (("antennas", 2560, 15), ("subcarriers", 640, 15), ("paths", 12, None)):
            ratio = _simulated(method, short.replace(**{key: value}), 5).tracked_s / base
            yield Figure(f"{method}: {value} {key} against {getattr(short, key)}", ratio, "x", limit)
        small, large = (_simulated(method, short.replace(rows=r, antennas=r * c), 5) for r, c in ((16, 16), (40, 64)))
        yield Figure(f"{method}: a panel of 40 x 64 against 16 x 16", large.tracked_s / small.tracked_s, "x", 12)


def memory() -> Iterator[Figure]:
    """The memory of a process that simulates and tracks."""
    for method in ("damap", "adaptive"):
        yield Figure(f"{method}: peak at the defaults", _in_new_process(method, Scenario()).max(), "MB", 400)
        for rows, name in ((1, "4096 antennas"), (64, "a panel of 64 x 64")):
            largest = _in_new_process(method, Scenario(antennas=4096, rows=rows, frames=12)).max()
            yield Figure(f"{method}: peak with {name}", largest, "MB", 1000)
        use = _in_new_process(method, Scenario(antennas=64, subcarriers=16, frames=10_000))
        yield Figure(f"{method}: growth from frame 1,000 to 10,000", use[-1000:].max() - use[:1000].max(), "MB", 5)


def _simulated(method: str, scenario: Scenario, seeds: int = 10) -> Cost:
    runs = (simulate(scenario.replace(seed=seed)) for seed in range(seeds))
    return cost(method, scenario, (((frame.observed, frame.channel) for frame in run) for run in runs))


def _in_new_process(method: str, scenario: Scenario) -> np.ndarray:
    return dict(in_parallel([partial(_memory_per_frame, method, scenario)]))[0]


def _memory_per_frame(method: str, scenario: Scenario) -> np.ndarray:
    """The process's high-water mark after each frame, in MB."""
    tracker = make_tracker(method, scenario)
    use = np.ones(scenario.frames)
    with threadpool_limits(1):
        for index, frame in enumerate(simulate(scenario)):
            tracker.step(frame.observed)
            use[index] = _peak_bytes() / _MEGABYTE
    return use


def _peak_bytes() -> int:
    if psutil.WINDOWS:
        return int(psutil.Process().memory_info().peak_wset)
    if psutil.LINUX:  # where `resource` would count the parent's peak too
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)
