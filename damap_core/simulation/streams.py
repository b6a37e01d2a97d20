"""One stream of random numbers for each purpose, so that a setting leaves the other draws as they were."""

import numpy as np

_PURPOSES = ("world", "noise", "mixtures", "receiver", "jitter", "clusters")
"""Add to the end only: a saved scenario must keep giving the same frames."""


def stream(seed: int, purpose: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(_PURPOSES.index(purpose),))
