"""Whether antennas that are read as one line are really a panel's rows, or two polarisations by turns.

Along a line, each antenna follows from the few before it. On a panel that fails at the start of every row.
Polarisations that take turns make the channel beat with a period of exactly two antennas.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from damap_core.model.lattice import Lattice
from damap_core.recordings.findings import Finding
from damap_core.recordings.gains import Axis
from damap_core.trackers.components import Components

_MOST_SUBCARRIERS = 128
_COMPONENTS = 3
_FAINTEST = 0.05
"""The strongest few components of so many subcarriers are judged, down to this share of the first."""
_FEWEST_ANTENNAS = 32
_FEWEST_ROWS = 3
_FEWEST_COLUMNS = 4
"""A single break, as between two rows, may be a VR's edge. Fewer antennas or columns show such patterns by chance."""
_ORDERS = (1, 2, 4)
"""An antenna is predicted from so many before it, which follows as many waves."""
_BREAK = 3.0
_FLOOR = 1e-3
"""A row starts where the prediction is this many times worse than elsewhere, plus this share of the power."""
_BEAT = 0.1
_BEAT_LEAD = 2.0
"""The beat of period two must be this strong, where 2 is the most, and so many times any other beat."""
_EXACT = 0.9
"""The cosine of how far that beat may turn between the array's halves. It turns if its period is not quite two."""
_STRAIGHT = 0.8
"""The mean cosine of how far that turn changes from row to row. It is near 1 for waves, and 0 for boards."""


