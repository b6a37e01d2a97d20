"""Compare methods over the values of any settings, on the same channels and noise.

Rows are saved as they finish, and the same command carries on after an interruption.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from damap_app.cli.flags import flag, settings_from
from damap_app.cli.plugins import load_plugins
from damap_app.cli.reading import READING_FLAGS, add_reading_arguments, overruled_from, reading_from, report_findings
from damap_app.cli.workers import add_run_arguments, resumable
from damap_core import InputError, Scenario, methods
from damap_core.experiments.sweeps.charts import METRICS, conditions, setting_label
from damap_core.experiments.sweeps.plan import Plan, all_methods, split_values
from damap_core.experiments.sweeps.running import run_plan
from damap_core.experiments.sweeps.swept_file import FILE_SWEEP_SETTINGS
from damap_core.experiments.sweeps.table import charts_of_kind, means_of
from damap_core.figures.chart_files import KINDS, chart_file
from damap_core.io.formats.atomic import atomic_write, check_target
from damap_core.io.reading.channel_file import SETTINGS, read_paths
from damap_core.io.scenario_file import read_settings

DEFAULT_TRIALS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="A setting and its values, such as snr_db=-10,0,10, or a plugin's keyword, such as mine.threshold=1,2. "
        "Repeat it for every combination of several.",
    )
    parser.add_argument("--out", required=True, metavar="FILE.csv", help="One row per point, method and trial.")
    parser.add_argument("--per-frame", metavar="FILE.csv", help="Also write a row for each frame of each run.")
    parser.add_argument("--plot", metavar="FILE", help=f"Also plot the means, as {', '.join(KINDS)}.")
    parser.add_argument("--metric", choices=METRICS, default="nmse_db", help="What --plot shows. Default: nmse_db.")
    parser.add_argument(
        "--channel",
        nargs="+",
        metavar="FILE",
        help="Sweep this channel file, or these files or this folder, instead of the simulator. "
        "Trials redraw the noise. The SNR, the pilots and the tracker's settings can be varied.",
    )
    add_reading_arguments(parser)
    add_run_arguments(parser, DEFAULT_TRIALS)


def run(args: argparse.Namespace) -> int:
    load_plugins(args)
    vary = _varied(args.vary)
    if both := vary.keys() & settings_from(args).keys():
        raise InputError(f"{(key := both.pop())} is both varied and set by {flag(key)}. Keep one of the two.")
    inputs = [args.scenario, args.antenna_positions_m, *args.plugin, *(args.channel or ())]
    kind = Path(args.plot or "").suffix.lower().lstrip(".")
    written: list[Path] = []
    for name, kinds in (("out", ("csv",)), ("per_frame", ("csv",)), ("plot", KINDS)):
        if (given := getattr(args, name)) is None:
            continue
        target = check_target(given, inputs)
        if target.suffix.lower()[1:] not in kinds:
            raise InputError(
                f"{flag(name)} is {given}, but cannot be written so: end the name in .{', .'.join(kinds)}."
            )
        if target.resolve() in written:
            raise InputError(f"{flag(name)} is {given}, but must differ from the other files that are written.")
        written.append(target.resolve())
    plan = _file_plan(args, vary) if args.channel else _simulated_plan(args, vary)
    with resumable(Path(args.out)):
        rows = run_plan(plan, args.jobs, args.scheduler, args.out, "sweep", args.per_frame)
    try:
        if args.plot:
            title = f"{METRICS[args.metric]} against {setting_label(plan.key_columns[0])}"
            with atomic_write(args.plot) as temporary:
                temporary.write_bytes(chart_file(charts_of_kind(rows, args.metric), kind, title, conditions(plan)))
    finally:  # a figure that cannot be made should not cost the means too
        table = means_of(rows)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        print("\n".join("  ".join(map(str.rjust, line, widths)) for line in table))
    return 0


def _simulated_plan(args: argparse.Namespace, vary: dict[str, list[str]]) -> Plan:
    for key in READING_FLAGS:
        if getattr(args, key):
            raise InputError(f"{flag(key)} says how to read a channel file. Name one with --channel.")
    settings = (read_settings(args.scenario) if args.scenario else {}) | settings_from(args)
    trials = DEFAULT_TRIALS if args.trials is None else args.trials
    return Plan(Scenario(), vary, all_methods() if args.methods is None else args.methods, trials, settings=settings)


def _file_plan(args: argparse.Namespace, vary: dict[str, list[str]]) -> Plan:
    if args.scenario:
        raise InputError(f"Give either the scenario {args.scenario} or --channel. A file takes its settings as flags.")
    settings = settings_from(args)
    system = {key: settings.pop(key) for key in SETTINGS if key in settings and key not in FILE_SWEEP_SETTINGS}
    channel = read_paths(args.channel, reading_from(args, system))
    noisy = "snr_db" in vary | settings
    trials = (DEFAULT_TRIALS if noisy else 1) if args.trials is None else args.trials
    chosen = methods() if args.methods is None else args.methods
    plan = Plan(channel, vary, chosen, trials, settings=settings | {"overrule": overruled_from(args)})
    taken = "the array" if channel.truth is None else "H; Y is set aside"
    truth = f"{taken}, and each trial adds its own noise" if noisy else "H, and Y is observed"
    print(channel, f"Truth:        {truth}", "", sep="\n", file=sys.stderr)
    report_findings(plan.findings())
    return plan


def _varied(requests: Sequence[str]) -> dict[str, list[str]]:
    vary: dict[str, list[str]] = {}
    for request in requests:
        typed, equals, text = request.partition("=")
        name, dot, keyword = typed.strip().partition(".")
        key = f"{name.lower()}.{keyword.replace('-', '_')}" if dot else name.lower().replace("-", "_")
        if not equals:
            raise InputError(f"--vary is {request!r}, but must be a setting and its values, such as snr_db=-10,0,10.")
        if key in vary:
            raise InputError(f"{key} is varied twice. List all its values once.")
        vary[key] = split_values(key, text)
    return vary
