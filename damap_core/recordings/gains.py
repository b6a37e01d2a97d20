"""Would a gain common to all paths, one per subcarrier or per antenna, let far fewer paths explain the frames?

A few waves let each entry be predicted from its neighbours, along the band and along the array. A receiver's phase
spoils that prediction, in steps between blocks or at every entry. So does a shadow, but no one phase repairs it for
all paths, and it moves the amplitude as much as the phase.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from damap_core.recordings.findings import Curve, Finding, listed

_COMPONENTS = 4
_POWER_ITERATIONS = 3
_SIDE = 8
_ORDER = 4
"""A step is judged on so many entries at either side, by a prediction that follows so many waves in each component."""
_FLOOR = 1e-3
"""No prediction is expected to miss less than this share of the power, since wavefronts curve."""
_REPAIRED = 4.0
"""With the step undone, no component is predicted this many times worse across it than beside it."""
_CLARITY = 2.0
_CLARITY_OF_ONE_FRAME = 10.0
"""Undoing it saves so many times a component's error. Chance saves ⅛ of it in one frame, falling with their number,
but with a long tail, as the prediction is learnt from few entries. The first number covers what shadows save."""
_LEAST_RAD = 0.25
_LEAST_CELLS = 0.2
"""Smaller steps of phase or delay cost a path less than a tenth of its amplitude."""
_MOST_GAIN = 2.0
"""A larger step of the amplitude is a shadow's."""
_MOST_BOARDS = 32
_OVERSAMPLING = 8
_STRETCH = 32
"""Stray phases are judged in stretches this long, over which a wavefront is nearly plane."""
_LEAST_STRAY_RAD = 0.05
_FADING = 0.25
"""Noise puts a log amplitude about 0.5 off its neighbours' mean. Above half of that, no one wave stands out."""
_CHANCE = 5.0
"""Standard deviations by which the phase must stray more than the amplitude."""
_ROUGHER = 1.3
"""And by this factor, however many entries there are."""


class Step(NamedTuple):
    at: int
    """The first entry after it."""
    phase_rad: float
    """At the middle of the band. NaN if it is new in each frame."""
    delay_cells: float = 0.0


class _Trials(NamedTuple):
    """For the middle of each window. Errors are those of predictions across it, over those beside it."""

    phase_rad: np.ndarray
    """Of the best step."""
    error: np.ndarray
    """With that step undone, summed over the components."""
    saved: np.ndarray
    """By undoing it. It is −1 where that does not repair every component."""
    saved_anew: np.ndarray
    """Beyond that, by another step in each frame."""
    needed: np.ndarray
    """The saving that chance does not reach. Twice as much, if each frame's phase or a delay is fitted."""

    def step(self, window: int, at: int) -> list[Step]:
        if self.saved_anew[window] > 2 * self.needed[window]:
            return [Step(at, np.nan)]
        clear = self.saved[window] > self.needed[window] and abs(self.phase_rad[window]) > _LEAST_RAD
        return [Step(at, float(self.phase_rad[window]))] if clear else []


def band_steps(frames: np.ndarray) -> list[Step]:
    """Where all waves jump alike along the last axis, of (frames, antennas, subcarriers)."""
    if frames.shape[2] < 2 * _SIDE:
        return []
    trials = _trials(_components(frames))
    saved = np.maximum(trials.saved, trials.saved_anew)
    best = sliding_window_view(np.pad(saved, _ORDER), 2 * _ORDER + 1).max(axis=1)
    return [step for window in np.flatnonzero(saved == best).tolist() for step in trials.step(window, window + _SIDE)]


