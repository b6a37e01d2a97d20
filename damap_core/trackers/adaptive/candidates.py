"""Proposing new paths: peaks anywhere on the grid, and twins that hide beside a stronger path."""

import numpy as np
from scipy import fft

from damap_core.model.dictionary import COS, DELAY, Dictionary, solve_gains
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.search import PathSearch, confined

_SLACK = 2.5
"""A peak this far below the bar is still proposed: later frames decide."""
_WEAK = 300.0
_TWIN_BAR = 7.5
_TWIN_REACH = 5
"""Beamwidths to either side."""
_TWIN_DOUBT = np.array([1, 0.2, 0.02])
"""Cells by which a twin may differ from its parent in ϑ, 1/r and τ: a ground bounce is hardly any longer."""
_BESIDE = np.array([_TWIN_REACH + 2, np.inf, 1])
_OVERSAMPLING = 4


def peaks(fit: FrameFit, search: PathSearch, model: TrackModel, unsettled: float, turn: int, delays: int) -> Tracks:
    """Peaks at the loudest `delays` of what the paths leave.

    While the fit is still `unsettled`, weak ones may be its echo. The paths' own delays are visited by `turn`.
    """
    tracks, dictionary, subcarriers = fit.tracks, fit.dictionary, len(fit.frame)
    soaked = dictionary.channel(tracks.gain, model.regions.roughness(tracks.regions))
    # The bar is what the largest of so many noise peaks reaches. At delays that hold paths, fewer cells compete.
    far = max(np.log(search.cells), 6) + 6
    near, calm = far - np.log(max(subcarriers / 4, 1)) - 3.5, fit.noise / fit.clutter
    # Weak paths come in company, so a scene without any asks more of a weak peak.
    weak = np.sum(tracks.probability * (tracks.strength < _WEAK) * (tracks.strength > near))
    near += max(-np.log((0.1 + weak) / 2), 0)
    least = max((near - _SLACK) * calm, 0.3 * unsettled) * fit.clutter
    also = tracks.geometry[(np.arange(2) + 2 * turn) % len(tracks), DELAY] if len(tracks) else None
    geometry, energy = search.strongest(fit.residual, least, delays, also, soaked, fit.noise)
    beside = abs(dictionary.responses.delay(geometry[:, DELAY]).conj() @ dictionary.band.T) > 0.6 * subcarriers
    bar, strength = np.where(beside.any(axis=1), near, far) * max(calm, 0.4), energy / fit.clutter
    close = beside & (abs(geometry[:, None, COS] - tracks.geometry[:, COS]) < 14 * model.motion.cell[COS])
    chosen = (strength > bar - _SLACK) & ~(close.any(axis=1) & (strength < 3 * unsettled))
    for index in np.flatnonzero(chosen & close.any(axis=1)):
        geometry[index] = _or_mirror(geometry[index], int(np.argmax(close[index] * tracks.strength)), fit, search)
    geometry, strength, bar, shape = geometry[chosen], strength[chosen], bar[chosen], np.ones(fit.frame.shape[1])
    if not (strength > bar + 5).any():
        place, seen, energy = search.narrow(fit.residual, fit.noise)
        if (energy > 3 * unsettled * fit.clutter).any():
            geometry, strength, bar, shape = place, energy / fit.clutter, np.array([far * max(calm, 0.4)]), seen
    if not len(geometry):
        return model.nothing
    found = Dictionary(dictionary.responses, fit.residual + soaked, geometry)
    born = model.newborn(geometry, solve_gains(*found.normal_equations(shape)), strength, 2 - bar)
    born.visibility[:] = born.regions.visible[:] = born.regions.returned.mean[:] = shape
    return born


def _or_mirror(point: np.ndarray, parent: int, fit: FrameFit, search: PathSearch) -> np.ndarray:
    """`point`, or its mirror image about the path `parent`.

    Once that path's ripple has taken the amplitude's half of a neighbour, the other half shows on both sides alike.
    """
    tracks, dictionary, responses = fit.tracks, fit.dictionary, fit.dictionary.responses
    visible, visibility = tracks.regions.visible[parent], tracks.visibility[parent]
    ripple = visibility - visible * (visibility.sum() / (visible.sum() + 1e-30))
    row = dictionary.band[parent].conj() @ fit.residual / len(fit.frame)
    row = row + tracks.gain[parent] * dictionary.array[parent] * ripple
    mirror = confined(np.array([[*(2 * tracks.geometry[parent, :2] - point[:2]), point[DELAY]]]), responses)[0]
    both = np.array([point, search.nearby(row, visible, mirror, abs(mirror[COS] - point[COS]) / 6)])
    here, there = abs(responses.array(*both.T[:2]).conj() @ row)
    return both[int(there > 1.5 * here)]


