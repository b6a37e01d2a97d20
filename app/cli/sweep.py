"""Compare methods over the values of any settings, on the same channels and noise.

Rows are saved as they finish, and the same command carries on after an interruption.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from damap_app.cli.flags import flag, settings_from
from damap_app.cli.plugins import load_plugins
from damap_app.cli.workers import add_run_arguments, resumable
from damap_core import InputError, Scenario
from damap_core.experiments.charts import METRICS, conditions, grouped, interval, setting_label, sweep_charts
from damap_core.experiments.plan import Plan, all_methods, cell, split_values
from damap_core.experiments.sweeps import run_plan
from damap_core.experiments.trials import Row
from damap_core.figures.chart_files import KINDS, chart_file
from damap_core.io.atomic import atomic_write, check_target
from damap_core.io.scenario_file import read_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="A setting and its values, such as snr_db=-10,0,10. Repeat it for every combination of several.",
    )
    parser.add_argument("--out", required=True, metavar="FILE.csv", help="One row per point, method and trial.")
    parser.add_argument("--plot", metavar="FILE", help=f"Also plot the means, as {', '.join(KINDS)}.")
    parser.add_argument("--metric", choices=METRICS, default="nmse_db", help="What --plot shows. Default: nmse_db.")
    add_run_arguments(parser, trials=10)


def run(args: argparse.Namespace) -> int:
    load_plugins(args)
    vary = _varied(args.vary)
    flags = settings_from(args)
    if both := vary.keys() & flags.keys():
        raise InputError(f"{(key := both.pop())} is both varied and set by {flag(key)}. Keep one of the two.")
    # The fixed settings need only suit the varied values, such as 48 RF chains with 96 and 192 antennas.
    first = {key: values[0] for key, values in vary.items() if values}
    scenario = Scenario(**(read_settings(args.scenario) if args.scenario else {}) | flags | first)
    plan = Plan(scenario, vary, all_methods() if args.methods is None else args.methods, args.trials)
    out = check_target(args.out, [args.scenario, *args.plugin])
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out is {args.out}, but a sweep is written as CSV: end the name in .csv.")
    kind = Path(args.plot or "").suffix.lower().lstrip(".")
    if args.plot and (check_target(args.plot, [args.scenario]).resolve() == out.resolve() or kind not in KINDS):
        raise InputError(f"--plot is {args.plot}, but must differ from --out and end in .{', .'.join(KINDS)}.")
    with resumable(out):
        rows = run_plan(plan, args.jobs, args.scheduler, out, "sweep")
    if args.plot:
        title = f"{METRICS[args.metric]} against {setting_label(plan.key_columns[0])}"
        with atomic_write(args.plot) as temporary:
            temporary.write_bytes(chart_file(sweep_charts(plan, rows, args.metric), kind, title, conditions(plan)))
    print(_summary(plan, rows))
    return 0


def _varied(requests: Sequence[str]) -> dict[str, list[str]]:
    vary: dict[str, list[str]] = {}
    for request in requests:
        typed, equals, text = request.partition("=")
        key = typed.strip().lower().replace("-", "_")
        if not equals:
            raise InputError(f"--vary is {request!r}, but must be a setting and its values, such as snr_db=-10,0,10.")
        if key in vary:
            raise InputError(f"{key} is varied twice. List all its values once.")
        vary[key] = split_values(key, text)
    return vary


def _summary(plan: Plan, rows: Sequence[Row]) -> str:
    """Means over the trials, and the half-width of the NMSE's 95% interval."""
    keys = plan.key_columns[:-1]
    table = [[*keys, "nmse_db", "+/-", *list(METRICS)[1:]]]
    for values, own in grouped(rows, *keys).items():
        nmse, *others = (interval(None, (row[name] for row in own), name.endswith("_db")) for name in METRICS)
        numbers = (nmse.mean, nmse.high - nmse.mean, *(point.mean for point in others))
        table.append([*map(cell, values), *("-" if math.isnan(number) else f"{number:z.2f}" for number in numbers)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in table)
