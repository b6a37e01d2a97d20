import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation


class Run:
    """A method on a scenario's frames."""

    def __init__(self, method, scenario, frames=None):
        tracker = damap.make_tracker(method, scenario.system, scenario.priors, scenario.options)
        self.frames = list(frames or damap.simulate(scenario))
        self.estimates = [tracker.step(frame.observed) for frame in self.frames]
        self.errors = [nmse(e.channel, f.channel) for e, f in zip(self.estimates, self.frames, strict=True)]

    def nmse_db(self, start=0, stop=None):
        return mean_db(self.errors[start:stop])


@pytest.fixture
def run_method():
    return Run


@pytest.fixture
def small_fit():
    """Three paths within one delay cell, a noisy frame of them, their gains and their VRs."""
    rng, responses = np.random.default_rng(0), Array(damap.System(antennas=24, subcarriers=6))
    geometry = np.array([[0.5, 0.2, 1e-7], [-0.2, 0.1, 5e-7], [0.42, 0.15, 9e-7]])
    gain, visibility = np.array([1, 0.7j, -0.5 + 0.3j]), 0.5 + rng.random((3, 24))
    channel = Dictionary(responses, Observation.plain(np.zeros((6, 24))), geometry).channel(gain, visibility)
    return (
        Dictionary(responses, Observation.plain(channel + 0.1 * rng.standard_normal((6, 24, 2)) @ [1, 1j]), geometry),
        gain,
        visibility,
    )
