"""Frames of a scenario: the scene's channel, heard through the combiner."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import Array
from damap_core.model.paths import Paths, synthesize
from damap_core.simulation.combiner import combine, decode
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.scene import Scene


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's observation and its truth."""

    observed: np.ndarray
    """(subcarriers, antennas), decoded: all that a tracker gets."""
    channel: np.ndarray
    paths: Paths
    noise_variance: float
    """Of `observed`."""
    received: np.ndarray
    """(pilots, subcarriers, RF chains), before decoding."""
    blockers: tuple[complex, ...] = ()
    """Where the blockers stand, as x + jy in metres."""


class Simulator(Iterator[Frame]):
    """An endless run. Between frames, `scene` is the world of the last frame, and may be edited."""

    def __init__(self, scenario: Scenario) -> None:
        world, noise = np.random.SeedSequence(scenario.seed).spawn(2)
        self.scenario = scenario
        self.scene = Scene(scenario, world)
        self._noise = np.random.default_rng(noise)
        self._array = Array(scenario)
        self._started = False
        self._power = 1.0

    def __next__(self) -> Frame:
        scenario = self.scenario
        if self._started:
            self.scene.advance()
        self._started = True
        paths = self.scene.paths()
        channel = synthesize(paths, self._array, scenario.beam_squint)
        # The SNR holds in every frame, as in the paper. An empty frame keeps the noise of the one before.
        self._power = np.vdot(channel, channel).real / channel.size or self._power
        variance = self._power / 10 ** (scenario.snr_db / 10)
        received = combine(channel, scenario, variance, self._noise)
        decoded_variance = variance * scenario.subarray_size / scenario.pilots_sent
        return Frame(decode(received, scenario), channel, paths, decoded_variance, received, tuple(self.scene.blockers))


def simulate(scenario: Scenario) -> Iterator[Frame]:
    """The scenario's frames, one at a time."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"simulate takes a Scenario, not {type(scenario).__name__}.")
    return itertools.islice(Simulator(scenario), scenario.frames)
