"""What is lost when one part of a tracker is taken out."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from damap_app.runs.samples import load_sample
from damap_core import Options, Scenario, make_tracker, simulate
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.experiments.pool.batch import in_parallel
from damap_core.io.reading.channel import observations
from damap_core.trackers.adaptive import algorithm, clutter, frame_fit, moves
from damap_core.trackers.adaptive.diffuse import estimate, remainder
from damap_core.trackers.adaptive.regions import ripple, shadows
from damap_core.trackers.damap import algorithm as damap_algorithm
from damap_core.trackers.damap import repairs, state, vr_detection
from damap_core.trackers.paths import search, vr_belief
from tools.measure.table import Cell, Table, signed

Case = Scenario | tuple[str, float]
Part = AbstractContextManager[object] | Options

ADAPTIVE_CASES: dict[str, Case] = {
    "Paper": Scenario(),
    "Smooth": Scenario(power_correlation=21),
    "Blockers": Scenario(vr_model="blockers"),
    "Crowd": Scenario(antennas=512, rf_chains=128, paths=12, speed_kmh=30, snr_db=20, vr_model="visible", frames=10),
    "Wide band": Scenario(
        subcarrier_spacing_hz=2e6, delay_spread_s=2e-7, beam_squint=True, snr_db=20, vr_model="visible", frames=6
    ),
    "QuaDRiGa": ("qd_four_paths_blocked", 0),
    "Street": ("rt_street_screen", 0),
    "Street, 20 dB": ("rt_street_screen", 20),
}
FORGETFUL = "Everything learnt from earlier frames"
ADAPTIVE_PARTS: dict[str, Part] = {
    "Nothing (NMSE)": nullcontext(),
    FORGETFUL: nullcontext(),
    "Last frame's shadow edges": patch.object(shadows, "_SURPRISE", 1.0),
    "Smooth ripple": patch.object(
        ripple, "_LENGTHS", [(length, count, np.inf) for length, count, _ in ripple._LENGTHS]
    ),
    "Rough ripple": patch.object(ripple, "_ROUGH_DEVIATIONS", (1e-4,)),
    "The first step on places alone": patch.object(moves, "_aligned", lambda fit: fit),
    "Clutter": patch.object(frame_fit, "clutter_levels", lambda _, tracks, *rest: np.ones(len(tracks))),
    "Clutter that differs between delays": patch.object(clutter, "_EVEN", np.inf),
    "Fresh start": patch.object(algorithm, "fresh_start", lambda *_: None),
    "Squint": patch.object(frame_fit, "squint_evidence", lambda *_: 0.0),
    "Remainder": patch.object(
        remainder, "filters", lambda rows, *_: (np.zeros((1, *rows.shape[1:]), complex), np.ones(1))
    ),
    "The turned last estimate": patch.object(estimate, "amendment", lambda *_: 0.0),
}
DAMAP_CASES: dict[str, Case] = {
    **{f"{snr} dB".replace("-", "−"): Scenario(snr_db=snr, frames=10) for snr in (-20, -10, 0, 10)},
    "30 km/h": Scenario(speed_kmh=30, frames=10),
    "Street": ("rt_street_screen", 10),
    "Crowd": Scenario(antennas=128, subcarriers=32, paths=8, snr_db=30, frames=4),
}


def _as_it_is(fit: object) -> object:
    return fit


def _without(module: object, name: str, stand_in: Callable[..., Any]) -> Part:
    return patch.object(module, name, stand_in)


DAMAP_PARTS: dict[str, Part] = {
    "Nothing (NMSE)": nullcontext(),
    "The exact wavefront": Options(wavefront="fresnel"),
    "The Gauss-Newton step": Options(grid_update="gradient"),
    "The screen, with all repairs": Options(support_search="full"),
    "Following": _without(repairs, "reacquire", lambda _, __, points, *rest: (points, np.zeros(len(points), bool))),
    "Narrow paths": patch.object(search, "_NARROW_BAR", np.inf),
    "Merging": _without(repairs, "merge", _as_it_is),
    "Realignment": _without(repairs, "free", _as_it_is),
    "Partial refit": patch.object(repairs, "_PARTIAL_REFITS", 0),
    "Fitted samples": patch.object(state.Fit, "free_samples", property(lambda fit: fit.seen.samples)),
    "Charge for fitting": patch.multiple(
        damap_algorithm, PLACE_SAMPLES=0, fitted_samples=lambda found: np.zeros(len(found.visibility))
    ),
    "Positive precision": patch.object(vr_belief, "_LEAST_PRECISION", 1e-6),
    "Holding at zero": patch.object(vr_detection, "_HOLDINGS", 0),
    "Damping": patch.object(damap_algorithm, "_DAMPING", 0.0),
    "New paths for a creeping fit": patch.object(repairs, "_CROWDED_UNSETTLED", repairs._UNSETTLED),
}
TABLES = {"adaptive": (ADAPTIVE_PARTS, ADAPTIVE_CASES, range(5)), "damap": (DAMAP_PARTS, DAMAP_CASES, range(3))}


def errors(method: str, name: str, case: Case, seed: int) -> Iterator[float]:
    """Each frame's NMSE without the part `name`."""
    if isinstance(case, Scenario):
        system, priors = case.system, case.priors
        pairs = [(frame.observed, frame.channel) for frame in simulate(case.replace(seed=seed))]
    else:
        sample = load_sample(case[0])
        observed, truth = observations(sample, case[1], seed)
        assert truth is not None
        frames = range(len(sample) if method == "adaptive" else 5)
        system, priors, pairs = sample.system, None, [(observed[t], truth[t]) for t in frames]
    part = TABLES[method][0][name]
    fresh = partial(make_tracker, method, system, priors, part if isinstance(part, Options) else None)
    with nullcontext() if isinstance(part, Options) else part, threadpool_limits(1):
        kept = fresh()
        for frame, channel in pairs:
            yield nmse((fresh() if name == FORGETFUL else kept).step(frame).channel, channel)


def _row(method: str, name: str) -> np.ndarray:
    _, cases, seeds = TABLES[method]
    return np.array([mean_db([e for s in seeds for e in errors(method, name, case, s)]) for case in cases.values()])


def measure() -> Iterator[Table]:
    yield _table(
        "adaptive",
        "Five seeds. Paper, Smooth and Blockers are the defaults, with `power_correlation=21`, and with "
        "`vr_model=blockers`. Crowd is 512 antennas and 12 wholly visible paths at 30 km/h and 20 dB. Wide band is "
        "128 MHz with beam squint at 20 dB. QuaDRiGa and Street are the samples, at 0 dB unless stated.",
    )
    yield _table(
        "damap",
        "Three seeds of ten frames at four SNRs, and at 30 km/h. Street is five frames of that sample at 10 dB. Crowd "
        "is four frames of eight paths on 128 antennas at 30 dB, where one failed frame can move a figure by many dB.",
    )


def _table(method: str, cases_described: str) -> Table:
    parts, cases, _ = TABLES[method]
    measured = dict(in_parallel(partial(_row, method, part) for part in parts))
    rows: list[list[Cell]] = []
    for index, name in enumerate(parts):
        changes = [signed(change, "+z.1f") for change in measured[index] - measured[0]]
        rows.append([name, *(changes if index else measured[0].tolist())])
    return Table(
        f"The parts of {method}",
        "The first row is the NMSE in dB. The others are its change without one part, so a positive figure is what "
        f"that part is worth. A few tenths of a dB are within chance. {cases_described}",
        ["Taken out", *cases],
        rows,
    )
