"""Are the data a frequency response over an array at all? Taps, beams, users and paths have the same shape.

A response spreads its power over the band and gathers it in delay, and its subcarriers see the same wavefronts.
Each test asks for evidence of the opposite, so that noise alone raises nothing.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from damap_core.recordings.findings import Finding
from damap_core.recordings.read_as import ReadAs

CONVERSION = (
    "With the paths on the last axis of the gains a and the delays tau, and f the subcarriers' offsets in Hz, save "
    "H = (a[..., None] * np.exp(-2j * np.pi * tau[..., None] * f)).sum(-2), whose last axis is the subcarriers. "
    "In Sionna that is cir_to_ofdm_channel(f, a, tau), and in QuaDRiGa c.fr(bandwidth, carriers)."
)
_MOST_VALUES = 2**16
"""Frames are taken until there are this many values, which settle every share to a few per cent."""
_SHORTEST = 12
"""On a shorter axis, ordinary fading can gather the power in a few entries."""
_GATHERED = 0.7
"""The share of the signal in a small part of an axis. Two equal paths put at most 0.5 in a quarter of a band."""
_DEVIATIONS = 8
"""How far, in standard deviations of the noise, a gathering must stand out."""
_EVEN = 0.1
_UNEQUAL_DB = 15
"""One wave's amplitude varies by less than this share over the antennas, and paths differ by more than so many dB."""
_PEAKED = 0.1
"""A delay profile whose range is under this share of its mean has no peak."""
_FEWEST_ANTENNAS = 8
_FEWEST_PAIRS = 3
_FEWEST_VALUES = 100
"""What it takes to tell whether neighbouring rows are related."""
_RELATED = 0.25
"""The squared correlation of neighbours' signals. Subcarriers stay above it unless delays fill most of a period."""


def suspicions(sample: np.ndarray, read: ReadAs) -> Iterator[Finding]:
    """`sample` is the first few frames, (frames, subcarriers, antennas), and zero where nothing was measured."""
    sample = sample[: math.ceil(_MOST_VALUES / sample[0].size)].astype(complex)
    if "subcarrier" not in read.axes or not 0 < (peak := abs(sample).max()) < math.inf:
        return
    sample /= peak
    power = _profile(sample, 1)
    share = _tap_share(sample, power, read.taps)
    levels_db = 10 * np.log10(power[power > 0])
    if _are_unrelated(sample):
        rows = abs(sample[sample.any(axis=2)][:, sample.any(axis=(0, 1))])
        if np.median(rows.std(axis=1) / rows.mean(axis=1)) < _EVEN and np.ptp(levels_db) > _UNEQUAL_DB:
            evidence = f"Each subcarrier of {read.name} is one wave of its own, as for path gains or for several users."
            yield Finding("path-gains", evidence, CONVERSION, withholds=True)
            return
        # Taps too may each have their own wavefront, but their power falls smoothly.
        if not share or np.mean(np.diff(levels_db) ** 2) > np.var(levels_db):
            axes = read.with_band_as("user")
            yield Finding(
                "unrelated-rows",
                f"Neighbouring subcarriers of {read.name} have unrelated wavefronts, as in a table of users or paths.",
                f"One user is tracked at a time: read it with `--axes {axes}` and `--select user=0`.",
                {"axes": axes, "select": {"user": 0}},
                withholds=True,
            )
            return
    if share and not read.taps and _are_beams(sample):
        yield Finding(
            "angle-delay",
            f"The power of {read.name} gathers in a few entries of both axes, as in angle-delay data (beams by taps).",
            "Undo the transform over the antennas, as with np.fft.ifft(H, axis=-1), and read the result with "
            f"`--axes {read.with_band_as('tap')}`.",
            withholds=True,
        )
    elif share:
        word, held = ("subcarrier", "a frequency response already") if read.taps else ("tap", "delay taps")
        axes = read.with_band_as(word)
        yield Finding(
            "taps",
            f"A quarter of the subcarriers hold {share:.0%} of the signal, as if {read.name} held {held}.",
            f"If so, read it with `--axes {axes}`.",
            {"axes": axes},
            withholds=True,
        )


