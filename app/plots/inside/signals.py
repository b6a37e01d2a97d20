"""The channel at the antennas, its mixtures at the RF chains, and the decoded frame."""

import numpy as np

from damap_app.plots.inside.canvas import WAVE_LEVELS, Pane, Picture, image, note
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.live.base import extent

_MOST_PILOTS = 8
_MOST_SUBCARRIERS, _MOST_COLUMNS = 64, 1024
_LEFT_PX = 52


def signals(walk: Walk, step: Step) -> Picture:
    frame = walk.inspection.frame
    truth = _per_antenna("The true channel", frame.channel)
    heard = _per_chain(frame.received)
    key = "Colour is the real part: orange positive, blue negative."
    if step.kind == "mix":
        return Picture(f"{key} Each path is a set of stripes, which ends where antennas do not see it.", [truth, heard])
    if frame.combiner is not None:
        spread = _per_antenna("The mixtures, spread back over the antennas", walk.inspection.heard.seen.frame)
        return Picture(f"{key} Part of each sub-array was not heard, so the stripes are broken.", [spread, heard])
    decoded = _per_antenna("Decoded: the channel plus noise", frame.observed)
    return Picture(f"{key} The stripes are back in place, under the noise.", [decoded, heard])


def _per_antenna(title: str, values: np.ndarray) -> Pane:
    levels = _levels(values)
    span = (0.5, levels.shape[1] + 0.5), (0.5, len(levels) + 0.5)
    return Pane(title, "Antenna", "Subcarrier", {"extent": extent(*span), "waves": [image(levels, *span)]}, _LEFT_PX)


def _per_chain(received: np.ndarray) -> Pane:
    levels = _levels(received[:_MOST_PILOTS])
    count, height = levels.shape[:2]
    layers = {
        "extent": extent((0, count - 0.04), (0.5 - 0.12 * height, height + 0.5)),
        "waves": [image(tile, (at, at + 0.96), (0.5, height + 0.5)) for at, tile in enumerate(levels)],
        "notes": [note(at + 0.48 + 0.5j, f"Pilot {at + 1}", dy=12) for at in range(count)],
    }
    shown = f" ({count} of {len(received)} pilots)" if count < len(received) else ""
    return Pane(f"What is heard: a column per RF chain, a tile per pilot{shown}", None, "Subcarrier", layers, _LEFT_PX)


def _levels(values: np.ndarray) -> np.ndarray:
    """Cropped rather than thinned, which would alias the stripes."""
    real = values.real[..., :_MOST_SUBCARRIERS, :_MOST_COLUMNS]
    scaled = np.clip(real / (2.2 * real.std() or 1), -1, 1)
    return np.rint((scaled + 1) * (WAVE_LEVELS // 2)).astype(np.uint8)
