"""Keeping one grid point per scatterer: following paths that jump, and merging twins."""

from typing import TypeVar

import numpy as np

from damap_core.model.array import COS, DELAY, INVERSE_RANGE
from damap_core.model.dictionary import Dictionary, loose_ridge, solve_gains
from damap_core.model.grid import NEAREST_M
from damap_core.model.observation import Observation
from damap_core.trackers.paths.grid_update import gauss_newton
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.working_set import WorkingSet

Points = TypeVar("Points", bound=WorkingSet)

_HELD = 0.75
_LOST = 0.45
"""A path that keeps the first share of its amplitude is where it was. With less than the second it is not found."""
NOTICEABLE = 30.0
"""Below this energy over the noise, a wide search would lock on to noise."""
_ANY_JUMP_COS = 0.1
"""Covers 30 km/h at 4 m, whatever the speed that the prior states."""
_JUMP_MARGIN = 1.5

_SHIFT_OVERSAMPLING = 32
_SHIFT_CAP = 2
_SHIFT_GAIN = 0.05
_SHIFT_KEPT = 0.1
"""A common shift must gain the first share of the paths' energy, and find the second share of what they had."""
_SHIFT_PARTS = (1, 8)
"""Paths that have left their beams are looked for again with parts of the array, whose beams are wider."""

_SAME_DELAY = 0.9
_TWIN_BEAMS = 4
_PANEL_TWIN_BEAMS = 2
"""Two paths this close in direction may be one."""
_PIECE_OVERLAP = 0.35
"""Two VRs that share less than this may be pieces of one."""
_FAINT_LEVEL = 0.35
_FAINT_DEVIATIONS = 2
"""A tail is faint below this share of the VR's level, and below so many standard deviations of the noise."""
_TOLERATED_LOSS = 0.02
"""The share of the weaker path's energy that a merger may lose at any SNR."""


def common_delay(dictionary: Dictionary, points: WorkingSet, noise_variance: float) -> float:
    """By how much all delays have clearly moved together, as with a receiver's timing offset. Otherwise zero."""
    array = dictionary.array
    seen = dictionary.seen
    columns = dictionary.steering * points.visibility
    columns /= np.sqrt(np.vecdot(columns, columns).real * seen.depth + 1e-30)[:, None]
    size = _SHIFT_OVERSAMPLING * array.subcarriers
    shifts = np.fft.fftfreq(size) * array.delay_period_s
    # Cap each path's match at its own energy, or a weak path would be shifted on to a strong one beside it.
    due = _SHIFT_CAP * (points.energy() * seen.depth + noise_variance)
    for count in _SHIFT_PARTS:
        parts = zip(*(np.array_split(x, count, axis=1) for x in (columns.conj(), seen.matched)), strict=True)
        tones = np.array([column @ heard.T for column, heard in parts]) * dictionary.band.conj()
        match = abs(np.fft.ifft(tones, size, norm="forward")).sum(axis=0) ** 2
        score = np.minimum(match, due[:, None]).sum(axis=0) + 1e-3 * match.sum(axis=0)
        best = int(np.argmax(score * (abs(shifts) <= array.delay_period_s / (2 * seen.weighting.stride))))
        if score[best] > _SHIFT_KEPT * due.sum() / _SHIFT_CAP:
            clear = score[best] - score[0] > _SHIFT_GAIN * score[best] + NOTICEABLE * count * noise_variance
            return float(shifts[best]) if clear else 0.0
    return 0.0


def reacquire(
    search: PathSearch, dictionary: Dictionary, points: Points, noise_variance: float, travel_m: float
) -> tuple[Points, np.ndarray]:
    """Refit the gains to a new frame and search again for paths that have left their beam.

    Also returns which paths were not found again.
    """
    before = abs(points.gain)
    ridge = loose_ridge(points.gain, noise_variance)
    strong = points.energy() * dictionary.seen.depth > NOTICEABLE * noise_variance
    gain = solve_gains(*dictionary.normal_equations(points.visibility), ridge)
    moved = strong & (abs(gain) < _HELD * before)
    if not moved.any():
        return points.but(gain=gain), moved
    rows = dictionary.own_rows(np.where(moved, 0, gain), points.visibility)
    geometry = points.geometry.copy()
    for index in sorted(np.flatnonzero(moved), key=lambda index: -before[index]):
        weight = points.visibility[index]
        reach = _ANY_JUMP_COS + _JUMP_MARGIN * travel_m * geometry[index, INVERSE_RANGE]
        geometry[index] = search.nearby(rows[index], weight, geometry[index], reach)
        column = weight * dictionary.array.steering(geometry[[index]])[0]
        field = column * (np.vdot(column, rows[index]) / (weight @ weight + 1e-30))
        rows -= dictionary.delay_overlap[:, index, None] * field
    gain = solve_gains(*dictionary.moved(geometry).normal_equations(points.visibility), ridge)
    return points.but(geometry=geometry, gain=gain), strong & (abs(gain) < _LOST * before)


