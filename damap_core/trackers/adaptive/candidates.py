"""Proposing new paths: peaks anywhere on the grid, and twins that hide beside a stronger path."""

import numpy as np
from scipy import fft

from damap_core.model.array import DELAY
from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import Tracks
from damap_core.trackers.paths.search import PathSearch

_BAR_MARGIN, _FEWEST_CELLS = 6, np.exp(6)
"""The bar lies this far above what the largest of a search's noise peaks reaches."""
_KNOWN_DELAYS, _KNOWN_BONUS = 4, 3.5
"""At delays that hold paths, only about so many delays compete, and a further path is likelier by so many nats."""
_SAME_DELAY = 0.6
_LEAST_CALM = 0.4
"""Clutter lowers the bar, since it is in units of the clutter, but to no less than this share."""
_SLACK = 2.5
"""A peak this far below the bar is still proposed: later frames decide."""
_BIRTH_CREDIT, _CLEAR = 2, 5
"""In nats: the head start of a peak at the bar, and the lead that makes a search for narrow paths needless."""
_WEAK, _COMPANY, _SOLITARY = 300.0, 2, 0.1
"""Paths below this strength come in company. With fewer than `_COMPANY` of them, more is asked of a weak peak."""
_SMALL_ERROR, _PER_ERROR, _MOST_ASKED = 50, 0.08, 6.0
"""Where the paths fit badly, weak peaks are mostly their misfit. The bar rises by so many nats per noise variance of
error beyond the first number, up to the third."""
_ECHO, _CLOSE_ECHO, _CLOSE_BEAMS = 0.3, 3, 14
"""A peak may be the echo of an unsettled fit below these multiples of its change: anywhere, and close to a path."""
_MIRROR_LEAD, _MIRROR_REACH = 1.5, 1 / 6

_TWIN_BAR = 7.5
_LEAST_PARENT = 50
_TWIN_REACH = 5
"""Beamwidths to either side."""
_TWIN_DOUBT = (1, 0.2, 0.02, 3)
"""Cells by which a twin may differ from its parent in ϑ, 1/r, τ and polarisation. A ground bounce is barely longer."""
_TWIN_VR_VARIANCE = 1e-4
_BESIDE = (_TWIN_REACH + 2, np.inf, 1, np.inf)
_OF_ANY_PEAK, _OF_SAME_PEAK = 0.2, 0.6
"""A twin must have these shares of the strength of the best peak, and of one that may be the same wave."""
_MOST_TWINS = 2
_MOST_IN_PHASE = 3
"""A twin's energy is believed up to this multiple of its part in quadrature, which ripple cannot imitate."""
_OVERSAMPLING = 4


def peaks(fit: FrameFit, search: PathSearch, unsettled: float, turn: int, delays: int, error: float) -> Tracks:
    """Peaks at the loudest `delays` of what the paths leave.

    While the fit is still `unsettled`, weak ones may be its echo. The paths' own delays are visited by `turn`.
    `error` is what a frame is usually wrong by, in noise variances.
    """
    tracks, dictionary, model = fit.tracks, fit.dictionary, fit.model
    soaked = dictionary.channel(tracks.gain, model.regions.roughness(tracks.regions))
    far, calm = np.log(max(search.cells, _FEWEST_CELLS)) + _BAR_MARGIN, fit.noise / fit.clutter
    near = far - np.log(max(model.array.subcarriers / _KNOWN_DELAYS, 1)) - _KNOWN_BONUS
    weak = np.sum(tracks.probability * (tracks.strength < _WEAK) * (tracks.strength > near))
    near += max(np.log(_COMPANY / (_SOLITARY + weak)), min((error - _SMALL_ERROR) * _PER_ERROR, _MOST_ASKED), 0)
    least = max((near - _SLACK) * calm, _ECHO * unsettled) * fit.clutter
    also = tracks.geometry[(np.arange(2) + 2 * turn) % len(tracks), DELAY] if len(tracks) else None
    geometry, energy = search.strongest(fit.residual, least, delays, also, soaked, fit.noise)
    overlap = abs(model.array.delay(geometry[:, DELAY]).conj() @ dictionary.band.T) / model.array.subcarriers
    beside, calm = overlap > _SAME_DELAY, max(calm, _LEAST_CALM)
    bar, strength = np.where(beside.any(axis=1), near, far) * calm, energy / fit.clutter
    beams = (abs(geometry[:, None] - tracks.geometry) / model.motion.cell)[..., model.array.directions]
    close = beside & (beams < _CLOSE_BEAMS ** (1 / beams.shape[2])).all(axis=2)
    chosen = (strength > bar - _SLACK) & ~(close.any(axis=1) & (strength < _CLOSE_ECHO * unsettled))
    for index in np.flatnonzero(chosen & close.any(axis=1)):
        geometry[index] = _or_mirror(geometry[index], int(np.argmax(close[index] * tracks.strength)), fit, search)
    geometry, strength, bar, shape = geometry[chosen], strength[chosen], bar[chosen], np.ones(model.array.antennas)
    if not (strength > bar + _CLEAR).any():
        place, seen, energy = search.narrow(fit.residual, fit.noise)
        if (energy > _CLOSE_ECHO * unsettled * fit.clutter).any():
            geometry, strength, bar, shape = place, energy / fit.clutter, np.array([far * calm]), seen
    if not len(geometry):
        return model.nothing
    found = Dictionary(model.array, fit.residual.less(-soaked), geometry)
    gain = solve_gains(*found.normal_equations(shape))
    return model.newborn(geometry, gain, strength, _BIRTH_CREDIT - bar).shaped(shape)


