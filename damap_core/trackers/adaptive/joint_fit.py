"""One Gauss-Newton step on everything at once: geometry, gains, smooth VR parts and each antenna's own VR.

DA-MAP's modules take turns, which crawls when paths share a delay cell and can trade power with each other.
Here every parameter acts on its path's amplitude, phase or delay, by a profile along the array. The amplitudes
that are free per antenna are eliminated with Module A's covariance, which leaves one small dense system.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from damap_core.model.array import DELAY, INVERSE_RANGE
from damap_core.model.dictionary import Dictionary, misfit, solve_gains, summed
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message

_LEAST_MODE = 0.1
"""A mode that the frame would move by less than this share of its prior variance is left out."""
_STEP_LENGTHS = (1, 0.3, 0)
_WILDEST = 100
"""A step of so many resolution cells comes from a singular system, and is not taken."""
_LEAST_LEVEL = 0.3
"""No step shrinks a gain below this share."""
_CACHED = 2**14
"""So many matrix entries are transposed at a time, which keeps them in the cache."""
_PHASE = -2
_LEVEL = -1
"""A path's rigid parameters are its geometry and then these two of its gain."""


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


class Step(NamedTuple):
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
    assumed: Message
    """The VRs' prior for Module A, with their smooth parts where the step has put them."""


class _System(NamedTuple):
    """The frame's Fisher information and score over all parameters, and where each one stands among them."""

    curvature: np.ndarray
    gradient: np.ndarray
    profiles: np.ndarray
    rigid: np.ndarray
    modes: list[slice]


def joint_step(dictionary: Dictionary, gain: np.ndarray, current: np.ndarray, beliefs: Beliefs, noise: float) -> Step:
    """Step from the geometry of `dictionary`, `gain` and the VRs `current`, given the noise variance."""
    prior = beliefs.visibility
    energy = dictionary.seen.energy
    start, system = _linearised(dictionary, gain, current, beliefs, noise)
    precision, pull = _prior_terms(beliefs, gain, system)
    posterior = _inverse(system.curvature + precision)
    placed = system.rigid[:, :_PHASE]
    free = posterior @ (system.gradient + pull)
    room = dictionary.geometry[:, INVERSE_RANGE] / beliefs.cell[INVERSE_RANGE]
    step = _in_front(free, posterior, placed[:, INVERSE_RANGE], room)

    def cost(left: float, visibility: np.ndarray, mean: np.ndarray, at: np.ndarray) -> float:
        return left / noise + np.sum((visibility - mean) ** 2 / prior.variance) / 2 + at @ (precision @ at / 2 - pull)

    before = cost(misfit(energy, *dictionary.normal_equations(start), gain), start, prior.mean, 0 * step)
    ridge = noise / beliefs.gain_variance
    for length in _STEP_LENGTHS if abs(step[placed]).max() < _WILDEST else (0,):
        taken = length * step
        moved = dictionary.moved(dictionary.array.confined(dictionary.geometry + taken[placed] * beliefs.cell))
        level = np.maximum(1 + taken[system.rigid[:, _LEVEL]], _LEAST_LEVEL)
        mean = prior.mean + np.array([taken[rows] @ system.profiles[rows] for rows in system.modes]) / level[:, None]
        turned = gain * level * np.exp(1j * taken[system.rigid[:, _PHASE]])
        (shaped, variance), _, observed = AntennaLmmse(moved, turned, noise)(Message(mean, prior.variance))
        gram, correlation = moved.normal_equations(shaped)
        refitted = solve_gains(gram, correlation + ridge * beliefs.gain_mean, ridge)
        if cost(misfit(energy, gram, correlation, refitted), shaped, mean, taken) < before + len(gain):
            break

    learnt = np.vecdot(posterior, system.curvature)
    fitted = np.sum(1 - variance / prior.variance, axis=1) + learnt[system.rigid].sum(axis=1)
    fitted += [learnt[rows].sum() for rows in system.modes]
    # Dividing the marginal posterior by the prior leaves what the frame alone says.
    marginal = np.linalg.inv(posterior[placed[:, :, None], placed[:, None]])
    to_peak = (free - taken)[placed]
    to_prior = beliefs.geometry_offset - taken[placed]
    score = (marginal @ to_peak[..., None] - beliefs.geometry_precision @ to_prior[..., None])[..., 0]
    said = marginal - beliefs.geometry_precision
    fitted = np.maximum(fitted / 2, 0)
    assumed = Message(mean, prior.variance)
    return Step(moved, refitted, np.maximum(shaped, 0), variance, observed, said, score, fitted, assumed)


