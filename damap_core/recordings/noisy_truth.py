"""Whether an array that is taken as the truth holds noise of its own."""

from collections.abc import Iterator

import numpy as np

from damap_core.recordings.findings import Finding
from damap_core.trackers.noise import quiet_directions

_CLEAN_DB = -60
"""Less noise than this, relative to the channel, is rounding, and far below any error that is measured."""
_SHORTEST_SIDE = 8
"""In a smaller frame, paths cannot be told from noise."""


def noise_in(truth: np.ndarray) -> Iterator[Finding]:
    """Its first frame with any signal is judged."""
    frame = next((frame for frame in truth if frame.any()), truth[0])
    frame = frame[frame.any(axis=1)][:, frame.any(axis=0)].astype(complex)
    if min(frame.shape) < _SHORTEST_SIDE:
        return
    frame /= abs(frame).max()  # its squares could overflow
    share_db = 10 * np.log10(quiet_directions(frame / np.sqrt(np.mean(abs(frame) ** 2)))[0] or 1e-30)
    if share_db > _CLEAN_DB:
        evidence = f"The array that is taken as the truth seems to hold noise of its own, at {share_db:z.0f} dB."
        action = (
            "The NMSE counts that noise as channel: it levels off near there, and favours methods that keep noise. "
            "For a true NMSE, save a clean channel as H."
        )
        yield Finding("noisy-truth", evidence, action)
