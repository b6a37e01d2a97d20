"""One Gauss-Newton step on everything at once: geometry, gains, smooth VR parts and each antenna's own VR.

DA-MAP's modules take turns, which crawls when paths share a delay cell and can trade power with each other.
Here every parameter acts on its path's amplitude, phase or delay, by a profile along the array. The amplitudes
that are free per antenna are eliminated with Module A's covariance, which leaves one small dense system.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from damap_core.model.dictionary import INVERSE_RANGE, Dictionary, misfit, solve_gains
from damap_core.trackers.damap.vr_detection import AntennaLmmse, Message
from damap_core.trackers.search import confined

_LEAST_MODE = 0.1
"""A mode that the frame would move by less than this share of its prior variance is left out."""
_PHASE, _LEVEL = 3, 4
"""A path's rigid parameters are ϑ, 1/r, τ and these two of its gain."""


class Beliefs(NamedTuple):
    """The priors of a step, over paths."""

    geometry_offset: np.ndarray
    """Where the prior's mean lies from the dictionary's geometry, in cells."""
    geometry_precision: np.ndarray
    cell: np.ndarray
    gain_mean: np.ndarray
    gain_variance: np.ndarray
    visibility: Message
    modes: list[np.ndarray]
    """Smooth changes to the VR's mean, with standard normal weights."""


class Fit(NamedTuple):
    dictionary: Dictionary
    gain: np.ndarray
    visibility: np.ndarray
    visibility_variance: np.ndarray
    observed: Message
    """Module A's extrinsic view of each VR."""
    information: np.ndarray
    """With `score`, the frame's likelihood about each path's offset from its new geometry, in cells."""
    score: np.ndarray
    fitted: np.ndarray
    """The complex degrees of freedom that each path took."""


class _System(NamedTuple):
    """The frame's Fisher information and score over all parameters, and where each one stands among them."""

    curvature: np.ndarray
    gradient: np.ndarray
    profiles: np.ndarray
    rigid: np.ndarray  # (paths, 5)
    modes: list[slice]


def joint_step(dictionary: Dictionary, gain: np.ndarray, current: np.ndarray, beliefs: Beliefs, noise: float) -> Fit:
    """Step from the geometry of `dictionary`, `gain` and the VRs `current`, given the noise variance."""
    prior, module_a = beliefs.visibility, AntennaLmmse(dictionary, gain, noise)
    start, covariance, _ = module_a(prior)
    information = _per_antenna(dictionary, gain, covariance, prior.variance, noise)
    system = _linearised(dictionary, gain, start, current, beliefs, information, noise)
    precision, pull = _prior_terms(beliefs, gain, system)
    posterior, placed = _inverse(system.curvature + precision), system.rigid[:, :3]
    free = posterior @ (system.gradient + pull)
    step = _in_front(free, posterior, placed[:, INVERSE_RANGE], dictionary.geometry[:, INVERSE_RANGE] / beliefs.cell[1])
    energy = np.vdot(dictionary.frame, dictionary.frame).real

    def cost(left: float, visibility: np.ndarray, mean: np.ndarray, at: np.ndarray) -> float:
        return left / noise + np.sum((visibility - mean) ** 2 / prior.variance) / 2 + at @ (precision @ at / 2 - pull)

    before = cost(misfit(energy, *dictionary.normal_equations(start), gain), start, prior.mean, 0 * step)
    ridge = noise / beliefs.gain_variance
    for length in (1, 0.3, 0):
        taken = length * step
        moved = dictionary.moved(confined(dictionary.geometry + taken[placed] * beliefs.cell, dictionary.responses))
        level = np.maximum(1 + taken[system.rigid[:, _LEVEL]], 0.3)
        mean = prior.mean + np.array([taken[rows] @ system.profiles[rows] for rows in system.modes]) / level[:, None]
        turned = gain * level * np.exp(1j * taken[system.rigid[:, _PHASE]])
        shaped, covariance, observed = AntennaLmmse(moved, turned, noise)(Message(mean, prior.variance))
        gram, correlation = moved.normal_equations(shaped)
        refitted = solve_gains(gram, correlation + ridge * beliefs.gain_mean, ridge)
        if cost(misfit(energy, gram, correlation, refitted), shaped, mean, taken) < before + len(gain):
            break

    variance, learnt = covariance.diagonal().T.copy(), np.vecdot(posterior, system.curvature)
    fitted = np.sum(1 - variance / prior.variance, axis=1) + learnt[system.rigid].sum(axis=1)
    fitted += [learnt[rows].sum() for rows in system.modes]
    # Dividing the marginal posterior by the prior leaves what the frame alone says.
    marginal = np.linalg.inv(posterior[placed[:, :, None], placed[:, None]])
    to_peak, to_prior = (free - taken)[placed], beliefs.geometry_offset - taken[placed]
    score = (marginal @ to_peak[..., None] - beliefs.geometry_precision @ to_prior[..., None])[..., 0]
    said = marginal - beliefs.geometry_precision
    return Fit(moved, refitted, np.maximum(shaped, 0), variance, observed, said, score, np.maximum(fitted / 2, 0))


