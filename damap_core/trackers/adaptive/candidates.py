"""Proposing new paths: peaks anywhere on the grid, and twins that hide beside a stronger path."""

import numpy as np
from scipy import fft

from damap_core.model.dictionary import COS, DELAY, Dictionary, solve_gains
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.search import PathSearch, confined

_SLACK = 2.5
"""A peak this far below the bar is still proposed: later frames decide."""
_TWIN_BAR = 7.5
_TWIN_REACH = 5
"""Beamwidths to either side."""
_TWIN_DOUBT = np.array([1, 0.2, 0.02])
"""Cells by which a twin may differ from its parent in ϑ, 1/r and τ: a ground bounce is hardly any longer."""
_OVERSAMPLING = 4


def peaks(fit: FrameFit, search: PathSearch, model: TrackModel, unsettled: float, turn: int) -> Tracks:
    """Peaks of what the paths leave. While the fit is still `unsettled`, weak ones may be its echo."""
    tracks, dictionary, subcarriers = fit.tracks, fit.dictionary, len(fit.frame)
    soaked = dictionary.channel(tracks.gain, model.regions.roughness(tracks.regions))
    # The bar is what the largest of so many noise peaks reaches. At delays that hold paths, fewer cells compete.
    far = max(np.log(search.cells), 6) + 6
    near, calm = far - np.log(max(subcarriers / 4, 1)) - 3.5, fit.noise / fit.clutter
    least = max((near - _SLACK) * calm, 0.3 * unsettled) * fit.clutter
    also = tracks.geometry[(np.arange(2) + 2 * turn) % len(tracks), DELAY] if len(tracks) else None
    geometry, energy = search.strongest(fit.residual, least, 3, also, soaked)
    beside = abs(dictionary.responses.delay(geometry[:, DELAY]).conj() @ dictionary.band.T) > 0.6 * subcarriers
    bar, strength = np.where(beside.any(axis=1), near, far) * max(calm, 0.4), energy / fit.clutter
    close = beside & (abs(geometry[:, None, COS] - tracks.geometry[:, COS]) < 10 * model.motion.cell[COS])
    chosen = (strength > bar - _SLACK) & ~(close.any(axis=1) & (strength < 3 * unsettled))
    geometry, strength, bar, shape = geometry[chosen], strength[chosen], bar[chosen], np.ones(fit.frame.shape[1])
    if not (strength > bar + 5).any():
        place, seen, energy = search.narrow(fit.residual, fit.noise)
        if (energy > 3 * unsettled * fit.clutter).any():
            geometry, strength, bar, shape = place, energy / fit.clutter, np.array([far * max(calm, 0.4)]), seen
    found = Dictionary(dictionary.responses, fit.residual + soaked, geometry)
    born = model.newborn(geometry, solve_gains(*found.normal_equations(shape)), strength, 2 - bar)
    born.visibility[:] = born.regions.visible[:] = born.regions.returned.mean[:] = shape
    return born


def with_twin(found: Tracks, fit: FrameFit, model: TrackModel, unsettled: float, tried: set[int]) -> Tracks:
    """`found`, led by the likeliest twin if there is one. Its parent's id joins `tried`."""
    tracks = fit.tracks
    if not len(tracks) or fit.frame.shape[1] < 4 * _TWIN_REACH:
        return found
    shift, gain, energy = _twins(fit)
    strength = np.where((tracks.strength < 50) | np.isin(tracks.id, list(tried)), 0, energy / fit.clutter)
    parent = np.array([strength.argmax()])
    if strength[parent] < max(_TWIN_BAR - 1, 5 * unsettled, 0.2 * found.strength.max(initial=0)):
        return found
    tried.update(tracks.id[parent])
    geometry = confined(tracks.geometry[parent] + shift[parent] * [1, 0, 0], fit.dictionary.responses)
    twin = model.newborn(geometry, gain[parent], strength[parent], np.array([1 - _TWIN_BAR]))
    twin.motion.covariance[..., :3, :3] = np.diag(_TWIN_DOUBT**2)
    twin.motion_now = model.motion.located(twin.motion, twin.strength)
    twin.visibility[:] = twin.regions.visible[:] = twin.regions.returned.mean[:] = tracks.regions.visible[parent]
    twin.regions.returned.variance[:] = 1e-4
    apart = abs(model.motion.offset(found.geometry, tracks.geometry[parent])) > [_TWIN_REACH + 2, np.inf, 1]
    return twin.joined(found.take(np.flatnonzero(apart.any(axis=1))))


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
