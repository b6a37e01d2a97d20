"""A VR with gaps. The phase across a gap is known only up to whole turns, so several places fit it nearly as well.

Each stretch of antennas on its own tells a rough place with no such ambiguity.
"""

from typing import NamedTuple

import numpy as np

from damap_core.model.array import DELAY
from damap_core.model.dictionary import Dictionary
from damap_core.trackers.paths.uncertainty import inverse, widest

_LIT = 0.1
"""An antenna sees a path above this share of the VR's peak."""
_BETTER = 2.0
"""The nats by which another turn must fit better."""


class Stretches(NamedTuple):
    """Of the paths whose VRs have gaps."""

    paths: np.ndarray
    weight: np.ndarray
    """(paths, stretches, antennas): each stretch's signal energy at each antenna, over the noise."""
    slopes: np.ndarray
    centres: np.ndarray
    """(paths, stretches, columns): each stretch's mean slopes."""
    covariance: np.ndarray
    """Of the place, if each stretch has a phase of its own."""

    @classmethod
    def of(cls, dictionary: Dictionary, gain: np.ndarray, vr: np.ndarray, noise_variance: float) -> "Stretches | None":
        array = dictionary.array
        columns = array.lattice.columns
        profile = vr.reshape(len(vr), array.antennas // columns, columns).max(axis=1)
        lit = profile > _LIT * profile.max(axis=1, keepdims=True)
        number = np.cumsum(np.diff(lit, axis=1, prepend=False) & lit, axis=1) * lit
        if not len(paths := np.flatnonzero(number.max(axis=1) > 1)):
            return None
        member = np.tile(number[paths], array.antennas // columns)[:, None] == np.arange(1, number.max() + 1)[:, None]
        weight = member * (array.subcarriers / noise_variance * abs(gain[paths, None] * vr[paths]) ** 2)[:, None]
        slopes = dictionary.slopes()[paths].real
        slopes[:, DELAY] = 0
        energy = weight.sum(axis=2, keepdims=True)
        centres = weight @ slopes.mT / (energy + 1e-30)
        within = (slopes * weight.sum(axis=1, keepdims=True)) @ slopes.mT - (centres * energy).mT @ centres
        covariance = inverse(2 * within + np.diag(widest(array) ** -2.0))
        covariance[:, DELAY, DELAY] = 0
        return cls(paths, weight, slopes, centres, covariance)

    def ambiguity(self) -> np.ndarray:
        """The covariance that other turns add, each by its chance."""
        steps = np.diff(self.centres, axis=1) * self.weight[:, 1:].any(axis=2, keepdims=True)
        odds = 2 * np.exp(-2 * np.pi**2 / (np.vecdot(steps @ self.covariance, steps).max(axis=1) + 1e-30))
        return (odds / (1 + odds))[:, None, None] * self.covariance


def other_turns(
    dictionary: Dictionary, gain: np.ndarray, vr: np.ndarray, noise_variance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paths that fit better with other turns across their gaps, and their geometry and gains then."""
    array = dictionary.array
    if (found := Stretches.of(dictionary, gain, vr, noise_variance)) is None:
        return np.zeros(0, int), array.nowhere, gain[:0]
    paths, weight, slopes, centres, covariance = found
    rows = (dictionary.own_rows(gain, vr) * vr)[paths]
    scale = 2 * array.subcarriers / noise_variance * abs(gain[paths, None])

    # First the place that the stretches tell apart, each turned to its own phase.
    flat = (rows * dictionary.steering[paths].conj())[:, None] * (weight > 0)
    across = (flat * np.exp(-1j * np.angle(flat.sum(axis=2, keepdims=True)))).imag.sum(axis=1)
    step = covariance @ (slopes @ (scale * across)[..., None])
    geometry = array.confined(dictionary.geometry[paths] + step[..., 0])

    # Then the nearest place at which their phases agree.
    sums = np.sum((rows * array.steering(geometry).conj())[:, None] * (weight > 0), axis=2)
    energy = weight.sum(axis=2)
    phases = np.angle(sums * sums[np.arange(len(paths)), energy.argmax(axis=1), None].conj())
    centred = centres - np.sum(centres * energy[..., None], axis=1, keepdims=True) / energy.sum(axis=1)[:, None, None]
    leverage = covariance @ centred.mT
    spread = centred @ leverage + np.eye(energy.shape[1]) / (2 * energy[:, None] + 1e-9)
    phases -= (np.vecdot(phases, energy) / energy.sum(axis=1))[:, None]
    geometry = array.confined(geometry + (leverage @ np.linalg.solve(spread, phases[..., None]))[..., 0])

    power = np.vecdot(vr[paths], vr[paths])
    before, after = (np.vecdot(wave, rows) for wave in (dictionary.steering[paths], array.steering(geometry)))
    gained = array.subcarriers * (abs(after) ** 2 - abs(before) ** 2) / (power * noise_variance)
    turned = (abs(centred @ (geometry - dictionary.geometry[paths])[..., None])[..., 0] * (energy > 0)).max(axis=1) > 2
    better = turned & (gained > _BETTER)
    return paths[better], geometry[better], (after / power)[better]
