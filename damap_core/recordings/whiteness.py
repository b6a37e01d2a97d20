"""Is what paths cannot explain white across the array? Paths keep to a few delays, and noise fills them all."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from damap_core.model.lattice import Lattice
from damap_core.recordings.findings import Curve, Finding

_FEWEST_SUBCARRIERS = 16
_FEWEST_ANTENNAS = 12
_QUIET_SHARE = 0.4
"""At least this share of each beam's delays is taken to hold no path."""
_KAISER = 9.0
"""This taper keeps a path's side lobes 66 dB down."""
_CELLS_PER_SAMPLE = 3
"""It also makes so many neighbouring delays alike."""
_UNEVEN = 2.0
_CHANCE = 7.0
"""A beam is loud with this many times the usual noise, and so many standard deviations of the estimate."""
_LASTING = 0.3
"""What recurs in the next frame by more than this share is a channel that fills every delay."""


def directed_noise(frames: np.ndarray, rows: np.ndarray, lattice: Lattice) -> Iterator[Finding]:
    """Of (frames, subcarriers, antennas) with evenly strong noise, whose subcarriers stand at the integers `rows`."""
    if len(rows) < _FEWEST_SUBCARRIERS or frames.shape[2] < _FEWEST_ANTENNAS:
        return
    # A gap in the band would spread each path over all delays.
    gaps = np.flatnonzero(np.diff(rows) != np.diff(rows).min()) + 1
    frames = max(np.split(frames, gaps, axis=1), key=np.size)
    count, subcarriers, _ = frames.shape
    if subcarriers < _FEWEST_SUBCARRIERS:
        return
    cells = lattice.beams(fft.ifft(frames * np.kaiser(subcarriers, _KAISER)[:, None], axis=1))
    power = np.mean(abs(cells) ** 2, axis=0)
    floor = np.quantile(power, _QUIET_SHARE, axis=0)
    levels = floor / (np.quantile(floor, 0.25) + 1e-300)
    deviation = np.sqrt(_CELLS_PER_SAMPLE / (count * subcarriers * _QUIET_SHARE))
    beam = int(levels.argmax())
    if levels[beam] < max(_UNEVEN, np.exp(_CHANCE * deviation)):
        return
    quiet = cells[:, power[:, beam] <= floor[beam], beam]
    lasting = np.sum(abs(np.vecdot(quiet[1:], quiet[:-1]))) / np.sum(abs(quiet[1:]) * abs(quiet[:-1]) + 1e-300)
    if lasting**2 > _LASTING + _CELLS_PER_SAMPLE / quiet.shape[1] or lasting > 1 - _LASTING / 3:
        return
    levels_db = 10 * np.log10(levels + 1e-6)
    turn_deg = 360 * fft.fftfreq(lattice.columns)[beam % lattice.columns]
    evidence = (
        f"At every delay there is up to {levels_db[beam]:.0f} dB more noise from one direction, whose phase turns by "
        f"{turn_deg:z.0f}° from antenna to antenna, as from an interferer or from coupled antennas."
    )
    action = "The trackers take it for paths at many delays: distrust those in that direction."
    by_turn = fft.fftshift(levels_db.reshape(-1, lattice.columns).max(axis=0))
    curve = Curve.of(by_turn, "noise (dB)", "turn per antenna (°)", (-180, 180))
    yield Finding("directed-noise", evidence, action, withholds=True, curve=curve)