def _per_antenna(
    dictionary: Dictionary, gain: np.ndarray, covariance: np.ndarray, variance: np.ndarray, noise: float
) -> list[np.ndarray]:
    """Information on amplitudes, phases and delays, with the free amplitudes eliminated.

    It is (3L, 3L, antennas), given as its three bands of L rows, each from its diagonal block on.
    The arrays given are Module A's posterior and prior.
    """
    count, slope, carriers = len(gain), dictionary.responses.delay_slope, gain[:, None] * dictionary.array
    products = carriers.conj()[:, None] * carriers
    real, imag = products.real.copy(), products.imag.copy()
    # The band is centred, so its Gram matrix is real, and that with one derivative imaginary.
    band = dictionary.band.conj() * (2 / noise)
    plain, once, twice = ((band @ (dictionary.band * slope**order).T)[..., None] for order in range(3))
    own = real * plain.real
    coupling = np.concatenate([own, imag * -plain.real, real * -once.imag], axis=1).transpose(2, 0, 1).copy()
    absorbed = covariance.transpose(2, 0, 1).copy() @ coupling
    amplitude = absorbed.transpose(1, 2, 0).copy()
    amplitude /= variance[:, None]
    phase, delay = (
        (coupling[..., i * count : (i + 1) * count].mT @ absorbed[..., i * count :]).transpose(1, 2, 0).copy()
        for i in (1, 2)
    )
    phase[:, :count] -= own
    phase[:, count:] += imag * once.imag
    delay -= real * twice.real
    return [amplitude, np.negative(phase, out=phase), np.negative(delay, out=delay)]


def _linearised(
    dictionary: Dictionary,
    gain: np.ndarray,
    start: np.ndarray,
    current: np.ndarray,
    beliefs: Beliefs,
    information: list[np.ndarray],
    noise: float,
) -> _System:
    count, responses, cell = len(gain), dictionary.responses, beliefs.cell
    useful = [modes[modes**2 @ information[0][path, path] > _LEAST_MODE] for path, modes in enumerate(beliefs.modes)]
    bounds = np.cumsum([0] + [1 + len(modes) for modes in useful] + [3] * count + [1] * count)
    by_cos, by_range = responses.array_slopes(*dictionary.geometry.T[:2])
    phases = np.stack([by_cos * cell[0] * current, by_range * cell[1] * current, current], axis=1)
    # The level scales the prior's mean: scaling the fitted VR instead would favour large gains with little ripple.
    amplitudes = [
        part for mean, modes in zip(beliefs.visibility.mean, useful, strict=True) for part in (mean[None], modes)
    ]
    profiles = np.concatenate([*amplitudes, *phases, current * cell[2]])
    acts_on = np.repeat(np.arange(3 * count), np.diff(bounds))
    curvature = np.empty((len(profiles), len(profiles)))
    for row, (first, stop) in enumerate(pairwise(bounds)):
        band, path = divmod(row, count)
        block = profiles[first:stop] @ (information[band][path, acts_on[first:] - band * count] * profiles[first:]).T
        curvature[first:stop, first:], curvature[first:, first:stop] = block, block.T

    carriers = gain[:, None] * dictionary.array
    bands = np.concatenate([dictionary.band, dictionary.band * responses.delay_slope]).conj()
    left = (bands @ dictionary.frame - (bands @ dictionary.band.T) @ (carriers * start)).reshape(2, count, -1)
    left *= carriers.conj() * (2 / noise)
    gradient = np.vecdot(profiles, np.concatenate([left[0].real, left[0].imag, left[1].imag])[acts_on])
    levels, angles, delays = bounds[:-1].reshape(3, count)
    rigid = np.stack([angles, angles + 1, delays, angles + 2, levels], axis=1)
    return _System(curvature, gradient, profiles, rigid, [slice(bounds[i] + 1, bounds[i + 1]) for i in range(count)])


def _prior_terms(beliefs: Beliefs, gain: np.ndarray, system: _System) -> tuple[np.ndarray, np.ndarray]:
    """The precision of the step's prior, and its gradient at a zero step."""
    precision, pull = np.eye(len(system.gradient)), np.zeros(len(system.gradient))
    placed, phase, level = system.rigid[:, :3], system.rigid[:, _PHASE], system.rigid[:, _LEVEL]
    precision[placed[:, :, None], placed[:, None]] = beliefs.geometry_precision
    pull[placed] = (beliefs.geometry_precision @ beliefs.geometry_offset[..., None])[..., 0]
    weight = 2 / beliefs.gain_variance
    towards = weight * gain.conj() * (beliefs.gain_mean - gain)
    # A mere pull towards zero would only trade the gain for a larger VR. The gains' refit applies it instead.
    precision[level, level], pull[level] = weight * abs(gain) ** 2 + 1e-3, towards.real * (beliefs.gain_mean != 0)
    precision[phase, phase], pull[phase] = weight * abs(gain * beliefs.gain_mean) + 1e-3, towards.imag
    return precision, pull


def _in_front(step: np.ndarray, posterior: np.ndarray, inverse_ranges: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The best step among those that stop 1/r at the far field, where `step` would take it beyond."""
    beyond = step[inverse_ranges] < -room
    if not beyond.any():
        return step
    pinned = inverse_ranges[beyond]
    return step - posterior[:, pinned] @ np.linalg.solve(posterior[np.ix_(pinned, pinned)], room[beyond] + step[pinned])


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a matrix that is positive definite but for rounding."""
    scale = 1 / np.sqrt(abs(matrix.diagonal()))
    scale = np.outer(scale, scale)
    for loading in (1e-11, 1e-7, 1e-3, 1.0):
        factor, failed = dpotrf(matrix * scale + loading * np.eye(len(matrix)))
        if not failed:
            upper = dpotri(factor)[0]
            return (upper + np.triu(upper, 1).T) * scale
    return np.diag(scale.diagonal()) / len(matrix)
