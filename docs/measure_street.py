"""Print what `damap`'s two aids to crowded delays are worth on the whole street at 20 dB: algorithm.md's limits."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from damap_app.runs.samples import load_sample
from damap_core import make_tracker
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.io.reading.channel import observations
from damap_core.trackers.damap import algorithm, repairs

PARTS = {
    "Nothing": nullcontext(),
    "Damping": patch.object(algorithm, "_DAMPING", 0.0),
    "Searching without waiting": patch.object(repairs, "_CROWDED_UNSETTLED", repairs._UNSETTLED),
}


def on_the_street(seeds: int = 4, frames: int | None = None) -> tuple[float, float]:
    """The NMSE in dB, and the iterations of a frame."""
    sample = load_sample("rt_street_screen")
    errors = []
    iterations = []
    for seed in range(seeds):
        observed, truth = observations(sample, 20, seed)
        tracker = make_tracker("damap", sample.system)
        for t in range(frames or len(sample)):
            estimate = tracker.step(observed[t])
            errors.append(nmse(estimate.channel, truth[t]))
            iterations.append(estimate.iterations)
    return mean_db(errors), float(np.mean(iterations))


if __name__ == "__main__":
    print("| Taken out | NMSE | Iterations |\n|---|---|---|")
    for name, part in PARTS.items():
        with part, threadpool_limits(1):
            error_db, iterations = on_the_street()
        print(f"| {name} | {error_db:.1f} | {iterations:.1f} |".replace("-", "−"))