def _profile(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean power of what was measured, along subcarriers (1) or antennas (2)."""
    others = (0, 3 - axis)
    return np.sum(abs(values) ** 2, axis=others) / np.maximum(np.count_nonzero(values, axis=others), 1)


def _domains(sample: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The power above the floor along an axis (its measured entries) and along its transform, and the floor."""
    power = _profile(sample, axis)
    measured = power[power > 0]
    transformed = _profile(fft.fft(sample, axis=axis), axis) / len(measured)
    # Noise is as strong in either domain, so the lower median is the better bound on it.
    floor = float(min(np.median(measured), np.median(transformed)))
    return measured - floor, transformed - floor, floor


def _strongest(power: np.ndarray) -> float:
    """The share that the strongest eighth of the entries holds."""
    return float(np.sort(power)[-max(len(power) // 8, 2) :].sum() / max(power.sum(), 1e-20))


def _tap_share(sample: np.ndarray, power: np.ndarray, from_taps: bool) -> float:
    """The share of the signal in the strongest quarter of the band, or 0 unless that speaks of taps."""
    band, delays, floor = _domains(sample, 1)
    if len(band) < _SHORTEST:
        return 0.0
    width = len(band) // 4
    gathered = np.convolve(np.r_[band, band[: width - 1]], np.ones(width), "valid").max()
    if gathered <= _DEVIATIONS * floor * math.sqrt(width * len(band) / np.count_nonzero(sample)):
        return 0.0
    share = float(gathered / max(band.sum(), gathered))
    # An interferer gathers power too, but the response beneath it still has a peak in delay. Where noise hides
    # that, one loud entry at the band's centre is a spur rather than a tap.
    peaked = _strongest(abs(delays - np.median(delays))) > 0.5 and np.ptp(delays) > _PEAKED * delays.mean()
    spur = not from_taps and band.max() > gathered / 2 and abs(power.argmax() - len(power) / 2) <= 1
    return share if share > _GATHERED and not peaked and not spur else 0.0


def _are_beams(sample: np.ndarray) -> bool:
    """Whether power gathers more along the array than in angle. A visibility region alone does not do that."""
    array, angles, floor = _domains(sample, 2)
    # An uncalibrated array fills both of its domains with signal, so the band may bound the noise better.
    lift = max(floor - _domains(sample, 1)[2], 0)
    array = array + lift
    angles = angles + lift
    return len(array) >= _SHORTEST and _strongest(array) > max(_GATHERED, _strongest(angles))


def _are_unrelated(sample: np.ndarray) -> bool:
    """Whether rows hold clear wavefronts, and share neither their values nor their angles with their neighbours."""
    norms = np.linalg.norm(sample, axis=2)
    antennas = sample.shape[2]
    pairs = (norms[:, 1:] > 0) & (norms[:, :-1] > 0)
    heard = np.count_nonzero(sample.any(axis=(0, 1)))
    if heard < _FEWEST_ANTENNAS or pairs.sum() < max(_FEWEST_PAIRS, _FEWEST_VALUES / antennas):
        return False
    rows = sample / np.where(norms > 0, norms, 1)[..., None]
    angles = abs(fft.fft(rows * np.hanning(antennas + 2)[1:-1])) ** 2
    angles /= np.maximum(angles.mean(axis=2, keepdims=True), 1e-30)
    # The median of white noise's spectrum is ln 2 of its mean.
    signal = 1 - np.median(angles[norms > 0], axis=1).mean() / math.log(2)
    values = np.mean(abs(np.sum(rows[:, 1:] * rows[:, :-1].conj(), axis=2)[pairs]) ** 2)
    first = angles[:, 1:][pairs] - 1
    second = angles[:, :-1][pairs] - 1
    alike = np.sum(first * second) / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-30)
    return bool(signal > 0.5 and values - 1 / antennas < _RELATED * signal**2 and alike < _RELATED)
