"""The base station and its pilots."""

import math

import numpy as np
import param

from damap_core.errors import InputError
from damap_core.model.lattice import Lattice
from damap_core.model.settings import Settings

SPEED_OF_LIGHT = 299_792_458.0


class System(Settings):
    """A line or panel of antennas behind sub-array RF chains, and its subcarriers. Defaults are the paper's."""

    antennas = param.Integer(
        256, bounds=(1, 16384), label="Antennas M", doc="All ports: rows × columns × polarisations."
    )
    rows = param.Integer(
        1, bounds=(1, 16384), label="Rows", doc="Rows of the panel. One row is the paper's linear array."
    )
    polarisations = param.Integer(
        1, bounds=(1, 2), label="Polarisations", doc="Ports at each place of the panel: two for a cross-polarised one."
    )
    rf_chains = param.Integer(
        None,
        bounds=(1, 16384),
        label="RF chains N_RF",
        doc="Must divide the antennas. More chains buy SNR, fewer cost pilots. "
        "By default a quarter of the antennas where that is whole, else all of them.",
    )
    pilots = param.Integer(
        4,
        bounds=(1, 256),
        softbounds=(1, 32),
        label="Pilots P",
        doc="Pilot symbols per frame. At least one per antenna of a sub-array is sent, unless pilot_budget forbids it.",
    )
    subcarriers = param.Integer(64, bounds=(1, 16384), label="Subcarriers N", doc="Subcarriers that carry pilots.")
    carrier_hz = param.Number(28e9, bounds=(1e6, 1e13), label="Carrier (Hz)", doc="Centre frequency.")
    subcarrier_spacing_hz = param.Number(
        120e3, bounds=(1e3, 1e10), label="Subcarrier spacing (Hz)", doc="Distance between pilot subcarriers."
    )
    antenna_spacing_m = param.Number(
        None,
        bounds=(1e-6, 1e3),
        label="Antenna spacing (m)",
        doc="Distance between neighbouring antennas of a row. By default half a wavelength.",
    )
    row_spacing_m = param.Number(
        None,
        bounds=(1e-6, 1e3),
        label="Row spacing (m)",
        doc="Distance between the panel's rows. By default the antenna spacing.",
    )
    frame_interval_s = param.Number(
        0.05, bounds=(1e-9, 3600), softbounds=(0.001, 0.5), label="Frame interval (s)", doc="Time between frames."
    )

    def _check(self) -> None:
        super()._check()
        if self.antennas % (self.rows * self.polarisations):
            raise InputError(
                f"antennas is {self.antennas}, but counts all ports, and so must be a multiple of "
                f"rows × polarisations = {self.rows} × {self.polarisations}."
            )
        if self.antennas % self.chain_count:
            valid = ", ".join(str(n) for n in range(1, self.antennas + 1) if self.antennas % n == 0)
            raise InputError(f"rf_chains is {self.rf_chains}, but must divide antennas = {self.antennas}: {valid}.")

    @property
    def chain_count(self) -> int:
        """N_RF: the number of RF chains, with its default worked out."""
        return self.rf_chains or (self.antennas if self.antennas % 4 else self.antennas // 4)

    @property
    def subarray_size(self) -> int:
        """M_sub: the antennas behind one RF chain."""
        return self.antennas // self.chain_count

    @property
    def pilots_sent(self) -> int:
        """P: `pilots`, or the M_sub that the decoder needs if that is more."""
        return max(self.pilots, self.subarray_size)

    @property
    def wavelength_m(self) -> float:
        """λ at the carrier."""
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def spacing_m(self) -> float:
        """d: the distance between the antennas of a row, with its default worked out."""
        return self.antenna_spacing_m or self.wavelength_m / 2

    @property
    def aperture_m(self) -> float:
        """D: the line's length, or the panel's diagonal."""
        return math.hypot((lattice_of(self).columns - 1) * self.spacing_m, (self.rows - 1) * row_pitch_m(self))

    @property
    def rayleigh_distance_m(self) -> float:
        """2D²/λ, where the near field ends."""
        return 2 * self.aperture_m**2 / self.wavelength_m

    @property
    def antenna_x_m(self) -> np.ndarray:
        """(antennas,) positions along a row. The array's centre is the origin."""
        columns = lattice_of(self).columns
        return (np.arange(self.antennas) % columns - (columns - 1) / 2) * self.spacing_m

    @property
    def antenna_z_m(self) -> np.ndarray:
        """(antennas,) heights above the array's centre."""
        return (np.arange(self.antennas) // lattice_of(self).columns % self.rows - (self.rows - 1) / 2) * row_pitch_m(
            self
        )

    @property
    def offsets_hz(self) -> np.ndarray:
        """(subcarriers,) distances from the carrier."""
        return (np.arange(self.subcarriers) - (self.subcarriers - 1) / 2) * self.subcarrier_spacing_hz


def lattice_of(system: System) -> Lattice:
    return Lattice(system.polarisations, system.rows, system.antennas // (system.rows * system.polarisations))


def row_pitch_m(system: System) -> float:
    """The distance between rows, with its default worked out."""
    return system.row_spacing_m or system.spacing_m
