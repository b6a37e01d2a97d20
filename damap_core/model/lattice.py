"""How ports are laid out: by polarisation (slowest), row from the bottom, and column (fastest)."""

from typing import NamedTuple

import numpy as np
from scipy import fft


class Lattice(NamedTuple):
    """A site is one place on the panel. Its polarisations see the same paths, so they share a VR."""

    polarisations: int
    rows: int
    columns: int

    @property
    def sites(self) -> int:
        return self.rows * self.columns

    @property
    def sides(self) -> tuple[int, ...]:
        """The sites' own shape: (rows, columns), or just their number if they form a line."""
        return (self.rows, self.columns) if min(self.rows, self.columns) > 1 else (self.sites,)

    def split(self, ports: np.ndarray) -> np.ndarray:
        """(..., ports) as (..., polarisations, sites)."""
        return ports.reshape(*ports.shape[:-1], self.polarisations, self.sites)

    def at_sites(self, ports: np.ndarray) -> np.ndarray:
        """The mean over polarisations, (..., sites)."""
        return ports if self.polarisations == 1 else self.split(ports).mean(axis=-2)

    def at_ports(self, sites: np.ndarray) -> np.ndarray:
        """The same value for each polarisation, (..., ports)."""
        return sites if self.polarisations == 1 else np.concatenate([sites] * self.polarisations, axis=-1)

    def pooled(self, ports: np.ndarray) -> np.ndarray:
        """Each port's value replaced by its site's mean."""
        return self.at_ports(self.at_sites(ports))

    def beams(self, ports: np.ndarray, inverse: bool = False) -> np.ndarray:
        """The unitary DFT of each polarisation's panel, (..., ports)."""
        panels = ports.reshape(*ports.shape[:-1], self.polarisations, *self.sides)
        transform = fft.ifftn if inverse else fft.fftn
        axes = range(-len(self.sides), 0)
        return transform(panels, axes=tuple(axes), norm="ortho").reshape(ports.shape)
