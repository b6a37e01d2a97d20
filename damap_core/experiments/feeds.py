"""A method's way through a simulated run: as for a file, it learns of faults only from the frames."""

import functools

import numpy as np

from damap_core.model.system import System
from damap_core.recordings.examination import FRAMES_EXAMINED, Examination, examine
from damap_core.recordings.feed import Feed
from damap_core.recordings.findings import KINDS
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import simulate
from damap_core.trackers.registry import make_tracker

_HIDDEN_BY_MIXTURES = frozenset(KINDS) - {"unmeasured-subcarriers"}
"""Changing mixtures are not antennas, and differ from frame to frame: only gaps in the band can be seen in them."""


def feed_for(scenario: Scenario, method: str) -> Feed:
    """Hand it each simulated frame as `step(frame.observed, combiner=frame.combiner)`."""
    return Feed(make_tracker(method, scenario.system, scenario.priors, scenario.options), examination_of(scenario))


def examination_of(scenario: Scenario) -> Examination:
    """Of the run's first frames. Their number is fixed, so that a short run is the start of a long one."""
    if not (scenario.faulty and scenario.examine_frames):
        return Examination()
    return _examined(scenario.replace(frames=FRAMES_EXAMINED))


@functools.lru_cache(maxsize=2)
def _examined(scenario: Scenario) -> Examination:
    frames, system = np.array([frame.observed for frame in simulate(scenario)]), scenario.system
    if scenario.decodable:
        return examine(frames, system)
    outputs = System(
        **system.changed() | {"antennas": frames.shape[2], "rf_chains": None, "rows": 1, "polarisations": 1}
    )
    return examine(frames, outputs, _HIDDEN_BY_MIXTURES)
