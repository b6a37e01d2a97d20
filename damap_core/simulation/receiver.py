"""What a scenario's faults do to each subcarrier and antenna, for a whole run."""

from dataclasses import dataclass

import numpy as np

from damap_core.simulation.scenario import Scenario
from damap_core.simulation.streams import stream


@dataclass(frozen=True, eq=False)
class Receiver:
    measured: np.ndarray
    """(subcarriers,), False between the comb's pilots and in the guards."""
    alive: np.ndarray
    """(antennas,)"""
    noise_level: np.ndarray
    """(antennas,): each one's noise power over the usual."""
    gain: np.ndarray
    """(antennas,), complex. It acts on the channel, before the noise."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Receiver":
        """The draws are the same whichever faults are on, so that one fault leaves the others as they were."""
        rng = np.random.default_rng(stream(scenario.seed, "receiver"))
        antennas = scenario.antennas
        rank = rng.permutation(antennas)
        (phase, level) = rng.uniform(-1, 1, (2, antennas))
        measured = np.zeros(scenario.subcarriers, bool)
        guards = scenario.guard_subcarriers
        measured[guards : scenario.subcarriers - guards : scenario.pilot_comb] = True
        noise_level = np.where(rank == antennas - 1, 10 ** (scenario.noisy_antenna_db / 10), 1.0)
        gain = 10 ** (level * scenario.chain_gain_db / 20) * np.exp(1j * phase * np.radians(scenario.chain_phase_deg))
        return cls(measured, rank >= scenario.dead_antennas, noise_level, gain)

    def observed(self, channel: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The frame at the antennas, from the channel with its gains and the noise of a sound receiver."""
        return (channel + noise * np.sqrt(self.noise_level)) * np.outer(self.measured, self.alive)
