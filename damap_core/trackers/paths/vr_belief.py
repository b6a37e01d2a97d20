"""A VR as u = α·β, and the messages that Module B of Turbo-CS passes about it. Arrays are (paths, antennas)."""

from typing import NamedTuple

import numpy as np

from damap_core.model.lattice import Lattice
from damap_core.trackers.paths.antenna_lmmse import Message

_LEAST_PRECISION = 1.0
"""Module B's extrinsic precision can turn negative where α is in doubt. As u is of order 1, this much is known."""


class Belief(NamedTuple):
    """A distribution of u = α·β, before or after seeing a frame."""

    visible: np.ndarray
    """P(α = 1)"""
    power: np.ndarray
    """Mean of β."""
    power_variance: np.ndarray

    def moments(self) -> Message:
        """Mean and variance of u, for independent α and β."""
        mean = self.visible * self.power
        return Message(mean, self.visible * self.power_variance + mean * (self.power - mean) + 1e-14)


def visibility_evidence(observed: Message, power: np.ndarray | float, power_variance: np.ndarray | float) -> np.ndarray:
    """ln p(observed | α = 1) − ln p(observed | α = 0)."""
    total = observed.variance + power_variance
    misfits = observed.mean**2 / observed.variance - (observed.mean - power) ** 2 / total
    return 0.5 * (misfits + np.log(observed.variance / total))


def condition(observed: Message, visible: np.ndarray, prior: Belief) -> tuple[Message, Belief]:
    """The posterior of u and of (α, β), given the posterior probability `visible`."""
    wiener_gain = prior.power_variance / (prior.power_variance + observed.variance)
    shift = wiener_gain * (observed.mean - prior.power)
    variance = wiener_gain * observed.variance
    hidden = 1 - visible
    power_variance = visible * (variance + hidden * shift**2) + hidden * prior.power_variance
    if_visible = Belief(visible, prior.power + shift, variance)
    return if_visible.moments(), Belief(visible, prior.power + visible * shift, power_variance)


def at_sites(observed: Message, lattice: Lattice) -> Message:
    """What all polarisations of each site say together."""
    if lattice.polarisations == 1:
        return observed
    precision = lattice.split(1 / observed.variance)
    return Message(
        np.sum(lattice.split(observed.mean) * precision, axis=1) / precision.sum(axis=1), 1 / precision.sum(axis=1)
    )


def extrinsic(posterior: Message, observed: Message) -> Message:
    """The message that, joined with `observed`, gives the posterior's mean, and its variance where one can."""
    precision = np.maximum(1 / posterior.variance - 1 / observed.variance, _LEAST_PRECISION)
    return Message(posterior.mean + (posterior.mean - observed.mean) / (precision * observed.variance), 1 / precision)


def damped(old: Message, new: Message, damping: np.ndarray | float) -> Message:
    """The Gaussians old^damping · new^(1 − damping). Undamped, VRs that share a delay can trade power for ever."""
    kept = damping * new.variance / old.variance
    total = kept + (1 - damping)
    return Message(new.mean + kept / total * (old.mean - new.mean), new.variance / total)