def with_twins(found: Tracks, fit: FrameFit, model: TrackModel, unsettled: float, tried: set[int]) -> Tracks:
    """`found`, led by the twins of any paths that seem to have one. Their parents' ids join `tried`."""
    tracks = fit.tracks
    if not len(tracks) or fit.frame.shape[1] < 4 * _TWIN_REACH:
        return found
    shift, gain, energy = _twins(fit)
    strength = np.where((tracks.strength < 50) | np.isin(tracks.id, list(tried)), 0, energy / fit.clutter)
    # Two paths side by side would both point at the same twin.
    beside = (abs(tracks.geometry[:, None] - tracks.geometry) < _BESIDE * model.motion.cell).all(axis=2)
    least = max(_TWIN_BAR - 1, unsettled, 0.2 * found.strength.max(initial=0))
    # A peak that is clearly stronger than the twin is the same wave, with its own range and delay.
    same = (abs(found.geometry[:, None] - tracks.geometry) < 2 * _BESIDE * model.motion.cell).all(axis=2)
    least = np.maximum(least, 0.6 * (same * found.strength[:, None]).max(axis=0, initial=0))
    parents = np.flatnonzero((strength > least) & (strength >= (beside * strength).max(axis=1)))
    parents = parents[np.argsort(-strength[parents])[:2]]
    if not len(parents):
        return found
    tried.update(tracks.id[parents])
    geometry = confined(tracks.geometry[parents] + shift[parents] * [1, 0, 0], fit.dictionary.responses)
    twins = model.newborn(geometry, gain[parents], strength[parents], np.full(len(parents), 1 - _TWIN_BAR))
    twins.motion.covariance[..., :3, :3] = np.diag(_TWIN_DOUBT**2)
    twins.motion_now = model.motion.located(twins.motion, twins.strength)
    twins.visibility[:] = twins.regions.visible[:] = twins.regions.returned.mean[:] = tracks.regions.visible[parents]
    twins.regions.returned.variance[:] = 1e-4
    same = (abs(found.geometry[:, None] - tracks.geometry[parents]) < _BESIDE * model.motion.cell).all(axis=2)
    return twins.joined(found.take(np.flatnonzero(~same.any(axis=1))))


def _twins(fit: FrameFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each path the offset in ϑ of its likeliest twin, that twin's gain, and the energy that speaks for it.

    A twin looks like ripple on its parent's VR, except that it ripples the phase as much, which no VR can.
    """
    tracks, dictionary, (subcarriers, antennas) = fit.tracks, fit.dictionary, fit.frame.shape
    visible, turn = tracks.regions.visible, np.exp(1j * np.angle(tracks.gain))
    left = dictionary.band.conj() @ fit.residual / subcarriers * (dictionary.array * turn[:, None]).conj() * visible
    amplitude = left.real + abs(tracks.gain)[:, None] * tracks.regions.ripple * visible
    bins, most = _OVERSAMPLING * antennas, _OVERSAMPLING * _TWIN_REACH
    shifts, seen = np.r_[-most:-1, 2 : most + 1], np.vecdot(visible, visible)[:, None] + 1e-9
    spectrum = fft.fft(np.array([amplitude, 1j * left.imag], np.complex64), bins)[..., shifts]
    in_phase, across = spectrum * np.exp(1j * np.pi * shifts * (antennas - 1) / bins) / seen
    # True ripple may add to the amplitude's half, so the smaller account is trusted. The whole tells left from right.
    whole = abs(in_phase + across) ** 2
    energy = np.minimum(whole, 3 * abs(across) ** 2) * seen * subcarriers * (whole >= whole[:, ::-1])
    best = (np.arange(len(tracks)), energy.argmax(axis=1))
    step = 2 * np.pi / (dictionary.responses.wavenumber * dictionary.responses.spacing_m * bins)
    return step * shifts[best[1], None], 2 * across[best] * turn, energy[best]