def board_steps(frames: np.ndarray) -> list[Step]:
    """The same for (frames, subcarriers, antennas), where the delay may jump too.

    Boards are of one size, so only their possible edges are tried. That keeps most shadows' edges out.
    """
    size = frames.shape[2]
    counts = [count for count in range(2, min(_MOST_BOARDS, size // _SIDE) + 1) if not size % count]
    found = []
    for at in sorted({size // count * board for count in counts for board in range(1, count)}):
        window = frames[..., at - _SIDE : at + _SIDE]
        as_read = _trials(_components(window))
        if abs(delay := _delay_cells(window)) > _LEAST_CELLS:
            undone = np.exp(2j * np.pi * np.outer(_tones(window.shape[1]), delay * (np.arange(2 * _SIDE) >= _SIDE)))
            in_time = _trials(_components(window * undone))
            if in_time.saved[0] >= 0 and as_read.error[0] - in_time.error[0] > 2 * in_time.needed[0]:
                # What is left of the delay turns the band's halves apart.
                low, high = (_trials(_components(half)).phase_rad[0] for half in np.array_split(window * undone, 2, 1))
                delay += float(np.angle(np.exp(1j * (low - high)))) / np.pi
                found.append(Step(at, float(in_time.phase_rad[0]), delay))
                continue
        found += as_read.step(0, at)
    return found


def fft_order(frames: np.ndarray) -> str | None:
    """The evidence, if any, that (frames, subcarriers, antennas) fit better with the band's halves swapped."""
    used = np.asarray(frames.any(axis=(0, 2)))
    half = (len(used) + 1) // 2
    stride = np.gcd.reduce(np.diff(np.flatnonzero(used))) or len(used)
    if not used[half - stride - 1 : half + stride + 1].any() and used[: 2 * stride].any() and used[-2 * stride :].any():
        return "The empty subcarriers lie in the middle of the band, where guards would lie at its ends."
    # Every other subcarrier steps over an empty DC.
    side = np.arange(-_SIDE, _SIDE) if used[0] else np.arange(1 - 2 * _SIDE, 2 * _SIDE, 2)
    if not used[1:].all() or len(used) <= side[-1] - side[0]:
        return None
    as_read, swapped = (_trials(_components(frames[:, (at + side) % len(used)].mT)) for at in (half, 0))
    jump = as_read.error[0] + max(as_read.saved[0], 0)
    if swapped.saved[0] < 0 or jump < _REPAIRED * (swapped.error[0] + swapped.saved[0]):
        return None
    # Hops may meet smoothly at the band's ends by chance, but swapping the halves leaves their other jumps.
    if band_steps(fft.fftshift(frames, axes=1).mT):
        return None
    return "The channel jumps in the middle of the band, and runs on smoothly from the last subcarrier to the first."


def _components(frames: np.ndarray) -> np.ndarray:
    """The strongest mixtures of the middle axis, (components, frames, entries). Each holds few of the waves."""
    rows = frames.swapaxes(0, 1).reshape(frames.shape[1], -1)
    lines = rows[:: max(len(rows) // _COMPONENTS, 1)][:_COMPONENTS]
    for _ in range(_POWER_ITERATIONS):
        lines = np.linalg.qr(rows @ lines.conj().T)[0].conj().T @ rows
    return lines.reshape(len(lines), len(frames), -1)


def _trials(lines: np.ndarray) -> _Trials:
    """Of (components, frames, entries). The prediction is learnt beside each window's middle, and tried across it."""
    windows = sliding_window_view(lines, 2 * _SIDE, axis=2).swapaxes(1, 2)
    runs = sliding_window_view(windows, _ORDER + 1, axis=3)
    late = sliding_window_view(np.arange(2 * _SIDE) >= _SIDE, _ORDER + 1)
    across = late.any(axis=1) & ~late.all(axis=1)

    def both_ways(values: np.ndarray) -> np.ndarray:
        """Waves read backwards and conjugated are the same waves. (components, windows, runs, entries)"""
        return np.concatenate([values, values[..., ::-1].conj()], axis=3).reshape(*runs.shape[:2], -1, _ORDER + 1)

    beside = both_ways(runs[..., ~across, :])
    gram = beside.conj().mT @ beside / beside.shape[2]
    floor = _FLOOR * gram[..., :1, :1].real + 1e-100
    rule = np.linalg.inv(gram + floor * np.eye(_ORDER + 1))[..., :1]
    rule /= np.sqrt(rule[..., :1, :].real)  # its error beside the step is then 1
    before = (both_ways(runs[..., across, :] * ~late[across]) @ rule)[..., 0]
    after = (both_ways(runs[..., across, :] * late[across]) @ rule)[..., 0]
    backwards = np.arange(before.shape[2]) // _ORDER % 2 == 1
    cross = -np.where(backwards, before * after.conj(), before.conj() * after)
    cross = cross.reshape(*runs.shape[:3], -1).mean(axis=3)
    one, two = (np.mean(abs(side) ** 2, axis=2) + 1e-100 for side in (before, after))
    gain = np.sqrt(two.sum(axis=0) / one.sum(axis=0)).clip(1 / _MOST_GAIN, _MOST_GAIN)
    unrepaired = one * gain + two / gain
    whole = windows.all(axis=(0, 2, 3))

    def undone(phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The summed error with these steps undone, (windows, frames), and whether every component is repaired."""
        error = unrepaired - 2 * np.mean(cross * np.exp(-1j * phase), axis=2).real
        return error.sum(axis=0), whole & (error.max(axis=0) < _REPAIRED)

    phase = np.angle(cross.sum(axis=(0, 2)))
    error, repaired = undone(phase[:, None])
    least, repaired_anew = undone(np.angle(cross.sum(axis=0)))
    saved = undone(np.zeros(1))[0] - error
    needed = (_CLARITY + _CLARITY_OF_ONE_FRAME / lines.shape[1]) * np.maximum(least / len(lines), 1)
    return _Trials(phase, error, np.where(repaired, saved, -1), np.where(repaired_anew, error - least, -1), needed)


def _tones(count: int) -> np.ndarray:
    """Each subcarrier's distance from the middle, as a share of the band."""
    return (np.arange(count) - (count - 1) / 2) / count


def _delay_cells(window: np.ndarray) -> float:
    """How much later the second half hears everything, from pairs across the middle against pairs beside it."""
    turn = np.zeros(window.shape[1], complex)
    for lag in range(1, _ORDER + 1):
        products = np.sum(window[..., :-lag].conj() * window[..., lag:], axis=0)
        across = products[:, _SIDE - lag : _SIDE].sum(axis=1)
        turn += across * (products.sum(axis=1) - across).conj()
    size = _OVERSAMPLING * len(turn)
    return float(fft.fftfreq(size)[abs(fft.ifft(turn, size)).argmax()]) * len(turn)


class Axis(NamedTuple):
    """The band or the array: which of a frame's entries are judged, and the words for them."""

    noun: str
    kind: str
    cause: str
    harm: str
    cure: str
    size: int
    """Its entries: the subcarriers, or the antennas of one row."""
    stride: int = 1
    first: int = 0

    @classmethod
    def band(cls, size: int, stride: int, first: int) -> "Axis":
        words = "a band stitched from hops", "false paths and wrong delays", "Divide by the pilots that were sent."
        return cls("subcarrier", "band-steps", *words, size, stride, first)

    @classmethod
    def array(cls, size: int) -> "Axis":
        cure = "Check the antennas' order, or save the chains' gains as `calibration`."
        words = "an array of boards with their own clocks", "false paths and wrong ranges", cure
        return cls("antenna", "array-steps", *words, size)

    @property
    def unmended(self) -> str:
        return f"That gives {self.harm}, and the estimate may follow it or smooth it away."

    def place(self, at: int) -> int:
        return self.first + self.stride * at


def phase_findings(frames: np.ndarray, axis: Axis, tones: np.ndarray) -> tuple[list[Finding], np.ndarray | None]:
    """What is found along the last axis of `frames`, and the unit gains that can be undone, (tones, entries).

    `tones` are the places of all subcarriers from the middle of those that were judged, as a share of their span.
    """
    steps = board_steps(frames) if axis.noun == "antenna" else band_steps(frames)
    strays = _strays(frames)
    if strays is None and axis.noun == "antenna":  # a delay of its own is a phase of its own at one end of the band
        strays = _strays(frames[:, : -(-frames.shape[1] // 4)])
    findings = []
    if strays is not None:
        findings.append(_stray_finding(strays, axis))
        if _lasting(strays) > 1 / 2:  # every entry is a step then
            return findings, None
    elif places := [axis.place(step.at) for step in steps if np.isnan(step.phase_rad)]:
        evidence = f"All paths jump together at {listed(axis.noun, places)}, by another phase in each frame."
        findings.append(_placed(Finding("stray-phases", evidence, axis.unmended, withholds=True), axis, places))
    if not (fixed := [step for step in steps if not np.isnan(step.phase_rad)]):
        return findings, None
    finding, gains = _fixed_steps(fixed, axis, tones)
    return [finding, *findings], gains


def _fixed_steps(found: list[Step], axis: Axis, tones: np.ndarray) -> tuple[Finding, np.ndarray]:
    places = [axis.place(step.at) for step in found]
    passed = np.arange(axis.size) >= np.array(places)[:, None]
    phase = np.array([step.phase_rad for step in found]) @ passed
    delay = np.array([step.delay_cells for step in found]) @ passed
    delay -= delay.max()  # so that no path comes out before zero delay
    most_deg = max(abs(np.degrees(step.phase_rad)) for step in found)
    what = f"{most_deg:.0f}°"
    curve = Curve.of(np.degrees(np.angle(np.exp(1j * phase))), "phase (°)", axis.noun)
    if delay.any():
        what += f" and {max(abs(step.delay_cells) for step in found):.1f} delay cells"
        curve = Curve.of(delay, "delay (cells)", axis.noun)
    evidence = f"All paths jump together, by up to {what}, at {listed(axis.noun, places)}, as in {axis.cause}."
    action = (
        f"That would give {axis.harm}. The jumps are taken out for tracking, and put back into the estimate. "
        "Smaller ones may remain."
    )
    finding = _placed(Finding(axis.kind, evidence, action, withholds=True, curve=curve), axis, places)
    return finding, np.exp(1j * (phase - 2 * np.pi * np.outer(tones, delay)))


def _strays(frames: np.ndarray) -> np.ndarray | None:
    """Each entry's phase against what its neighbours predict, (frames, entries), if it strays more than the amplitude.

    Noise and further waves move both alike. It is 0 where the channel is too weak to tell.
    """
    if frames.shape[2] < _STRETCH:
        return None
    for line in _components(frames):
        runs = sliding_window_view(np.pad(line, ((0, 0), (_ORDER, _ORDER))), 2 * _ORDER + 1, axis=1)
        runs = runs * runs.all(axis=2, keepdims=True)
        for misses in (_off_several_waves(runs), _off_one_wave(runs)):
            known = misses[misses.imag != 0]
            if len(known) < _STRETCH / 2:
                continue
            # Frames that repeat their errors are no further evidence.
            entries = len(known) / (1 + max(_lasting(misses.imag), 0) * (len(frames) - 1))
            # The log ratio of two median sizes has a deviation of 1.65/√entries.
            ratio = max(_ROUGHER, np.exp(_CHANCE * 1.65 / np.sqrt(entries)))
            if np.median(abs(known.imag)) > max(ratio * np.median(abs(known.real)), _LEAST_STRAY_RAD):
                return misses.imag
    return None


def _off_several_waves(runs: np.ndarray) -> np.ndarray:
    """By how much the middle of each run misses a learnt prediction: in amplitude (real) and phase (imaginary)."""
    errors = []
    for stretch in np.array_split(runs, runs.shape[1] // _STRETCH, axis=1):
        flat = stretch.reshape(-1, runs.shape[2])
        gram = flat.conj().T @ flat
        gram += gram[::-1, ::-1].conj() + (_FLOOR * gram[0, 0].real + 1e-100) * np.eye(len(gram))
        rule = np.linalg.inv(gram)[:, _ORDER]
        errors.append(stretch @ rule / rule[_ORDER])
    missed = np.concatenate(errors, axis=1)
    own = runs[..., _ORDER]
    strong = abs(own) ** 2 > np.mean(abs(own) ** 2) / 4
    return strong * missed * np.exp(-1j * np.angle(own - missed / 2)) / (abs(own) + 1e-300)


def _off_one_wave(runs: np.ndarray) -> np.ndarray:
    """The same against the two next neighbours. A learnt prediction fails on large phases, and learns regular ones."""
    three = runs[..., _ORDER - 1 : _ORDER + 2]
    strong = np.mean(abs(three) ** 2, axis=2) > np.mean(abs(three) ** 2) / 4
    before, own, after = three[strong].T
    misses = np.zeros(strong.shape, complex)
    misses[strong] = np.log(own / before * own / after) / 2
    return misses * (strong.any() and np.median(abs(misses[strong].real)) < _FADING)


def _lasting(strays: np.ndarray) -> float:
    """Their correlation from one frame to the next. A single frame counts as lasting."""
    if len(strays) < 2:
        return 1.0
    # Half a turn from the neighbours' mean is not defined, so the strays are compared on a circle.
    turns = np.exp(2j * strays)
    turns = np.where(strays != 0, turns - turns[strays != 0].real.mean(), 0)
    return float(np.vdot(turns[1:], turns[:-1]).real / (np.vdot(turns[1:], turns[1:]).real + 1e-300))


def _stray_finding(strays: np.ndarray, axis: Axis) -> Finding:
    size_deg = np.degrees(np.sqrt(np.mean(strays[strays != 0] ** 2)))
    evidence = f"Each {axis.noun} has a phase of its own, about {size_deg:.0f}° off its neighbours'"
    action = axis.unmended
    if _lasting(strays) > 1 / 2:
        evidence += ", and the same in every frame." if len(strays) > 1 else "."
        action += f" {axis.cure}"
    else:
        evidence += ", and new in each frame."
    curve = Curve.of(np.degrees(strays[0]), "phase (°)", axis.noun, (axis.place(0), axis.place(strays.shape[1] - 1)))
    return Finding("stray-phases", evidence, action, withholds=True, curve=curve)


def _placed(finding: Finding, axis: Axis, places: list[int]) -> Finding:
    if axis.noun == "antenna":
        return replace(finding, antennas=tuple(places))
    return replace(finding, subcarriers=tuple(places))
