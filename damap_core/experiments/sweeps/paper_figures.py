"""The figures of the paper's section V as data: the runs that each needs, and the charts that they give."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments.oracle import ORACLE
from damap_core.experiments.plugins import is_own
from damap_core.experiments.sweeps.charts import (
    METRICS,
    TRUTH,
    Chart,
    curve,
    grouped,
    interval,
    setting_text,
    sweep_charts,
)
from damap_core.experiments.sweeps.plan import Plan, all_methods
from damap_core.experiments.sweeps.trials import Row
from damap_core.simulation.scenario import Scenario
from damap_core.trackers.registry import tracker_class

DEFAULT_TRIALS = 5
CONVERGENCE_FRAMES = 6
"""Iterating to the end is costly, so convergence is measured on a run's first frames."""
_WITH_MEMORY = ("damap", "damap-iid", "adaptive")
_WITHOUT_VRS = ("nomp",)
_SINGLE_STEP = ("ls", "svd")


@dataclass(frozen=True)
class Figure:
    short: str
    """Its name on a button."""
    title: str
    caption: str
    """What to look for."""
    runs: str
    """The name of its table of trials, which some figures share."""
    vary: Mapping[str, Sequence[Any]]
    charts: Callable[[Plan, Sequence[Row]], list[Chart]]
    shows: Callable[[str], bool] = lambda method: True
    """Whether the figure has anything to say about a method."""
    probe: str = "score"
    settings: Mapping[str, Any] = field(default_factory=dict)

    def plan(self, scenario: Scenario, methods: Iterable[str] | None, trials: int) -> Plan:
        """The figure's runs, with the scenario's settings wherever it does not fix its own. None is all methods."""
        if methods is None:
            # NOMP is the slowest by far on the paper's channels, and says all it has to say against SNR.
            methods = [method for method in all_methods() if method != "nomp" or self.runs == "snr"]
        asked = Plan(scenario, {}, methods, trials)
        if not (shown := [method for method in asked.methods if self.shows(method)]):
            raise InputError(f"“{self.title}” says nothing about {', '.join(asked.methods)}: add damap to the methods.")
        scenario = scenario.replace(**self.settings)
        if self.probe == "convergence":
            scenario = scenario.replace(frames=max(min(scenario.frames, CONVERGENCE_FRAMES), 2), stop_early=False)
        return Plan(scenario, self.vary, shown, 1 if self.probe == "regions" else trials, self.probe)


def _has_vrs(method: str) -> bool:
    return method not in (ORACLE, *_WITHOUT_VRS) and tracker_class(method).finds_paths


def _by_iteration(plan: Plan, title: str, rows_by_curve: Mapping[str, Sequence[Row]]) -> Chart:
    steps = range(1, next(iter(plan.points.values())).max_iterations + 1)
    curves = {name: curve(rows, "iteration", "nmse_db", steps) for name, rows in rows_by_curve.items()}
    return Chart(title, "Iteration", METRICS["nmse_db"], curves, ticks=tuple(steps))


def _convergence(plan: Plan, rows: Sequence[Row]) -> list[Chart]:
    groups = grouped(rows, "stage", "method")
    return [
        _by_iteration(plan, title, {method: groups.get((stage, method), ()) for method in plan.methods})
        for stage, title in (("first", "First frame"), ("tracking", "Tracking"))
    ]


def _convergence_by_speed(plan: Plan, rows: Sequence[Row]) -> list[Chart]:
    groups = grouped(rows, "stage", "snr_db", "speed_kmh")
    return [
        _by_iteration(
            plan,
            setting_text("snr_db", snr),
            {f"{speed:g} km/h": groups.get(("tracking", snr, speed), ()) for speed in plan.vary["speed_kmh"]},
        )
        for snr in plan.vary["snr_db"]
    ]