def _or_mirror(point: np.ndarray, parent: int, fit: FrameFit, search: PathSearch) -> np.ndarray:
    """`point`, or its mirror image about the path `parent`.

    Once that path's ripple has taken the amplitude's half of a neighbour, the other half shows on both sides alike.
    """
    tracks, dictionary, array = fit.tracks, fit.dictionary, fit.model.array
    visible, visibility = tracks.regions.visible[parent], tracks.visibility[parent]
    ripple = visibility - visible * (visibility.sum() / (visible.sum() + 1e-30))
    row = dictionary.band[parent].conj() @ fit.residual.matched / fit.seen.depth
    row = row + tracks.gain[parent] * dictionary.steering[parent] * ripple
    mirror = np.where(array.per_column(1, 1, 0, 0), 2 * tracks.geometry[parent] - point, point)
    mirror = array.confined(mirror[None])[0]
    both = np.array(
        [point, search.nearby(row, visible, mirror, _MIRROR_REACH * abs(mirror - point)[array.directions].max())]
    )
    here, there = abs(array.steering(both).conj() @ row)
    return both[int(there > _MIRROR_LEAD * here)]


def with_twins(found: Tracks, fit: FrameFit, unsettled: float, tried: frozenset[int]) -> tuple[Tracks, frozenset[int]]:
    """`found`, led by the twins of any paths that seem to have one, and `tried` with those paths' ids."""
    tracks, model = fit.tracks, fit.model
    # A panel resolves a ground bounce by its elevation, and so needs no such search.
    if not len(tracks) or model.array.vertical or model.array.lattice.columns < _OVERSAMPLING * _TWIN_REACH:
        return found, tried

    def beside(these: np.ndarray, those: np.ndarray, widths: float = 1) -> np.ndarray:
        return (abs(these[:, None] - those) < widths * model.array.per_column(*_BESIDE) * model.motion.cell).all(axis=2)

    shift, gain, energy = _twins(fit)
    strength = np.where((tracks.strength < _LEAST_PARENT) | np.isin(tracks.id, list(tried)), 0, energy / fit.clutter)
    least = max(_TWIN_BAR - 1, unsettled, _OF_ANY_PEAK * found.strength.max(initial=0))
    same = beside(found.geometry, tracks.geometry, 2) * found.strength[:, None]
    least = np.maximum(least, _OF_SAME_PEAK * same.max(axis=0, initial=0))
    # Two paths side by side would both point at the same twin.
    best_nearby = (beside(tracks.geometry, tracks.geometry) * strength).max(axis=1)
    parents = np.flatnonzero((strength > least) & (strength >= best_nearby))
    parents = parents[np.argsort(-strength[parents])[:_MOST_TWINS]]
    if not len(parents):
        return found, tried
    geometry = model.array.confined(tracks.geometry[parents] + shift[parents] * model.array.per_column(1, 0, 0, 0))
    twins = model.newborn(geometry, gain[parents], strength[parents], np.full(len(parents), 1 - _TWIN_BAR))
    motion = model.motion.newborn(geometry, model.array.per_column(*_TWIN_DOUBT))
    twins = twins.but(motion=motion, motion_now=model.motion.located(motion, twins.strength))
    twins = twins.shaped(tracks.regions.visible[parents], _TWIN_VR_VARIANCE)
    others = found.take(np.flatnonzero(~beside(found.geometry, tracks.geometry[parents]).any(axis=1)))
    return twins.joined(others), tried | set(tracks.id[parents].tolist())


def _twins(fit: FrameFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each path the offset in ϑ of its likeliest twin, that twin's gain, and the energy that speaks for it.

    A twin looks like ripple on its parent's VR, except that it ripples the phase as much, which no VR can.
    """
    tracks, dictionary, array, depth = fit.tracks, fit.dictionary, fit.model.array, fit.seen.depth
    visible, turn = tracks.regions.visible, np.exp(1j * np.angle(tracks.gain))
    left = (
        dictionary.band.conj() @ fit.residual.matched / depth * (dictionary.steering * turn[:, None]).conj() * visible
    )
    amplitude = left.real + abs(tracks.gain)[:, None] * tracks.regions.ripple * visible
    bins, most = _OVERSAMPLING * array.lattice.columns, _OVERSAMPLING * _TWIN_REACH
    shifts, seen = np.r_[-most:-1, 2 : most + 1], np.vecdot(visible, visible)[:, None] + 1e-9
    spectrum = fft.fft(
        array.lattice.polarisations * array.lattice.at_sites(np.array([amplitude, 1j * left.imag], np.complex64)), bins
    )[..., shifts]
    in_phase, across = spectrum * np.exp(1j * np.pi * shifts * (array.lattice.columns - 1) / bins) / seen
    # The whole tells left from right.
    whole = abs(in_phase + across) ** 2
    energy = np.minimum(whole, _MOST_IN_PHASE * abs(across) ** 2) * seen * depth * (whole >= whole[:, ::-1])
    best = (np.arange(len(tracks)), energy.argmax(axis=1))
    return array.wavelength_m / (array.spacing_m * bins) * shifts[best[1], None], 2 * across[best] * turn, energy[best]
