"""How well paths are placed. A covariance here is (paths, columns, columns), over the columns of a geometry."""

from dataclasses import replace

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import COS, DELAY, INVERSE_RANGE, NEAREST_SOURCE_M, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.model.paths import SAME_PLACE, Paths, geometry_of
from damap_core.model.system import System
from damap_core.trackers.paths.grid_update import Linearised

_NEIGHBOUR_BEAMS = 3.0
_NEIGHBOUR_BIAS = 0.035
"""A path as strong as another, at its delay and within so many beams of it, bends that one's phase as much as noise of
this share of its energy would. Two such paths are seldom just two waves, and more SNR does not tell them apart."""


def cramer_rao(paths: Paths, system: System, noise_variance: float) -> Paths:
    """`paths`, with the least deviations that an unbiased estimate from one whole frame can have.

    All paths count together, with their complex gains unknown and their VRs known. What the frame says nothing of
    gets a deviation as wide as all its possible values.
    """
    if not isinstance(paths, Paths) or not isinstance(system, System):
        raise InputError("cramer_rao takes a Paths, a System and the noise variance, in that order.")
    if not 0 < noise_variance < np.inf:
        raise InputError(f"noise_variance is {noise_variance!r}, but must be a positive number.")
    if paths.visibility.shape[1] != system.antennas:
        raise InputError(f"The paths' VRs have {paths.visibility.shape[1]} antennas, the system {system.antennas}.")
    return with_deviations(paths, bound_of(paths, Array(system), noise_variance))


def bound_of(paths: Paths, array: Array, noise_variance: float) -> np.ndarray:
    """`cramer_rao` as covariances."""
    nothing = Observation.plain(np.zeros((array.subcarriers, array.antennas), complex))
    dictionary = Dictionary(array, nothing, geometry_of(paths, array))
    return bound(dictionary, paths.gain / np.sqrt(noise_variance), paths.visibility, 1.0)


def bound(dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray, noise_variance: float) -> np.ndarray:
    """Each path's block of the inverse Fisher information, for the frame as `dictionary` weighs it."""
    count, width = dictionary.geometry.shape
    if not count:
        return np.zeros((0, width, width))
    information = 2 / noise_variance * Linearised(dictionary, gain, visibility).curvature
    prior = np.tile(np.r_[widest(dictionary.array) ** -2.0, 1e-30, 1e-30], count)
    blocks = inverse(information + np.diag(prior)).reshape(count, width + 2, count, width + 2)
    return blocks[np.arange(count), :width, np.arange(count), :width]


def among_neighbours(covariance: np.ndarray, dictionary: Dictionary, gain: np.ndarray, vr: np.ndarray) -> np.ndarray:
    """`covariance`, widened for paths that have close neighbours."""
    array = dictionary.array
    power = np.vecdot(vr, vr) + 1e-30
    weight = vr**2 / power[:, None]
    # A wave one beam away turns a whole period against the path over its VR, which is a variance of π²/3.
    phase = array.wavenumber * dictionary.detour_m
    apart = phase[:, None] - phase
    beams_squared = (np.vecdot(apart**2, weight[:, None]) - np.vecdot(apart, weight[:, None]) ** 2) * 3 / np.pi**2
    near = abs(dictionary.delay_overlap) ** 2 / (1 + (beams_squared / _NEIGHBOUR_BEAMS**2) ** 2)
    np.fill_diagonal(near, 0)
    energy = abs(gain) ** 2 * power + 1e-300
    bias = _NEIGHBOUR_BIAS * np.vecdot(near, np.minimum(energy / energy[:, None], 1))
    information = 2 * _phase_spread(dictionary, weight) / (bias[:, None, None] + 1e-12)
    information[:, DELAY, DELAY] = 2 * array.delay_slope.var() / (bias + 1e-12)
    return covariance + inverse(information + np.diag(widest(array) ** -2.0))


def placed_probability(covariance: np.ndarray, dictionary: Dictionary) -> np.ndarray:
    """That a beam of the whole array, aimed at each path's place, would meet its source.

    Its rivals are the same wave from another range under another VR, and as a piece of a neighbour. Both show as doubt
    about the phase along the array. That doubt has heavy tails, so its odds are taken as its mean over its limit.
    """
    array = dictionary.array
    whole = _phase_spread(dictionary, np.full((1, array.antennas), 1 / array.antennas))
    place = np.ix_(range(len(covariance)), *[[*array.directions, INVERSE_RANGE]] * 2)
    phase_variance = np.sum(covariance[place] * whole[place], axis=(1, 2))
    return 1 / (1 + phase_variance / (-2 * np.log(SAME_PLACE)))


def with_deviations(paths: Paths, covariance: np.ndarray) -> Paths:
    deviation = np.sqrt(covariance.diagonal(axis1=1, axis2=2).clip(0))
    return replace(
        paths,
        cos_angle_deviation=deviation[:, COS],
        inverse_range_deviation=deviation[:, INVERSE_RANGE],
        delay_deviation_s=deviation[:, DELAY],
    )


def _phase_spread(dictionary: Dictionary, weight: np.ndarray) -> np.ndarray:
    """The covariance, over antennas with these weights, of each path's phase slopes."""
    slopes = dictionary.slopes().real
    centred = slopes - np.vecdot(slopes, weight[:, None])[..., None]
    return (centred * weight[:, None]) @ centred.mT


def widest(array: Array) -> np.ndarray:
    """The deviation of each column of a geometry, if nothing is known of it."""
    return array.per_column(1, 1 / NEAREST_SOURCE_M, array.delay_period_s, np.pi)


def inverse(information: np.ndarray) -> np.ndarray:
    """Of matrices whose rows differ in scale by many decades."""
    scale = 1 / np.sqrt(information.diagonal(axis1=-2, axis2=-1))
    scale = scale[..., None] * scale[..., None, :]
    return np.linalg.inv(information * scale + 1e-13 * np.eye(information.shape[-1])) * scale
