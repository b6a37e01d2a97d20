"""The claims of the paper's section V, each as a paired difference on our simulator."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from damap_core import Scenario
from damap_core.experiments.metrics import mean_db, to_db
from damap_core.experiments.pool.batch import in_parallel
from damap_core.experiments.scoring import Score, Scorer
from damap_core.experiments.sources import Simulation
from tools.measure.table import Cell, Table, signed

_TRIALS = 8
_FRAMES = 4
_FORMS = {
    "Whole-grid form": Scenario(support_search="full", wavefront="fresnel", grid_update="gradient"),
    "Our form": Scenario(),
}
_POINTS = {"0 dB": {}, "15 dB": {"snr_db": 15}, "8 paths": {"paths": 8}, "30 km/h": {"speed_kmh": 30}}
_BASELINES = ("omp", "turbo-oamp", "two-stage-mp", "alternating-map")
_CONVERGED_DB = 0.5


class Run(NamedTuple):
    """The figures of one trial, or arrays of them over the trials."""

    nmse_db: float
    vr_nmse_db: float
    first_db: float
    tracked_db: float
    first_after_15_db: float
    tracked_after_5_db: float
    false_paths: float
    ms: float


Runs = Callable[[str, str], Run]
"""By method and point."""


def measure() -> Iterator[Table]:
    ours = [(method, point) for method in ("damap", "damap-iid") for point in _POINTS]
    ours = [(method, point) for method, point in ours if method == "damap" or point == "0 dB"]
    cases = [(form, *case) for form in _FORMS for case in ours]
    cases += [("Our form", method, point) for method in _BASELINES for point in ("0 dB", "15 dB", "8 paths")]
    done = dict(in_parallel(partial(_run, *case, seed) for case in cases for seed in range(_TRIALS)))
    trials = np.reshape([done[index] for index in range(len(done))], (len(cases), _TRIALS, -1))
    measured = {case: Run(*figures.T) for case, figures in zip(cases, trials, strict=True)}

    def runs(form: str, method: str, point: str) -> Run:
        return measured["Our form" if method in _BASELINES else form, method, point]

    margins = [dict(_margins(partial(runs, form))) for form in _FORMS]
    yield Table(
        "Verdicts",
        "These test section V of the paper on [our simulator](simulator.md), with [our reading](reference/methods.md) "
        "of its baselines. The authors' code, channels and curves are not available. So *not seen* says only that we "
        "found the opposite here. The [whole-grid form](damap.md#two-forms) is the nearest that we have to the printed "
        "algorithm, but it keeps some of our departures. The baselines always use our search and our Gauss-Newton "
        "step, which favours them against that form. The VR error takes each VR at its best scale, which the paper's "
        f"formula does not.\n\nEach cell is a difference in dB, paired over {_TRIALS} trials of {_FRAMES} frames, with "
        "its 95% interval (Student's t). It is positive where the claim holds, and the verdict is *undecided* where "
        "the interval holds zero. The SNR is 0 dB unless stated. *Converges* means that the NMSE is then within "
        f"{_CONVERGED_DB} dB of its last value, and the cell is what is left of that allowance.",
        ["DA-MAP…", *_FORMS],
        [[claim, *(verdict(form[claim]) for form in margins)] for claim in margins[0]],
    )
    rows: list[list[Cell]] = []
    for (form, method, point), run in measured.items():
        if point == "0 dB":
            name = f"`{method}`" + ", whole-grid" * (form != "Our form")
            errors_db = (mean_db(10 ** (np.asarray(values) / 10)) for values in (run.nmse_db, run.vr_nmse_db))
            means = *errors_db, np.mean(run.false_paths), np.mean(run.ms)
            rows.append([name, *(None if np.isnan(mean) else float(mean) for mean in means)])
    yield Table(
        "Error and cost",
        "The means of the same runs at 0 dB. The time includes the first frame. The baselines start each frame afresh.",
        ["Method", "NMSE (dB)", "VR NMSE (dB)", "False paths", "CPU time per frame (ms)"],
        rows,
    )


def verdict(margins: np.ndarray | float) -> str:
    mean = float(np.mean(margins))
    half = stats.t.ppf(0.975, np.size(margins) - 1) * stats.sem(margins)
    word = "Seen" if mean > half else "Not seen" if mean < -half else "Undecided"
    return f"{word}: {signed(mean, '+z.1f')} ± {half:.1f}"


def _margins(runs: Runs) -> Iterator[tuple[str, float]]:
    usual = runs("damap", "0 dB")
    yield "converges within 15 iterations in the first frame", _CONVERGED_DB - usual.first_after_15_db + usual.first_db
    yield "converges within 5 while tracking", _CONVERGED_DB - usual.tracked_after_5_db + usual.tracked_db
    yield "has a lower error while tracking than in the first frame", usual.first_db - usual.tracked_db
    for point, where in {"0 dB": "", "15 dB": " at 15 dB", "8 paths": " with 8 paths"}.items():
        for method in _BASELINES:
            yield f"beats `{method}`{where}", runs(method, point).nmse_db - runs("damap", point).nmse_db
    gained_db = usual.nmse_db - runs("damap", "15 dB").nmse_db
    for method in _BASELINES[2:]:
        levelled_db = runs(method, "0 dB").nmse_db - runs(method, "15 dB").nmse_db
        yield f"gains more than `{method}` from 0 to 15 dB", gained_db - levelled_db
        yield f"has better VRs than `{method}`", runs(method, "0 dB").vr_nmse_db - usual.vr_nmse_db
    yield "has a lower error with Markov than with i.i.d. priors", runs("damap-iid", "0 dB").nmse_db - usual.nmse_db
    yield "has better VRs with Markov priors", runs("damap-iid", "0 dB").vr_nmse_db - usual.vr_nmse_db
    yield "has a higher error with 8 paths than with 4", runs("damap", "8 paths").nmse_db - usual.nmse_db
    yield "tracks worse at 30 km/h than at 3", runs("damap", "30 km/h").tracked_db - usual.tracked_db


def _run(form: str, method: str, point: str, seed: int) -> Run:
    scenario = _FORMS[form].replace(seed=seed, **_POINTS[point])
    source = Simulation(scenario)
    scorer = Scorer(source, scenario, method)
    scores = [scorer.step(source.frame(index), record=method == "damap") for index in range(_FRAMES)]
    return Run(
        mean_db(score.nmse for score in scores),
        mean_db(score.vr_nmse for score in scores),
        to_db(scores[0].nmse),
        mean_db(score.nmse for score in scores[1:]),
        to_db(_nmse_after(scores[0], 15)),
        mean_db(_nmse_after(score, 5) for score in scores[1:]),
        float(np.mean([score.false_paths for score in scores])),
        1e3 * float(np.mean([score.seconds for score in scores])),
    )


def _nmse_after(score: Score, iteration: int) -> float:
    ends = {stage.iteration: stage.channel for stage in score.estimate.stages}
    return score.nmse_of(ends[iteration]) if iteration < max(ends, default=0) else score.nmse
