"""A first estimate of the noise that needs no model of the channel."""

import numpy as np
from scipy import fft

SMALLEST_VARIANCE = 1e-13
"""Relative to the frame's power: keeps a noiseless frame from dividing by zero."""


def noise_floor(frame: np.ndarray) -> float:
    """The noise variance from the median of the delay-angle spectrum, most of which holds no path."""
    tapers = [np.hanning(size + 2)[1:-1] for size in frame.shape]
    window = np.outer(*tapers)
    power = abs(fft.fft2(frame * window)) ** 2 / np.sum(window**2)
    return max(float(np.median(power)) / np.log(2), SMALLEST_VARIANCE * float(power.mean()))


def quiet_delays(frame: np.ndarray) -> float:
    """The noise variance from the delays that hold nothing else, which stays true when many delays are filled."""
    subcarriers, antennas = frame.shape
    if subcarriers < 16 or antennas < 16:
        return noise_floor(frame)
    taper = np.hanning(subcarriers + 2)[1:-1] ** 1.5
    rows = fft.fft(frame * (taper / np.linalg.norm(taper))[:, None], axis=0)
    power = np.vecdot(rows, rows).real / antennas
    level = float(np.sort(power)[subcarriers // 5])
    for _ in range(4):
        level = float(power[power <= level * (1 + 2.7 / np.sqrt(antennas))].mean())
    return max(level, SMALLEST_VARIANCE * float(power.mean()))
