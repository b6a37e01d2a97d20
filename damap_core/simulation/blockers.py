"""Shadows of knife-edge screens, after 3GPP TR 38.901 section 7.6.4.2."""

import numpy as np

from damap_core.simulation.scenario import Scenario


def shadow(sources: np.ndarray, heights_m: np.ndarray, blocker: complex, scenario: Scenario) -> np.ndarray:
    """The amplitude, (sources, antennas), that passes a screen parallel to the array. Points are x + jy.

    The screen's middle is level with the array's. A line has no heights, so there the screen is endlessly tall.
    """
    wavelength_m = scenario.wavelength_m
    blocked = _blocked(sources, scenario.antenna_x_m, blocker, scenario.blocker_width_m, wavelength_m)
    if scenario.rows > 1:
        from_side = heights_m + 1j * sources.imag
        blocked *= _blocked(from_side, scenario.antenna_z_m, 1j * blocker.imag, scenario.blocker_height_m, wavelength_m)
    return np.where(sources.imag[:, None] > blocker.imag, 1 - blocked, 1.0)


def _blocked(
    sources: np.ndarray, antennas_m: np.ndarray, middle: complex, size_m: float, wavelength_m: float
) -> np.ndarray:
    """F₁ + F₂: what two opposite edges hold back, as seen from above or from the side."""
    source = sources[:, None]
    crossing = antennas_m + (source.real - antennas_m) * middle.imag / source.imag
    direct = abs(source - antennas_m)
    blocked = np.zeros(direct.shape)
    for side in (-1, 1):
        edge = middle + side * size_m / 2
        detour = np.maximum(abs(source - edge) + abs(edge - antennas_m) - direct, 0)
        inside = np.sign(side * (edge.real - crossing))
        blocked += np.arctan(inside * np.pi / 2 * np.sqrt(np.pi / wavelength_m * detour)) / np.pi
    return blocked