def _regions(plan: Plan, rows: Sequence[Row]) -> list[Chart]:
    groups = grouped(rows, "method", "snr_db")
    antennas = range(1, next(iter(plan.points.values())).antennas + 1)
    charts = []
    for method in plan.methods:
        for snr in plan.vary["snr_db"]:
            curves = {
                name: curve(groups.get((method, snr), ()), "antenna", column, antennas)
                for name, column in ((TRUTH, "true_vr"), (method, "estimated_vr"))
            }
            charts.append(Chart(setting_text("snr_db", snr), "Antenna", "VR", curves, "regions", tuple(antennas)))
    return charts


def _cost(plan: Plan, rows: Sequence[Row]) -> list[Chart]:
    groups = grouped(rows, "method")
    (snr,) = plan.vary["snr_db"]
    curves = {}
    for method in plan.methods:
        own = groups.get((method,), ())
        cost = interval(None, (row["ms_per_frame"] for row in own), decibels=False).mean
        point = interval(max(round(cost, 4), 1e-3), (row["nmse_db"] for row in own), decibels=True)
        curves[method] = [point] if point.trials else []
    return [Chart(setting_text("snr_db", snr), METRICS["ms_per_frame"], METRICS["nmse_db"], curves, "cost")]


_SNRS = {"snr_db": (-10, -5, 0, 5, 10, 15, 20)}

FIGURES = {
    "convergence": Figure(
        "Convergence",
        "NMSE against iteration",
        "At 5 dB. A tracked frame starts from the last one, so look for a curve that flattens sooner and ends lower.",
        "convergence",
        {"snr_db": (5,)},
        _convergence,
        lambda method: method not in _SINGLE_STEP,
        "convergence",
        {"max_iterations": 20},
    ),
    "snr": Figure(
        "SNR",
        "NMSE against SNR",
        "A curve that levels off at high SNR has a model that cannot hold the channel.",
        "snr",
        _SNRS,
        sweep_charts,
    ),
    "vr-snr": Figure(
        "VR error",
        "VR NMSE against SNR",
        "The error of each visibility region after its best scale. Methods with binary VRs cannot follow the ripple.",
        "snr",
        _SNRS,
        partial(sweep_charts, metric="vr_nmse_db"),
        _has_vrs,
    ),
    "regions": Figure(
        "Estimated VRs",
        "Estimated VRs",
        "One partly hidden path in the last frame of one trial: the truth filled, each method's estimate as a line. "
        "A panel's rows follow one another.",
        "regions",
        {"snr_db": (-5, 5)},
        _regions,
        _has_vrs,
        "regions",
    ),
    "paths": Figure(
        "Paths",
        "NMSE against paths",
        "At 0 dB. More paths share the same power, and each brings its own unknowns.",
        "paths",
        {"paths": (2, 4, 6, 8, 10)},
        sweep_charts,
        settings={"snr_db": 0},
    ),
    "speed-convergence": Figure(
        "Convergence by speed",
        "Convergence at several speeds",
        "DA-MAP while tracking. The farther the user moves between frames, the less the last frame helps.",
        "speed-convergence",
        {"speed_kmh": (3, 10, 30, 100), "snr_db": (-5, 5)},
        _convergence_by_speed,
        lambda method: method == "damap",
        "convergence",
        {"max_iterations": 12},
    ),
    "speed": Figure(
        "Speed",
        "NMSE against speed",
        "Memory pays while the scene changes little between frames: watch the Markov priors' lead over i.i.d. ones.",
        "speed",
        {"speed_kmh": (3, 10, 30, 100), "snr_db": (-5, 5)},
        sweep_charts,
        lambda method: method in (*_WITH_MEMORY, ORACLE) or is_own(method),
    ),
    "time": Figure(
        "Time per frame",
        "NMSE against time per frame",
        "What accuracy costs on one core of this machine. Lower left is better.",
        "snr",
        {"snr_db": (0,)},
        _cost,
        lambda method: method != ORACLE,
    ),
}
