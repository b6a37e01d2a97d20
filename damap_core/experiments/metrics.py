"""Errors of an estimate. They are ratios: average them first, and put them in dB last."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from damap_core.errors import InputError
from damap_core.model.array import Array, phasor
from damap_core.model.paths import SAME_PLACE, Paths, geometry_of
from damap_core.model.system import System

_SAME_DELAY_CELLS = 0.5
"""Paths farther apart in delay are told apart by the band."""
_NO_MATCH = 1e6
"""A cost above that of all real pairs together, so that as many paths as possible are paired."""
_SMALLEST_RATIO = 1e-30


def to_db(ratio: float) -> float:
    """10·log10, with an exact estimate at −300 dB."""
    return float(10 * np.log10(np.maximum(ratio, _SMALLEST_RATIO)))


def mean(ratios: Iterable[float | None]) -> float:
    """The mean of the ratios that are defined; NaN if none is."""
    defined = [ratio for ratio in ratios if ratio is not None and not np.isnan(ratio)]
    return float(np.mean(defined)) if defined else np.nan


def rms(values: Iterable[float]) -> float:
    """The root mean square of the values that are defined; NaN if none is."""
    return float(np.sqrt(mean(value**2 for value in values)))


def mean_db(ratios: Iterable[float]) -> float:
    return to_db(mean(ratios))


def nmse(estimate: np.ndarray, channel: np.ndarray) -> float:
    """‖Ĥ − H‖²/‖H‖² of one frame; NaN where there is no channel."""
    peak = abs(channel).max()
    return float(np.sum(abs((estimate - channel) / peak) ** 2) / np.sum(abs(channel / peak) ** 2)) if peak else np.nan


def beam_gain(estimate: np.ndarray, channel: np.ndarray) -> float:
    """The power that a beam matched to `estimate` on each subcarrier delivers, as a share of a perfect beam's.

    That is Σ |ĥᴴh|²/‖ĥ‖² over Σ ‖h‖², summed over the subcarriers. NaN where there is no channel.
    """
    if not (peak := abs(channel).max()):
        return np.nan
    channel = channel / peak
    return float(_delivered(estimate, channel).sum() / np.vdot(channel, channel).real)


def rate(estimate: np.ndarray, channel: np.ndarray, noise_rms: float) -> float:
    """The mean of log₂(1 + |ĥᴴh|²/(‖ĥ‖²σ²)) in bit/s/Hz, over the subcarriers on which `channel` holds anything."""
    if not (used := channel.any(axis=1)).any():
        return 0.0
    return float(np.mean(np.log2(1 + _delivered(estimate[used], channel[used] / noise_rms))))


def _delivered(estimate: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """|ĥᴴh|²/‖ĥ‖² on each subcarrier, and zero where there is no estimate."""
    estimate = estimate / (abs(estimate).max() or 1)
    sent = np.vecdot(estimate, estimate).real
    return abs(np.vecdot(estimate, channel)) ** 2 / np.where(sent > 0, sent, 1)


def match_paths(estimated: Paths, true: Paths, system: System) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of paths that every score uses: indices into `estimated`, and the rising indices into `true`.

    An estimate stands for a true path if their delays are within half a cell, and a beam aimed at the estimated place
    keeps 90% of the amplitude over the antennas that see the true path. No path is in two pairs.
    """
    if not isinstance(system, System):
        raise InputError(f"system must be a System or a Scenario, not {type(system).__name__}.")
    _check_paths("estimated", estimated, system)
    _check_paths("true", true, system)
    coherence = _coherence(true, estimated, Array(system))
    turns = (true.delay_s[:, None] - estimated.delay_s) * system.subcarrier_spacing_hz
    cells = abs(turns - np.round(turns)) * system.subcarriers
    near = (coherence >= SAME_PLACE) & (cells < _SAME_DELAY_CELLS)
    # Of two estimates at one place, the likelier one, whose VR is more alike, is the path.
    unlike = 2 - estimated.probability - _likeness(true.visibility, estimated.visibility)
    cost = 1 - coherence + cells**2 + unlike
    rows, columns = linear_sum_assignment(np.where(near & np.isfinite(cost), cost, _NO_MATCH))
    paired = near[rows, columns]
    return columns[paired], rows[paired]


def estimate_of_each(estimated: Paths, true: Paths, system: System, rays: Paths | None = None) -> np.ndarray:
    """`match_paths` as a look-up: for each true path the index of its estimate, or −1.

    A large array resolves a cluster into its `rays`. The cluster's estimate is the strongest that stands for one.
    """
    rays = rays or true
    found, rows = match_paths(estimated, rays, system)
    energy = abs(estimated.gain[found]) ** 2 * np.sum(estimated.visibility[found] ** 2, axis=1)
    strongest = {rays.id[rows[pair]]: found[pair] for pair in np.argsort(energy)}
    return np.array([strongest.get(key, -1) for key in true.id], int)


def best_scale(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The factor ≥ 0 that brings an estimated VR nearest to the true one: only gain × VR is identifiable."""
    energy = float(estimate @ estimate)
    return max(float(estimate @ truth), 0.0) / energy if energy else 0.0


def vr_nmse(found: Paths | None, truth: Paths, system: System, rays: Paths | None = None) -> float:
    """Σ‖u − û‖²/Σ‖u‖² after the best scale per path; a missed path counts whole. NaN without paths."""
    if found is None or not len(truth):
        return np.nan
    error = truth.visibility.copy()
    for row, index in enumerate(estimate_of_each(found, truth, system, rays)):
        if index >= 0:
            error[row] -= best_scale(found.visibility[index], truth.visibility[row]) * found.visibility[index]
    return float(np.sum(error**2) / np.sum(truth.visibility**2))


def _check_paths(name: str, paths: Paths, system: System) -> None:
    if not isinstance(paths, Paths):
        hint = " A method without paths, such as ls, has none to match." if paths is None else ""
        raise InputError(f"{name} must be one frame's Paths, not {type(paths).__name__}.{hint}")
    if (shape := np.shape(paths.visibility)) != (len(paths), system.antennas):
        raise InputError(
            f"The {name} paths' visibility has the shape {shape}, but must have a row for each of the {len(paths)} "
            f"paths and a column for each of the system's {system.antennas} antennas."
        )
    for field in ("cos_angle", "range_m", "delay_s", "probability"):
        if (shape := np.shape(getattr(paths, field))) != (len(paths),):
            raise InputError(f"The {name} paths' {field} has the shape {shape}, but there are {len(paths)} ids.")


def _coherence(true: Paths, estimated: Paths, array: Array) -> np.ndarray:
    """(true, estimated): the share of a true path's amplitude that a beam aimed at an estimated place keeps.

    A place has no polarisation, so only the wavefronts are compared.
    """
    arriving, aimed = (phasor(array.wavenumber * array.detour_m(geometry_of(p, array))) for p in (true, estimated))
    weight = true.visibility**2
    weight = weight / np.maximum(weight.sum(axis=1, keepdims=True), _SMALLEST_RATIO)
    return abs((weight * arriving) @ aimed.conj().T)


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    norms = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / np.maximum(norms, _SMALLEST_RATIO)