def _linearised(
    dictionary: Dictionary, gain: np.ndarray, current: np.ndarray, beliefs: Beliefs, noise: float
) -> tuple[np.ndarray, _System]:
    """The VRs that Module A fits before the step, and the system that is left with them eliminated."""
    (count, width) = dictionary.geometry.shape
    prior = beliefs.visibility
    module_a = AntennaLmmse(dictionary, gain, noise)
    carriers = gain[:, None] * dictionary.steering
    (start, _), covariance, _ = module_a(prior)
    band_gram, projected = dictionary.with_slopes
    information = _per_block(module_a, band_gram, covariance, module_a.stacked(prior.variance, padding=1))

    own = module_a.unstacked(information[0].diagonal().T)
    useful = [modes[modes**2 @ own[path] > _LEAST_MODE] for path, modes in enumerate(beliefs.modes)]
    # The level scales the prior's mean: scaling the fitted VR instead would favour large gains with little ripple.
    amplitudes = [np.concatenate([mean[None], modes]) for mean, modes in zip(prior.mean, useful, strict=True)]
    # The delay's slope along the array is 1, which is the profile of the gain's phase too.
    phases = dictionary.slopes() * current[:, None]
    delays = phases[:, DELAY].real * beliefs.cell[DELAY]
    phases *= np.where(np.arange(width) == DELAY, 1, beliefs.cell)[:, None]
    if balanced := dictionary.array.twist is not None:  # the one column of a geometry that acts on the amplitude
        amplitudes = [np.concatenate([own, -slopes[-1:].imag]) for own, slopes in zip(amplitudes, phases, strict=True)]
        phases = phases[:, :-1].real
    profiles = np.concatenate([*amplitudes, *phases, delays])
    bounds = np.cumsum([0, *map(len, amplitudes)] + [width - balanced] * count + [1] * count)
    acts_on = np.repeat(np.arange(3 * count), np.diff(bounds))
    stacked = module_a.stacked(profiles[:, None])
    size, blocks = stacked.shape[1:]
    information = [rows.reshape(count, size, -1, size, blocks).transpose(0, 2, 1, 3, 4) for rows in information]
    curvature = np.empty((len(profiles), len(profiles)))
    flat = stacked.reshape(len(profiles), -1)
    for row, (first, stop) in enumerate(pairwise(bounds)):
        kind, path = divmod(row, count)
        later = information[kind][path, acts_on[first:] - kind * count] * stacked[first:, None]
        block = flat[first:stop] @ (later if size == 1 else later.sum(axis=2)).reshape(len(later), -1).T
        curvature[first:stop, first:] = block
        curvature[first:, first:stop] = block.T

    heard = summed(band_gram[..., :count] @ dictionary.seen.weighting.along_array(carriers * start))
    left = (projected - heard).reshape(2, count, -1) * (carriers.conj() * (2 / noise))
    gradient = np.vecdot(profiles, np.concatenate([left[0].real, left[0].imag, left[1].imag])[acts_on])
    levels, turns, lags = bounds[:-1].reshape(3, count)
    rigid = np.c_[turns[:, None] + np.arange(width), turns + DELAY, levels]
    rigid[:, DELAY] = lags
    if balanced:
        rigid[:, width - 1] = bounds[1 : count + 1] - 1
    modes = [slice(bounds[path] + 1, bounds[path + 1] - balanced) for path in range(count)]
    return start, _System(curvature, gradient, profiles, rigid, modes)


def _per_block(
    module_a: AntennaLmmse, band_gram: np.ndarray, covariance: np.ndarray, prior_variance: np.ndarray
) -> list[np.ndarray]:
    """Information on amplitudes, phases and delays, with the free amplitudes eliminated.

    It is stacked as Module A's matrices are, but three times as tall and wide, and given as its three bands of rows,
    each from its diagonal block on.
    """
    count = band_gram.shape[1] // 2
    size = len(covariance)
    plain = module_a.complex_information
    once = module_a.pairs(band_gram[:, :count, count:])
    blocks = covariance.shape[2]
    chunk = max(_CACHED // size**2, 1)
    amplitude, phase, delay = (np.empty((size, bands * size, blocks)) for bands in (3, 2, 1))
    for start in range(0, blocks, chunk):
        part = np.s_[..., start : start + chunk]
        coupling = np.concatenate([plain.real[part], -plain.imag[part], -once.imag[part]], axis=1)
        coupling = coupling.transpose(2, 0, 1).copy()
        absorbed = covariance[part].transpose(2, 0, 1).copy() @ coupling
        amplitude[part] = absorbed.transpose(1, 2, 0)
        for rows, first in (phase, size), (delay, 2 * size):
            rows[part] = (coupling[..., first : first + size].mT @ absorbed[..., first:]).transpose(1, 2, 0)
    # V⁻¹ΣJ is J − JΣJ, without its cancellation at high SNR.
    amplitude /= prior_variance[:, None]
    phase[:, :size] -= plain.real
    phase[:, size:] -= once.real
    delay -= module_a.pairs(band_gram[:, count:, count:]).real
    return [amplitude, np.negative(phase, out=phase), np.negative(delay, out=delay)]


def _prior_terms(beliefs: Beliefs, gain: np.ndarray, system: _System) -> tuple[np.ndarray, np.ndarray]:
    """The precision of the step's prior, and its gradient at a zero step."""
    precision = np.eye(len(system.gradient))
    pull = np.zeros(len(system.gradient))
    placed = system.rigid[:, :_PHASE]
    phase = system.rigid[:, _PHASE]
    level = system.rigid[:, _LEVEL]
    precision[placed[:, :, None], placed[:, None]] = beliefs.geometry_precision
    pull[placed] = (beliefs.geometry_precision @ beliefs.geometry_offset[..., None])[..., 0]
    weight = 2 / beliefs.gain_variance
    towards = weight * gain.conj() * (beliefs.gain_mean - gain)
    # A mere pull towards zero would only trade the gain for a larger VR. The gains' refit applies it instead.
    precision[level, level] = weight * abs(gain) ** 2 + 1e-3
    pull[level] = towards.real * (beliefs.gain_mean != 0)
    precision[phase, phase] = weight * abs(gain * beliefs.gain_mean) + 1e-3
    pull[phase] = towards.imag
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
