"""Frames of a scenario: the scene's channel, received through the combiner."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import Array
from damap_core.model.paths import Paths, synthesize
from damap_core.simulation.combiner import combine, complex_noise, decode, encode, mixtures
from damap_core.simulation.receiver import Receiver
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.scene import Scene
from damap_core.simulation.standard import ClusterScene
from damap_core.simulation.streams import stream


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's observation and its truth."""

    observed: np.ndarray
    """(subcarriers, antennas), decoded, or (subcarriers, outputs) behind `combiner`. Zero where not measured."""
    channel: np.ndarray
    """The truth, (subcarriers, antennas), as the receiver has it: with its timing offset and its chains' gains."""
    paths: Paths
    """The true paths that reach at least one antenna."""
    noise_variance: float
    """The noise power of one entry of `observed`."""
    received: np.ndarray
    """What the RF chains received before decoding, (pilots, subcarriers, RF chains)."""
    blockers: tuple[complex, ...] = ()
    """Where the blockers stand, as x + jy in metres."""
    combiner: np.ndarray | None = None
    """W, (outputs, antennas), when the pilots are too few to decode. A tracker gets it with `observed`."""
    rays: Paths | None = None
    """Where `paths` are clusters: the place of each ray, with its cluster's id, gain and VR."""
    user_m: np.ndarray | None = None
    """The user's true place, as `User.position_m`. It is known even where the direct path is blocked."""


class Simulator(Iterator[Frame]):
    """An endless run. Between frames, `scene` is the world of the last frame, and may be edited."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        kind = Scene if scenario.channel_model == "paper" else ClusterScene
        self.scene = kind(scenario, stream(scenario.seed, "world"))
        self._noise = np.random.default_rng(stream(scenario.seed, "noise"))
        self._jitter = np.random.default_rng(stream(scenario.seed, "jitter"))
        self._receiver = Receiver.of(scenario) if scenario.faulty else None
        self._array = Array(scenario)
        self._index = -1
        self._power = 1.0

    def __next__(self) -> Frame:
        scenario = self.scenario
        self._index += 1
        if self._index:
            self.scene.advance()
        paths = self.scene.paths()
        if scenario.timing_jitter_s:
            paths = replace(paths, delay_s=paths.delay_s + scenario.timing_jitter_s * self._jitter.random())
        channel = synthesize(paths, self._array, scenario.beam_squint, self.scene.fields(paths))
        if self._receiver:
            channel = channel * self._receiver.gain
        # The SNR holds in every frame, as in the paper. An empty frame keeps the noise of the one before.
        self._power = np.vdot(channel, channel).real / channel.size or self._power
        variance = self._power / 10 ** (scenario.snr_db / 10)
        combiner = None if scenario.decodable else mixtures(scenario, scenario.seed, self._index)
        if combiner is None:
            observed, received = self._decoded(channel, variance)
            variance = variance * scenario.subarray_size / scenario.pilots_sent
        else:
            observed, received = self._mixed(channel, variance, combiner)
        blockers = tuple(self.scene.blockers)
        rays = self.scene.rays(paths)
        return Frame(observed, channel, paths, variance, received, blockers, combiner, rays, self.scene.user_m)

    def _decoded(self, channel: np.ndarray, variance: float) -> tuple[np.ndarray, np.ndarray]:
        received = combine(channel, self.scenario, variance, self._noise)
        observed = decode(received, self.scenario)
        if self._receiver is None:
            return observed, received
        observed = self._receiver.observed(channel, observed - channel)
        return observed, encode(observed, self.scenario)

    def _mixed(self, channel: np.ndarray, variance: float, combiner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Orthonormal rows turn one draw at the antennas into independent noise in every pilot.
        noise = complex_noise(channel.shape, variance, self._noise)
        observed = (self._receiver.observed(channel, noise) if self._receiver else channel + noise) @ combiner.T
        return observed, observed.reshape(len(channel), self.scenario.pilots_sent, -1).swapaxes(0, 1)


def simulate(scenario: Scenario) -> Iterator[Frame]:
    """The scenario's frames, one at a time."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"simulate takes a Scenario, not {type(scenario).__name__}.")
    return itertools.islice(Simulator(scenario), scenario.frames)
