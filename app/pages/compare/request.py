"""What the Compare page is asked to draw: its plan, its bounds, and the command that does the same."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from damap_app.components.exports.downloads import Export
from damap_app.components.limits import check_size, check_whole_grid, searched_points
from damap_app.pages.compare.file import SweptFile
from damap_core import InputError, Scenario
from damap_core.experiments.oracle import ORACLE
from damap_core.experiments.plugins import is_own
from damap_core.experiments.sweeps.charts import METRICS, Chart, setting_label, sweep_charts
from damap_core.experiments.sweeps.paper_figures import FIGURES
from damap_core.experiments.sweeps.plan import Plan, all_methods, cell, split_values, whole_number
from damap_core.experiments.sweeps.trials import Row
from damap_core.trackers.registry import variable_keywords

QUICK = "quick"
OWN = "own"
FILE = "file"
"""Beside the figures' names: what the page opens with, and the user's own sweeps of the simulator and of a file."""
_QUICK_SNRS_DB = (-10, 0, 10, 20)
_QUICK_FRAMES = 4
METHOD_SETS = {"paper": "The paper's and the sidebar's", "sidebar": "The sidebar's only", "all": "All"}
MOST_POINTS = 24
MOST_RUNS = 3000
MOST_WORK = 30_000
MOST_WORK_PER_RUN = 800
"""In frames of the default size, which take a method some tens of milliseconds each."""
_GRID_POINTS_PER_WORK = 17_000
"""A frame of IF-VBI over so many points of the whole grid is one unit of work."""
_WORK_OF_A_HARD_FRAME = 4
"""With a fault or with too few pilots, a method searches for longer."""
_FAIR = "All methods see the same channels and noise."
_PAPER = ("damap", "damap-iid", "alternating-map", "two-stage-mp", "turbo-oamp", "omp")
_SUGGESTED = {
    "antennas": "32, 64, 128, 256, 512",
    "rows": "1, 2, 4, 8, 16",
    "polarisations": "1, 2",
    "row_spacing_m": "0.003, 0.005, 0.008",
    "rf_chains": "16, 32, 64, 128, 256",
    "pilots": "4, 8, 16, 32",
    "pilot_budget": "1, 2, 3, 4",
    "pilot_comb": "1, 2, 4",
    "guard_subcarriers": "0, 2, 4, 8",
    "noisy_antenna_db": "0, 10, 20, 30",
    "dead_antennas": "0, 2, 8, 32",
    "timing_jitter_s": "0, 1e-7, 3e-7, 1e-6",
    "chain_phase_deg": "0, 15, 45, 180",
    "chain_gain_db": "0, 1, 3, 6",
    "subcarriers": "16, 32, 64, 128",
    "carrier_hz": "7e9, 14e9, 28e9, 56e9",
    "subcarrier_spacing_hz": "30e3, 60e3, 120e3, 240e3",
    "antenna_spacing_m": "0.003, 0.004, 0.005",
    "frame_interval_s": "0.01, 0.03, 0.1, 0.3",
    "speed_kmh": "3, 10, 30, 100",
    "snr_db": "-10, 0, 10, 20",
    "paths": "1, 2, 4, 8",
    "frames": "1, 3, 10, 30",
    "seed": "0, 100, 200",
    "max_iterations": "1, 2, 4, 8, 16",
    "power_ripple": "0, 0.15, 0.3, 0.45",
    "power_correlation": "0, 10, 20, 40",
    "delay_spread_s": "3e-8, 1e-7, 3e-7, 1e-6",
    "blocker_width_m": "0.2, 0.6, 2",
    "blocker_height_m": "0.3, 0.8, 1.7",
    "user_m": "0,8 | 0,16 | 0,32",
    "user_range_m": "4, 8, 16, 32",
    "rms_delay_s": "3e-8, 1e-7, 3e-7, 1e-6",
    "scatterers_m": "3,10 | 3,10;-5,12",
    "blockers_m": "0,1 | 0.5,1 | 1,1",
}


@dataclass(frozen=True)
class Request:
    name: str
    title: str
    caption: str
    plan: Plan
    charts: Callable[[Plan, Sequence[Row]], list[Chart]]
    command: str
    file: SweptFile | None = None

    @classmethod
    def of(
        cls, choices: dict[str, Any], scenario: Scenario, sidebar: Sequence[str], upload: Export | None = None
    ) -> "Request":
        """From the page's choices, as the browser sent them. Raises InputError for a mistake in them."""
        if choices["figure"] == QUICK:
            return cls.quick(scenario, sidebar, choices["metric"])
        wanted = {"paper": (*_PAPER, *sidebar), "all": all_methods()}.get(choices["methods"], sidebar)
        methods = [method for method in all_methods() if method in (*wanted, ORACLE)]
        typed = str(choices["trials"]).strip()
        trials = whole_number("Trials", int(typed) if re.fullmatch("[0-9]{1,9}", typed) else typed, MOST_RUNS)
        if figure := FIGURES.get(name := choices["figure"]):
            plan = figure.plan(scenario, methods, trials)
            command = _command(["figures", "--only", name], _flags(scenario.changed()), plan, "figures")
            return cls(name, figure.title, figure.caption, plan, figure.charts, command)
        key = choices["key"]
        metric = choices["metric"]
        if "." in key:
            methods.append(key.partition(".")[0])
        vary = {key: split_values(key, choices["values"])}
        if name == OWN:
            return cls._sweep(Plan(scenario, vary, methods, trials), metric, _FAIR)
        file = SweptFile.of(choices["channel"], upload, scenario, key)
        trials = trials if "snr_db" in (key, *file.settings) else 1
        plan = Plan(file.channel, vary, [name for name in methods if name != ORACLE], trials, settings=file.settings)
        return cls._sweep(plan, metric, file.note, file)

    @classmethod
    def quick(cls, scenario: Scenario, sidebar: Sequence[str], metric: str = "nmse_db") -> "Request":
        """A few seconds of work at the defaults."""
        short = scenario.replace(frames=min(scenario.frames, _QUICK_FRAMES))
        methods = [method for method in all_methods() if method in (*sidebar, ORACLE)]
        caption = "A first look, from one short run of the sidebar's methods. The figures above average longer ones."
        return cls._sweep(Plan(short, {"snr_db": _QUICK_SNRS_DB}, methods, 1), metric, caption)

    @classmethod
    def _sweep(cls, plan: Plan, metric: str, caption: str, file: SweptFile | None = None) -> "Request":
        (key,) = plan.vary
        values = ("|" if isinstance(Scenario.declared().get(key), param.String) else ",").join(
            map(cell, plan.vary[key])
        )
        flags = file.flags(key) if file else _flags(plan.fixed)
        return cls(
            "sweep",
            f"{METRICS[metric].partition(' (')[0]} against {setting_label(key)}",
            caption,
            plan,
            partial(sweep_charts, metric=metric),
            _command(["sweep", "--vary", f"{key}={values}"], flags, plan, "results.csv"),
            file,
        )

    def check_bounds(self) -> None:
        """Raise InputError if this is too much to ask of a server that a class may share."""
        plan = self.plan
        points = self.plan.points.values()
        if len(points) > MOST_POINTS or len(plan) > MOST_RUNS:
            raise InputError(
                f"This is {len(points)} values and {len(plan)} runs, "
                f"but the page allows at most {MOST_POINTS} and {MOST_RUNS}."
            )
        if self.file:
            self.file.check_size()
        for scenario in points:
            (check_whole_grid if self.file else check_size)(scenario)
        works = [_work(scenario, method) for scenario in points for method in plan.methods]
        excess = max(sum(works) * plan.trials / MOST_WORK, max(works) / MOST_WORK_PER_RUN)
        if excess > 1:
            raise InputError(
                f"This is {max(excess, 1.1):.1f} times the work that the page allows. "
                "Ask for fewer trials, methods or frames, or use the command line."
            )


