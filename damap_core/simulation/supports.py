"""Which sites see a path: random patterns that are Markov along the array, and can slide across it."""

import numpy as np

from damap_core.model.priors import Chain

_LEAST_MEMORY = 0.01
"""Cells cannot make neighbours unlike each other. Below this correlation, a panel's sites are all but independent."""


def sample_chain(chain: Chain, length: int, first: bool, rng: np.random.Generator) -> np.ndarray:
    """`length` states of `chain`, from `first` on, drawn a run at a time."""
    states = np.empty(length, bool)
    start = 0
    state = first
    while start < length:
        leave = chain.p10 if state else chain.p01
        run = int(rng.geometric(max(leave, 1e-12)))
        states[start : start + run] = state
        start = start + run
        state = not state
    return states


class Runs:
    """A line's clusters and gaps. They slide by whole sites, once `travelled` adds up to one."""

    def __init__(self, sites: int, chain: Chain, travelled: float, rng: np.random.Generator) -> None:
        self._chain = chain
        self._travelled = travelled
        self._rng = rng
        self._direction = 0
        self.visible = sample_chain(chain, sites, rng.random() < chain.stationary, rng)

    @property
    def patch(self) -> np.ndarray:
        """The number of each site's run."""
        return np.r_[0, np.cumsum(self.visible[1:] != self.visible[:-1])]

    def slide(self, distance: float, steady: bool = False) -> None:
        shift, self._travelled = divmod(self._travelled + distance, 1)
        chain = self._chain
        rng = self._rng
        if entering := min(int(shift), len(self.visible)):
            direction = self._direction = self._direction if steady and self._direction else rng.choice([-1, 1])
            visible = self.visible[::direction]
            jump = chain.after(shift - entering + 1)
            first = rng.random() < (1 - jump.p10 if visible[-1] else jump.p01)
            self.visible = np.r_[visible[entering:], sample_chain(chain, entering, first, rng)][::direction]


class Cells:
    """A panel's patches (Switzer, 1965): random straight edges cut the plane, and each cell is visible by chance κ.

    Any straight walk meets the edges as a Poisson process, so every row and every column is the chain.
    """

    def __init__(self, sides: tuple[int, ...], chain: Chain, rng: np.random.Generator) -> None:
        self._share = chain.stationary
        self._rng = rng
        self._direction = 0j
        row, column = np.indices(sides).reshape(2, -1)
        self._sites = column - column.mean() + 1j * (row - row.mean())
        self._radius = float(abs(self._sites).max())
        self._density = np.pi * abs(np.log(max(1 - chain.p01 - chain.p10, _LEAST_MEMORY)))
        """Edges per unit of distance from the centre."""
        self._feet = self._edges(0, self._radius)
        """Each edge as its point nearest to the centre."""
        self.patch = self._cells(self._sites)
        """The number of each site's cell."""
        self.visible = (rng.random(self.patch.max() + 1) < self._share)[self.patch]

    def slide(self, distance: float, steady: bool = False) -> None:
        if not (steady and self._direction):
            self._direction = np.exp(2j * np.pi * self._rng.random())
        step = distance * self._direction
        self._feet = np.r_[self._feet, self._edges(self._radius, self._radius + distance)]
        cells = self._cells(np.r_[self._sites, self._sites - step])
        before, self.patch = cells.reshape(2, -1)
        visible = self._rng.random(cells.max() + 1) < self._share
        visible[before] = self.visible
        self.visible = visible[self.patch]
        feet = self._feet * (1 + (step / self._feet).real)
        self._feet = feet[abs(feet) < self._radius]

    def _edges(self, nearest: float, farthest: float) -> np.ndarray:
        count = self._rng.poisson(self._density * (farthest - nearest))
        return self._rng.uniform(nearest, farthest, count) * np.exp(2j * np.pi * self._rng.random(count))

    def _cells(self, points: np.ndarray) -> np.ndarray:
        """Points share a number if no edge parts them."""
        cells = np.zeros(len(points), int)
        for foot in self._feet:
            cells = 2 * cells + ((points / foot).real > 1)
            cells = np.cumsum(np.bincount(cells) > 0)[cells] - 1
        return cells
