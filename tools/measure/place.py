"""How well `adaptive` places the user, and whether its ellipse is to be believed."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.stats import chi2

from damap_core import Scenario
from damap_core.experiments.pool.batch import in_parallel
from damap_core.experiments.scoring import Scorer
from damap_core.experiments.sources import Simulation
from tools.measure.table import Cell, Table

_SEEDS = 12
_FRAMES = 6
_CASES = {
    **{f"The paper's model, at {metres} m": Scenario(user_range_m=metres) for metres in (5, 10, 20, 40)},
    "Moving blockers, at 10 m": Scenario(user_range_m=10, vr_model="blockers"),
    "CDL-D, at 10 m": Scenario(user_range_m=10, channel_model="cdl-d"),
    "CDL-C, which has no direct path": Scenario(user_range_m=10, channel_model="cdl-c"),
}


def measure() -> Iterator[Table]:
    rows = dict(in_parallel(partial(_row, name) for name in _CASES))
    yield Table(
        "Error and bound",
        f"`adaptive` at an SNR of 0 dB, over {_SEEDS} seeds of {_FRAMES} frames. The error and the Cramér-Rao bound "
        "of one frame are medians over the frames in which it places the user. A true ellipse would hold 95%.",
        ["Channel", "Placed (% of frames)", "Error (cm)", "Bound (cm)", "Within the ellipse (%)"],
        [rows[index] for index in range(len(_CASES))],
    )


def _row(name: str) -> list[Cell]:
    errors_m = []
    bounds_m = []
    within = []
    for seed in range(_SEEDS):
        scenario = _CASES[name].replace(seed=seed)
        source = Simulation(scenario)
        scorer = Scorer(source, scenario, "adaptive")
        for index in range(_FRAMES):
            score = scorer.step(source.frame(index))
            if user := score.estimate.user:
                miss_m = user.position_m - score.frame.user_m
                errors_m.append(score.user_error_m)
                bounds_m.append(score.user_bound_m)
                within.append(miss_m @ np.linalg.solve(user.covariance_m2, miss_m) < chi2.ppf(0.95, 2))
    placed = round(100 * len(within) / (_SEEDS * _FRAMES))
    return [name, placed, _median_cm(errors_m), _median_cm(bounds_m), round(100 * np.mean(within)) if within else None]


def _median_cm(lengths_m: list[float]) -> float | None:
    return 100 * float(np.nanmedian(lengths_m)) if np.isfinite(lengths_m).any() else None