def suggested_values(key: str, for_file: bool = False) -> str:
    """Values worth trying for a setting, as the user would type them."""
    if for_file and key == "frames":
        return "1, 3, 10"
    if "." in key:
        return cell(variable_keywords()[key])
    parameter = Scenario.declared()[key]
    if isinstance(parameter, param.Selector):
        return ", ".join(parameter.objects)
    if isinstance(parameter, param.Boolean):
        return "false, true"
    return _SUGGESTED.get(key, "0.003, 0.01, 0.03, 0.1, 0.3")


def _work(scenario: Scenario, method: str) -> float:
    size = max(scenario.antennas * max(scenario.subcarriers, 64) / (256 * 64), 0.3)
    if method in ("damap", "damap-iid"):
        size = max(size, searched_points(scenario) / _GRID_POINTS_PER_WORK)
    if scenario.faulty or not scenario.decodable:
        size *= _WORK_OF_A_HARD_FRAME
    iterations = 1 if scenario.stop_early else max(scenario.max_iterations / 5, 1)
    return scenario.frames * size * max(scenario.paths / 4, 1) * iterations


def _flags(settings: dict[str, Any]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--" + key.replace("_", "-"), cell(value))]


def _quoted(word: str) -> str:
    """Double quotes suit every shell, unless a file's name holds something that they would expand."""
    return shlex.quote(word) if shlex.quote(word) == word or re.search(r'[$`"\\!]', word) else f'"{word}"'


def _command(start: list[str], flags: list[str], plan: Plan, out: str) -> str:
    words = ["damap", *start, "--methods", ",".join(plan.methods), "--trials", str(plan.trials), *flags]
    if any(map(is_own, plan.methods)):
        words += ["--plugin", "YOUR_PLUGIN.py"]
    return " ".join(map(_quoted, [*words, "--out", out]))
