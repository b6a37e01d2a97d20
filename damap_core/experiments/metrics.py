"""Errors of an estimate. They are ratios: average them first, and put them in dB last."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from damap_core.model.paths import Paths
from damap_core.model.system import System, lattice_of, row_pitch_m

_SMALLEST_RATIO = 1e-30


def to_db(ratio: float) -> float:
    """10·log10, with an exact estimate at −300 dB."""
    return float(10 * np.log10(np.maximum(ratio, _SMALLEST_RATIO)))


def mean(ratios: Iterable[float | None]) -> float:
    """The mean of the ratios that are defined; NaN if none is."""
    defined = [ratio for ratio in ratios if ratio is not None and not np.isnan(ratio)]
    return float(np.mean(defined)) if defined else np.nan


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
    estimate = estimate / (abs(estimate).max() or 1)
    channel = channel / peak
    sent = np.vecdot(estimate, estimate).real
    delivered = abs(np.vecdot(estimate, channel)[sent > 0]) ** 2 / sent[sent > 0]
    return float(delivered.sum() / np.vdot(channel, channel).real)


def match_paths(found: Paths, truth: Paths, system: System) -> np.ndarray:
    """For each true path the index of the found path that stands for it, or −1. None stands for two.

    A match lies within one delay cell, and in each direction cosine within 0.03 or the beamwidth of the true VR,
    whichever is more. A method that states no vertical direction is not asked for one.
    """
    patches = truth.visibility.reshape(len(truth), *lattice_of(system))
    angle = _beams_apart(truth.cos_angle, found.cos_angle, patches.sum(axis=(1, 2)), system.spacing_m, system)
    if truth.cos_vertical is not None and found.cos_vertical is not None:
        by_row = patches.sum(axis=(1, 3))
        angle = np.maximum(
            angle, _beams_apart(truth.cos_vertical, found.cos_vertical, by_row, row_pitch_m(system), system)
        )
    turns = (truth.delay_s[:, None] - found.delay_s) * system.subcarrier_spacing_hz
    delay = abs(turns - np.round(turns)) * system.subcarriers
    near = (angle <= 1) & (delay <= 1)
    # Of two estimates at one place, the one whose VR is more alike is the path.
    cost = np.where(near, angle**2 + delay**2 + 2 * (1 - _likeness(truth.visibility, found.visibility)), 1e6)
    match = np.full(len(truth), -1)
    for row, column in zip(*linear_sum_assignment(cost), strict=True):
        if near[row, column]:
            match[row] = column
    return match


def best_scale(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The factor ≥ 0 that brings an estimated VR nearest to the true one: only gain × VR is identifiable."""
    energy = float(estimate @ estimate)
    return max(float(estimate @ truth), 0.0) / energy if energy else 0.0


def vr_nmse(found: Paths | None, truth: Paths, system: System) -> float:
    """Σ‖u − û‖²/Σ‖u‖² after the best scale per path; a missed path counts whole. NaN without paths."""
    if found is None or not len(truth):
        return np.nan
    error = truth.visibility.copy()
    for row, index in enumerate(match_paths(found, truth, system)):
        if index >= 0:
            error[row] -= best_scale(found.visibility[index], truth.visibility[row]) * found.visibility[index]
    return float(np.sum(error**2) / np.sum(truth.visibility**2))


def _beams_apart(
    truth: np.ndarray, found: np.ndarray, profile: np.ndarray, pitch_m: float, system: System
) -> np.ndarray:
    """(true, found) distances in one direction cosine, given each true VR's `profile` along that side."""
    seen = profile.sum(axis=1) ** 2 / np.maximum((profile**2).sum(axis=1), _SMALLEST_RATIO)
    beamwidth = system.wavelength_m / (np.maximum(seen, 1) * pitch_m)
    return abs(truth[:, None] - found) / np.maximum(0.03, beamwidth)[:, None]


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    norms = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / np.maximum(norms, _SMALLEST_RATIO)
