"""Reproduce every figure of the paper, as CSV, interactive HTML, SVG and PDF.

Each trial is saved as it finishes, and the same command carries on after an interruption.
"""

import argparse
import sys
from pathlib import Path

from damap_app.cli.flags import scenario_from
from damap_app.cli.plugins import load_plugins
from damap_app.cli.workers import add_run_arguments, resumable
from damap_core import InputError
from damap_core.errors import suggestion
from damap_core.experiments.sweeps.charts import conditions
from damap_core.experiments.sweeps.paper_figures import DEFAULT_TRIALS, FIGURES
from damap_core.experiments.sweeps.plan import Plan
from damap_core.experiments.sweeps.running import run_plan
from damap_core.figures.chart_files import chart_file
from damap_core.io.formats.atomic import atomic_write

_KINDS = ("csv", "html", "svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="The folder to write to. It is made if need be.")
    parser.add_argument("--only", metavar="A,B", help=f"Some of the figures: {', '.join(FIGURES)}.")
    add_run_arguments(parser, DEFAULT_TRIALS)
    parser.set_defaults(trials=DEFAULT_TRIALS)


def run(args: argparse.Namespace) -> int:
    load_plugins(args)
    plans = _plans(args)
    folder = Path(args.out).expanduser()
    try:
        (folder / "trials").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder / 'trials'}: {error.strerror}.") from error
    for number, (name, plan) in enumerate(plans.items(), 1):
        figure = FIGURES[name]
        with resumable(folder / "trials"):
            table = folder / "trials" / f"{figure.runs}.csv"
            rows = run_plan(plan, args.jobs, args.scheduler, table, f"{number}/{len(plans)} {name}")
        charts = figure.charts(plan, rows)
        for kind in _KINDS:
            with atomic_write(folder / f"{name}.{kind}") as temporary:
                temporary.write_bytes(chart_file(charts, kind, figure.title, f"{figure.caption} {conditions(plan)}"))
        print(f"{figure.title}: {folder / name}.{{{','.join(_KINDS)}}}", flush=True)
    return 0


def _plans(args: argparse.Namespace) -> dict[str, Plan]:
    """Every figure's runs, so that a mistake shows before any of them starts."""
    scenario = scenario_from(args)
    methods = None if args.methods is None else Plan(scenario, {}, args.methods, args.trials).methods
    plans = {}
    for name in FIGURES if args.only is None else (name.strip().lower() for name in args.only.split(",")):
        if name not in FIGURES:
            raise InputError(f"There is no figure {name!r}.{suggestion(name, FIGURES)} Figures: {', '.join(FIGURES)}.")
        if args.only or methods is None or any(map(FIGURES[name].shows, methods)):
            plans[name] = FIGURES[name].plan(scenario, methods, args.trials)
        else:
            print(f"Leaving out {name}, which shows none of these methods.", file=sys.stderr)
    return plans