def flattened(frames: np.ndarray, stated: Lattice) -> Finding | None:
    """Of (frames, subcarriers, antennas), if they show shorter rows than the `stated` ones, and fit when read so."""
    if (components := _strongest(frames, stated)) is None:
        return None
    antennas = frames.shape[2]
    lines = components.reshape(-1, antennas)
    polarisations = 2 if (alternating := _alternate(components)) else stated.polarisations
    lines = lines.reshape(len(lines), -1, 2).mT.reshape(-1, antennas // 2) if alternating else lines
    columns = _period(lines)
    if not alternating:
        if columns >= stated.columns:
            return None
        # The second polarisation breaks the columns in their middle.
        upward = lines.reshape(len(lines), -1, columns).mT.reshape(-1, rows := antennas // columns)
        polarisations = 1 if rows % 2 else 2 if _break(upward, rows // 2) > _BREAK else polarisations
    likely = Lattice(polarisations, antennas // polarisations // columns, columns)
    return _finding(likely, alternating) if alternating or _fits(lines, likely) else None


def unexplained_breaks(frames: np.ndarray, stated: Lattice) -> list[Finding]:
    """Breaks at even distances, which are left over once it is known that no other number of rows fits."""
    components = _strongest(frames, stated)
    if components is None or (period := _period(components.reshape(-1, frames.shape[2]))) >= stated.columns:
        return []
    evidence = f"The paths break off after every {period} antennas, as when boards are out of order or out of phase."
    places = tuple(range(period, frames.shape[2], period))
    axis = Axis.array(stated.columns)
    return [Finding("stray-phases", evidence, f"{axis.unmended} {axis.cure}", antennas=places, withholds=True)]


def _strongest(frames: np.ndarray, stated: Lattice) -> np.ndarray | None:
    """(frames, components, antennas), or None if the array is too small to judge."""
    frames = frames[:, np.flatnonzero(frames.any(axis=(0, 2)))[:_MOST_SUBCARRIERS]].astype(complex)
    if not frames.size or frames.shape[2] < _FEWEST_ANTENNAS or stated.columns < _FEWEST_COLUMNS:
        return None
    parts = Components.of(frames / abs(frames).max())
    strong = parts.vectors[:, :_COMPONENTS][:, parts.power[:_COMPONENTS] > _FAINTEST * parts.power[0]]
    return strong.conj().T @ parts.frames


def _period(lines: np.ndarray) -> int:
    """The length of the pieces between breaks, or that of the lines."""
    sites = lines.shape[1]
    breaks = {n: _break(lines, n) for n in range(_FEWEST_COLUMNS, sites // _FEWEST_ROWS + 1) if not sites % n}
    return max(breaks, key=breaks.__getitem__) if max(breaks.values(), default=0) > _BREAK else sites


def _fits(lines: np.ndarray, lattice: Lattice) -> bool:
    """Whether the lines, read as this panel, hold waves: each beam turns alike from every row to the next."""
    if lattice.rows < _FEWEST_ROWS:  # two rows always do
        return True
    beams = fft.fft(lines.reshape(-1, lattice.rows, lattice.columns))
    turns = beams[:, 1:] * beams[:, :-1].conj()
    bends = turns[:, 1:] * turns[:, :-1].conj()
    return bool(bends.sum().real > _STRAIGHT * abs(bends).sum())


def _finding(likely: Lattice, alternating: bool) -> Finding:
    shape = f"{likely.rows} row{'s' * (likely.rows > 1)} of {likely.columns}"
    flags = [f"`--rows {likely.rows}`"]
    cure = {"rows": likely.rows, "polarisations": likely.polarisations}
    if likely.polarisations > 1:
        shape += " with two polarisations" + " that take turns" * alternating
        flags += ["`--polarisations 2`", *["`--alternating`"] * alternating]
    action = f"If so, the paths' angles and ranges mean nothing until you give {' and '.join(flags)}."
    if likely.rows > 1:
        action += " A panel that is stored column by column looks the same: then save antenna_positions_m."
    cure |= {"alternating": True} if alternating else {}
    return Finding("flattened-panel", f"The antennas look like {shape}.", action, cure)


def _break(lines: np.ndarray, length: int) -> float:
    """How many times worse most pieces of this length are predicted at their start than at any later place."""
    best = 0.0
    power = np.mean(abs(lines) ** 2)
    for order in (order for order in _ORDERS if 2 * order <= length):
        windows = sliding_window_view(np.pad(lines, ((0, 0), (order, 0))), order + 1, axis=1)
        # Antennas that were not measured break nothing.
        windows = (windows * windows.all(axis=2, keepdims=True)).reshape(len(lines), -1, length, order + 1)
        inside = windows[:, :, order:].reshape(len(lines), -1, order + 1)
        if inside.shape[1] < 4 * order:  # so few would be fitted, noise and all
            break
        weights = np.linalg.pinv(inside[..., :-1], _FLOOR) @ inside[..., -1:]
        error = np.mean(abs(windows[..., -1] - (windows[..., :-1] @ weights[:, None])[..., 0]) ** 2, axis=0)
        usual = error[:, order:].mean(axis=0).max() + _FLOOR * power
        best = max(best, float(np.quantile(error[1:, 0], 0.25, method="lower") / usual))
    return best


def _alternate(components: np.ndarray) -> bool:
    """Of (frames, components, antennas)."""
    antennas = components.shape[2]
    heard = np.asarray(components.any(axis=(0, 1)))
    if antennas % 2 or not (heard[1:] & heard[:-1]).any():
        return False
    products = np.stack([components * np.roll(components, lag, axis=2).conj() for lag in (0, 1)])
    energy = np.sum(abs(components) ** 2, axis=2)
    beats = np.sum(abs(fft.fft(products, 4 * antennas)) ** 2, axis=(0, 1)) / np.sum(energy**2, axis=0)[:, None]
    # Two paths of a line can beat with nearly that period, but then the other paths do not.
    period_two = np.median(beats[:, 2 * antennas])
    # A VR widens both this beat and the steady part, so only what lies well between them is another beat.
    eighths = np.median(beats, axis=0).reshape(8, -1)
    halves = (products * (-1) ** np.arange(antennas)).reshape(-1, 2, antennas // 2).sum(axis=2)
    steady = np.vdot(*halves.T).real > _EXACT * np.sum(abs(halves.prod(axis=1)))
    return bool(steady and period_two > max(_BEAT, _BEAT_LEAD * eighths[[1, 2, 5, 6]].max()))