def merge_twins(
    search: PathSearch,
    dictionary: Dictionary,
    points: Points,
    noise_variance: float,
    allowance: np.ndarray,
    allowed: np.ndarray | bool = True,
) -> tuple[Points, int, int] | None:
    """Fold a path into a stronger one, if one wave with both VRs fits within `allowance` noise variances per path.

    Returns the paths with the stronger one changed, which takes the older id, its index, and the index to drop.
    """
    near = np.triu((abs(dictionary.delay_overlap) > _SAME_DELAY) & allowed, 1)
    if not near.any():
        return None
    alike, pieces, width = _likeness(dictionary, points)
    energy = points.energy()
    fields = dictionary.fields(points.gain, points.visibility)
    subcarriers = dictionary.array.subcarriers
    noise = noise_variance / dictionary.seen.weighting.gain
    lattice = dictionary.array.lattice
    for pair in np.argwhere(near & (alike | pieces)):
        keep, drop = sorted(pair, key=lambda index: -energy[index])
        both = Observation.plain(dictionary.band[pair].T @ fields[pair])
        row = dictionary.band[keep].conj() @ both.frame / subcarriers
        shape = np.sqrt(lattice.pooled(abs(row) ** 2))[None]
        if alike[keep, drop]:
            point = search.nearby(row, shape[0], points.geometry[keep], _TWIN_BEAMS * width)
        else:
            point = search.along(row * shape[0], points.geometry[keep, DELAY])
        single = Dictionary(dictionary.array, both, point[None])
        gain = solve_gains(*single.normal_equations(shape))
        for _ in range(2):
            single, gain, _ = gauss_newton(single, gain, shape, noise)
            gain = np.exp(1j * np.angle(gain))
            shape = np.maximum(lattice.pooled(single.projected * (gain * single.steering).conj()).real / subcarriers, 0)
        # One VR cannot hold a faint tail that hides in the noise, so such a tail stays a path of its own.
        level = np.sum(shape**2) / (np.sum(shape) + 1e-30)
        faint = shape[0] < min(_FAINT_LEVEL * level, _FAINT_DEVIATIONS * np.sqrt(noise / subcarriers))
        shape[0, faint & (abs(fields[drop]) > abs(fields[keep]))] = 0
        loss = both.energy - subcarriers * np.sum(shape**2)
        if loss < allowance[drop] * noise + _TOLERATED_LOSS * subcarriers * energy[drop] and level:
            merged = {"geometry": single.geometry[0], "gain": gain[0] * level, "visibility": shape[0] / level}
            return points.at(keep, id=points.id[pair].min(), **merged), int(keep), int(drop)
    return None


def _likeness(dictionary: Dictionary, points: WorkingSet) -> tuple[np.ndarray, np.ndarray, float]:
    """Which pairs look the same way, which may be two pieces of one VR, and the widest of the paths' beams."""
    array = dictionary.array
    visibility = points.visibility
    if array.vertical is not None:  # a panel is too short each way for its two ends to see different directions
        apart = abs(points.geometry[:, None] - points.geometry)[..., array.directions] / array.beamwidths
        alike = (apart < _PANEL_TWIN_BEAMS).all(axis=2)
        return alike, alike, float(array.beamwidths.min()) * _PANEL_TWIN_BEAMS / _TWIN_BEAMS
    # Compare directions where the paths are seen: an off-centre VR says little about ϑ at the array's centre.
    weight = visibility**2
    seen = weight.sum(axis=1) + 1e-30
    middle = weight @ array.antenna_x_m / seen
    cos = points.geometry[:, COS]
    inverse = points.geometry[:, INVERSE_RANGE]
    along = cos[:, None] - inverse[:, None] * middle
    direction = along / np.hypot(along, np.sqrt(1 - cos**2)[:, None])
    width = array.wavelength_m / (
        array.spacing_m * (visibility.sum(axis=1) ** 2 / seen / array.lattice.polarisations + 1)
    )
    apart = abs(direction - direction.diagonal()) / width
    # Two pieces of one VR may each have found a wrong range, and agree only where each is seen.
    own = direction.diagonal()
    overlap = visibility @ visibility.T
    reach = abs(middle[:, None] - middle) / (2 * NEAREST_M) + (width[:, None] + width) / 2
    pieces = (abs(own[:, None] - own) < reach) & (overlap < _PIECE_OVERLAP * np.minimum(seen[:, None], seen))
    return np.minimum(apart, apart.T) < _TWIN_BEAMS, pieces, float(width.max())
