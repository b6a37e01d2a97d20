"""Do the samples look like a channel plus Gaussian noise? Judged by their mean, their extremes and their mirror image.

Frames are (frames, subcarriers, antennas), with zeros where nothing was measured.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from damap_core.recordings.findings import Curve, Finding

_FEWEST_SAMPLES = 256
_CHANCE = 5.0
"""Standard deviations that a statistic must lie from what a clean recording gives."""
_STEADY = 0.1
_STEADY_UNSIGNED = 0.5
"""The means of frames, and of their quarters, lie within this share of an offset. More if no value is negative."""
_CHANGED = 0.5
"""A channel has changed once less than this share of its strongest cell is common to all frames."""
_MIXED = 0.002
"""With this share of the channel's power in those means, the offset is too uncertain for a method's own NMSE."""
_PILE = 0.002
"""Clipping matters once this share of the values lies at the limit. Gaussian noise puts one value there."""
_SAME = 1e-6
"""Values this close, as a share of the largest, differ only by single precision."""
_QUIET = 6.0
"""A cell of delay and angle with less than so many times the median power holds only noise."""
_CELLS_PER_SAMPLE = 8
"""Tapering both axes makes four cells alike, and each pair of cells is counted twice."""
_BINS = 41


def offset_of(frames: np.ndarray) -> complex:
    """The constant that was added to every sample, or 0.

    A far path from broadside with no delay is a constant too. So the constant must keep every value from changing
    sign while a channel lies on top of it, or stand still while that channel changes.
    """
    if frames[0].size < _FEWEST_SAMPLES or min(frames.shape[1:]) < 2:
        return 0j
    mean = complex(frames.mean())
    rest = frames - mean
    unsigned = is_unsigned(frames)
    if abs(_quarter_means(rest)).max() >= (_STEADY_UNSIGNED if unsigned else _STEADY) * abs(mean):
        return 0j
    cells = fft.fft2(rest).reshape(len(rest), -1)
    power = np.mean(abs(cells) ** 2, axis=0)
    if power.max() <= max(_CHANCE**2 * np.median(power), _SAME * abs(mean * len(power)) ** 2):
        return 0j
    changes = abs(cells[:, power.argmax()].mean()) ** 2 < _CHANGED * power.max()
    return mean if unsigned or changes else 0j


def is_unsigned(frames: np.ndarray) -> bool:
    """Whether no real or imaginary part is negative, and both lie around the same value."""
    mean = complex(frames.mean())
    return min(frames.real.min(), frames.imag.min()) >= 0 and abs(mean.real - mean.imag) < 2 * _STEADY * abs(mean)


def offset_finding(frames: np.ndarray, offset: complex, scale: float) -> Finding:
    """`scale` takes `frames` and `offset` back to the file's unit."""
    evidence = f"The samples lie around {offset * scale:.3g}, not 0, as with unsigned integers or values scaled to 0…1."
    action = "That offset would be a strong false path at broadside. It is taken out, and the estimate is without it."
    # The mean takes along whatever part of the channel is constant too.
    mixed = bool(np.mean(abs(_quarter_means(frames - offset)) ** 2) > _MIXED * frames.var())
    action += " Part of a path near broadside may have gone with it." * mixed
    return Finding("offset", evidence, action, withholds=mixed, curve=_histogram(frames.real * scale, "real part"))


def _quarter_means(frames: np.ndarray) -> np.ndarray:
    halves = np.array_split(frames, 2, axis=1)
    return np.array([part.mean(axis=(1, 2)) for half in halves for part in np.array_split(half, 2, axis=2)])


def sample_findings(frames: np.ndarray, even: bool) -> Iterator[Finding]:
    """Of frames that hold noise. Without it, a channel may well repeat its extremes or mirror itself.

    Noise that is not `even` rests on too few entries for its mirror image to be judged.
    """
    if frames[0].size < _FEWEST_SAMPLES:
        return
    for name, values in (("real part", frames.real), ("magnitude", abs(frames))):
        if (share := np.median([_share_at_limit(abs(frame)) for frame in values])) > _PILE:
            evidence = f"{share:.1%} of the {name}s lie at their limit, as after clipping."
            action = "That shrinks the channel and adds false paths. If you can, record with less gain."
            yield Finding("clipped", evidence, action, withholds=True, curve=_histogram(values, name))
            return
    likeness = _image_likeness(frames) if even else 0.0
    if likeness > _CHANCE * np.sqrt(_CELLS_PER_SAMPLE / frames[0].size):
        evidence = f"The noise correlates by {likeness:.2f} with its own conjugate, as when I and Q are unbalanced."
        action = "Each path then has a false twin at the mirrored angle. If you can, correct the imbalance first."
        yield Finding("iq-imbalance", evidence, action, withholds=True)


def _share_at_limit(sizes: np.ndarray) -> float:
    """How many more lie at the largest value than at the next, beyond chance. Rounding alone puts fewer there."""
    at_limit = sizes >= (1 - _SAME) * sizes.max()
    below = sizes[~at_limit]
    at_next = np.count_nonzero(below >= (1 - _SAME) * below.max(initial=0))
    count = np.count_nonzero(at_limit)
    return float(count / sizes.size) if count - at_next > _CHANCE * np.sqrt(count + at_next) else 0.0


def _image_likeness(frames: np.ndarray) -> float:
    """The noise's correlation with its conjugate, on the same subcarrier or on the one mirrored about DC."""
    window = np.outer(*(np.hanning(size + 2)[1:-1] for size in frames.shape[1:]))
    cells = fft.fft2(frames * window)
    mirrored = np.roll(frames[:, ::-1], 1 - frames.shape[1] % 2, axis=1)
    limit = _QUIET * np.median(abs(cells) ** 2)
    likeness = 0.0
    for image in (frames, mirrored):
        other = fft.fft2(image.conj() * window)
        quiet = abs(cells) ** 2 + abs(other) ** 2 < 2 * limit
        energy = np.linalg.norm(cells[quiet]) * np.linalg.norm(other[quiet])
        likeness = max(likeness, float(abs(np.vdot(cells[quiet], other[quiet])) / (energy + 1e-300)))
    return likeness


def _histogram(values: np.ndarray, name: str) -> Curve:
    counts, edges = np.histogram(values, _BINS, (min(values.min(), 0), values.max()))
    return Curve.of(100 * counts / values.size, "samples (%)", name, (edges[0], edges[-1]))
