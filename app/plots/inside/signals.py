"""The channel at the antennas, its mixtures at the RF chains, and the decoded frame."""

from collections.abc import Iterator

import numpy as np

from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.layers import Axis, Label, Layers, Picture, Plot, Shade
from damap_app.runs.spectra import LEVELS

_MOST_PILOTS = 8
_MOST_SUBCARRIERS = 64
_MOST_COLUMNS = 1024
_COLORS = {1: "#e8772e", -1: "#2f8fdd"}
"""By the sign of the real part."""


def signals(walk: Walk, step: Step) -> Picture:
    frame = walk.inspection.frame
    heard = _per_chain(frame.received)
    key = "Colour is the real part: orange positive, blue negative."
    if step.kind == "mix":
        truth = _per_antenna("The true channel", frame.channel)
        return Picture(f"{key} A path is a set of stripes, which ends where antennas do not see it.", [truth, heard])
    if frame.combiner is not None:
        spread = _per_antenna("The mixtures, spread back over the antennas", walk.inspection.heard.seen.frame)
        return Picture(f"{key} Part of each sub-array was not heard.", [spread, heard])
    decoded = _per_antenna("Decoded: the channel plus noise", frame.observed)
    return Picture(f"{key} Decoding puts each antenna back in its place.", [decoded, heard])


def _per_antenna(title: str, values: np.ndarray) -> Plot:
    scaled = _scaled(values)
    end = complex(scaled.shape[1] + 0.5, len(scaled) + 0.5)
    across = Axis(0.5, end.real, "Antenna", least_step=1)
    return Plot(across, _subcarriers(len(scaled)), {"waves": list(_shades(scaled, 0.5 + 0.5j, end))}, title)


def _per_chain(received: np.ndarray) -> Plot:
    scaled = _scaled(received[:_MOST_PILOTS])
    count, height = scaled.shape[:2]
    layers: Layers = {"waves": [], "notes": []}
    for at, tile in enumerate(scaled):
        layers["waves"] += _shades(tile, at + 0.5j, complex(at + 0.96, height + 0.5))
        layers["notes"].append(Label(at + 0.48 + 0.5j, f"Pilot {at + 1}", sides="s"))
    shown = f" ({count} of {len(received)} pilots)" if count < len(received) else ""
    title = f"What is heard: a column per RF chain, a tile per pilot{shown}"
    return Plot(Axis(0, count - 0.04), _subcarriers(height), layers, title, margins=(0, 0, 1.6))


def _subcarriers(count: int) -> Axis:
    return Axis(0.5, count + 0.5, "Subcarrier", least_step=1)


def _scaled(values: np.ndarray) -> np.ndarray:
    """From −1 to 1. Cropped rather than thinned, which would alias the stripes."""
    real = values.real[..., :_MOST_SUBCARRIERS, :_MOST_COLUMNS]
    return np.clip(real / (2.2 * real.std() or 1), -1, 1)


def _shades(scaled: np.ndarray, start: complex, end: complex) -> Iterator[Shade]:
    for sign, color in _COLORS.items():
        yield Shade(np.rint(np.maximum(sign * scaled, 0) * (LEVELS - 1)).astype(np.uint8), color, start, end)
