"""IF-VBI over the whole polar-delay grid, as the paper has it. F and Fᴴ are FFTs, and F is never formed.

Points that hold a path have moved and have a VR. All others stay on the fixed grid, wholly visible.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from damap_core.errors import InputError
from damap_core.model.array import WIDEST_COS
from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.grid import PolarGrid, ring_count
from damap_core.model.observation import Observation
from damap_core.model.system import System
from damap_core.trackers.damap.channel_estimation import ACTIVE, infer_support, inverse_free_step
from damap_core.trackers.damap.state import Fit
from damap_core.trackers.noise import SMALLEST_VARIANCE
from damap_core.trackers.paths.working_set import room_for

MOST_POINTS = 2**22
"""IF-VBI keeps about 100 bytes for each."""
_MOST_PATHS = 32
_STEPS = 40
_SHOWN_STEPS = (1, 5, 12, _STEPS)
_SHARPNESS = 60
"""On the grid, 1/γ is the strongest point's power over this. Only points nearly as strong then survive the
competition of q(ρ), and they do so within `_STEPS`. With the true noise it would take thousands."""
_DYNAMIC_RANGE = 0.9
"""η is at least this share of the strongest new point's energy. Weaker ones may be what its VR leaks, and wait."""


class WholeGrid(NamedTuple):
    """The unit columns of every grid point, (delays, rings, angles), against what the paths leave."""

    grid: PolarGrid
    residual: Observation

    @property
    def bound(self) -> float:
        """Each ring is an orthonormal basis, so FᴴF's largest eigenvalue is their number."""
        return len(self.grid.curvature) * self.residual.weighting.peak / self.residual.weighting.gain

    def unexplained(self, gain: np.ndarray) -> np.ndarray:
        """Fᴴ(y − F·gain)"""
        channel = fft.fft(self.grid.combine(gain), axis=0, norm="ortho") / np.sqrt(self.residual.weighting.gain)
        return self.grid.correlate(self.residual.less(channel).delay_rows())


def check_size(system: System, wavefront: str) -> None:
    if system.rows > 1 or system.polarisations > 1:
        raise InputError("support_search=full is the paper's grid, which is for one line: a panel needs screened.")
    rings = 1 if wavefront == "planar" else ring_count(system, system.antennas)
    if (points := system.antennas * rings * system.subcarriers) > MOST_POINTS:
        raise InputError(
            f"With support_search=full the grid has {points:,} points ({system.antennas} angles × {rings} rings × "
            f"{system.subcarriers} delays), but the limit is {MOST_POINTS:,}. "
            "Use fewer antennas or subcarriers, or support_search=screened."
        )


def with_whole_grid(fit: Fit) -> Fit:
    """`fit`, with the grid points that IF-VBI finds in what its paths leave."""
    array = fit.dictionary.array
    grid = PolarGrid(array.system, far_field=array.wavefront == "planar")
    residual = fit.seen.less(fit.channel)
    energy, fit = _inferred(WholeGrid(grid, residual), fit)
    energy = energy * (abs(grid.cos_angle) < 1)
    room = room_for(_MOST_PATHS, fit.seen.samples) - len(fit.points)
    chosen = np.flatnonzero(energy > _DYNAMIC_RANGE * energy.max())
    if not len(chosen) or room <= 0:
        return fit
    delay, ring, angle = np.unravel_index(chosen[np.argsort(-energy.ravel()[chosen])[:room]], energy.shape)
    cos = grid.cos_angle[angle].clip(-WIDEST_COS, WIDEST_COS)
    born = fit.newborn(array.confined(np.c_[cos, grid.curvature[ring] / (1 - cos**2), delay * array.delay_cell_s]))
    if not len(born):
        return fit
    gain = solve_gains(*Dictionary(array, residual, born.geometry).normal_equations(born.visibility))
    return fit.admitting(born.but(gain=gain))


def _inferred(columns: WholeGrid, fit: Fit) -> tuple[np.ndarray, Fit]:
    """The energy of the points with ⟨s⟩ > ½, and `fit` with the record of how they emerged."""
    noise = max(columns.residual.energy / fit.free_samples, SMALLEST_VARIANCE)
    bound = columns.bound

    def noted(fit: Fit, step: int, log_odds: np.ndarray) -> Fit:
        views = {"by_ring": log_odds.max(axis=0), "by_delay": log_odds.max(axis=1)}
        return fit.noted("whole grid", step=np.array(step), likely=np.count_nonzero(log_odds > 0), **views)

    unexplained = columns.grid.correlate(columns.residual.delay_rows())
    power = abs(unexplained) ** 2
    log_odds, _ = infer_support(power / np.float32(noise), fit.birth_log_odds)
    if log_odds.max() <= 0:  # no point is likely even with the frame to itself
        return 0 * power, noted(fit, 1, log_odds)
    mean = 0 * unexplained
    ridge = 0 * power
    scale = power.max() / _SHARPNESS
    for step in range(1, _STEPS + 1):
        mean = inverse_free_step(mean, unexplained, bound, ridge)
        unexplained = columns.unexplained(mean)
        energy = abs(mean) ** 2
        ridge = (ACTIVE.shape + 1) / (energy / scale + 1 / (bound + ridge))
        if step == _STEPS or (step in _SHOWN_STEPS and fit.stages is not None):
            # A step moves a gain by 1/T of the point's correlation, so T times the gain is what it has kept of that.
            log_odds, _ = infer_support(energy * np.float32(bound**2 / noise), fit.birth_log_odds)
            fit = noted(fit, step, log_odds)
    return energy * (log_odds > 0), fit
