"""Print the table of adaptive.md: what is lost when one part of the adaptive tracker is switched off."""

from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from damap_app.samples import load_sample
from damap_core import Scenario, make_tracker, simulate
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.experiments.workers import core_count, local_pool
from damap_core.io.channel import observations
from damap_core.trackers.adaptive import algorithm, doppler, plain_fit, remainder, ripple, shadows, squint

SEEDS = range(5)
CASES: dict[str, Scenario | tuple[str, float]] = {
    "Paper": Scenario(),
    "Smooth": Scenario(power_correlation=21),
    "Blockers": Scenario(vr_model="blockers"),
    "Crowd": Scenario(antennas=512, rf_chains=128, paths=12, speed_kmh=30, snr_db=20, vr_model="visible", frames=10),
    "Wide band": Scenario(
        subcarrier_spacing_hz=2e6, delay_spread_s=2e-7, beam_squint=True, snr_db=20, vr_model="visible", frames=6
    ),
    "Street": ("rt_street_screen", 0),
    "Street, 20 dB": ("rt_street_screen", 20),
}
FORGETFUL = "Everything learnt from earlier frames"
PARTS: dict[str, AbstractContextManager[object]] = {
    "Nothing (NMSE)": nullcontext(),
    FORGETFUL: nullcontext(),
    "Last frame's shadow edges": patch.object(shadows, "_SURPRISE", 1.0),
    "Smooth ripple": patch.object(
        ripple, "_LENGTHS", [(length, count, np.inf) for length, count, _ in ripple._LENGTHS]
    ),
    "Rough ripple": patch.object(ripple, "_ROUGH_DEVIATIONS", (1e-4,)),
    "Doppler": patch.object(doppler, "_BASE", np.array([0, -np.inf, -np.inf, -np.inf])),
    "Twin search": patch.object(algorithm, "with_twins", lambda found, *_: (found, frozenset())),
    "Plain fit": patch.object(plain_fit, "_WORTH", np.inf),
    "Squint": patch.object(squint.Squint, "correction", lambda *_: 0.0),
    "Remainder": patch.object(
        remainder, "filters", lambda rows, _: (np.zeros((1, *rows.shape[1:]), complex), np.ones(1))
    ),
}


def errors(part: str, case: Scenario | tuple[str, float], seed: int) -> list[float]:
    """Each frame's NMSE without `part`."""
    if isinstance(case, Scenario):
        system, pairs = case.system, [(frame.observed, frame.channel) for frame in simulate(case.replace(seed=seed))]
    else:
        sample = load_sample(case[0])
        observed, truth = observations(sample, case[1], seed)
        system, pairs = sample.system, [(observed[t], truth[t]) for t in range(len(sample))]
    with PARTS[part], threadpool_limits(1):
        kept = make_tracker("adaptive", system)
        return [
            nmse((make_tracker("adaptive", system) if part == FORGETFUL else kept).step(frame).channel, channel)
            for frame, channel in pairs
        ]


def _row(part: str) -> np.ndarray:
    return np.array([mean_db([e for seed in SEEDS for e in errors(part, case, seed)]) for case in CASES.values()])


if __name__ == "__main__":
    print("| Switched off |", " | ".join(CASES), "|\n" + "|---" * (len(CASES) + 1) + "|")
    with local_pool(core_count()) as pool:
        whole, *others = pool.map(_row, PARTS)
    for name, cells, form in zip(PARTS, [whole, *(others - whole)], [".1f"] + ["+z.1f"] * len(others), strict=True):
        print("|", name, "|", " | ".join(format(cell, form).replace("-", "−") for cell in cells), "|")
