"""Shadows of knife-edge screens, after 3GPP TR 38.901 section 7.6.4.2."""

import numpy as np


def shadow(
    sources: np.ndarray, antenna_x_m: np.ndarray, blocker: complex, width_m: float, wavelength_m: float
) -> np.ndarray:
    """The amplitude, (sources, antennas), that passes a tall screen parallel to the array. Points are x + jy."""
    source = sources[:, None]
    crossing = antenna_x_m + (source.real - antenna_x_m) * blocker.imag / source.imag
    direct = abs(source - antenna_x_m)
    blocked = np.zeros(direct.shape)
    for side in (-1, 1):
        edge = blocker + side * width_m / 2
        detour = np.maximum(abs(source - edge) + abs(edge - antenna_x_m) - direct, 0)
        inside = np.sign(side * (edge.real - crossing))
        blocked += np.arctan(inside * np.pi / 2 * np.sqrt(np.pi / wavelength_m * detour)) / np.pi
    return np.where(source.imag > blocker.imag, 1 - blocked, 1.0)
