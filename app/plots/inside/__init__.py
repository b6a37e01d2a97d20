"""The pictures of the steps inside a frame."""

from collections.abc import Callable

from damap_app.plots.inside.grid import grid_moves
from damap_app.plots.inside.regions import next_prior, turbo_regions
from damap_app.plots.inside.signals import signals
from damap_app.plots.inside.spectrum import spectrum
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.inside.whole_grid import whole_grid
from damap_app.plots.layers import Picture

PICTURES: dict[str, Callable[[Walk, Step], Picture]] = {
    "mix": signals,
    "decode": signals,
    "start": spectrum,
    "whole_grid": whole_grid,
    "support": spectrum,
    "module_a": turbo_regions,
    "module_b": turbo_regions,
    "grid": grid_moves,
    "prior": next_prior,
}
"""By the kind of step."""
