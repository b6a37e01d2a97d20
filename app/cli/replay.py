"""Write a run as one HTML file with a frame slider, which needs no Python and no network."""

import argparse
import itertools
import sys
from pathlib import Path

from damap_app.cli.flags import add_scenario_arguments, scenario_from
from damap_app.cli.plugins import add_plugin_argument, load_plugins
from damap_app.cli.progress import with_progress
from damap_core import InputError
from damap_core.io.formats.atomic import atomic_write, check_target
from damap_core.trackers.registry import method_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help="The .html file to write.")
    parser.add_argument(
        "--methods",
        default="damap,adaptive,ls",
        metavar="A,B",
        help="The methods to run. The first that finds paths has its paths drawn. Default: %(default)s.",
    )
    add_plugin_argument(parser)
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from damap_app.components.exports.replay import Replay
    from damap_app.runs.worker.rig import TrackerError
    from damap_app.runs.worker.run import Run

    scenario = scenario_from(args)
    check_target(args.out, [args.scenario])
    if Path(args.out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out is {args.out}, but must end in .html.")
    load_plugins(args)
    methods = tuple(dict.fromkeys(map(method_name, args.methods.replace(",", " ").split())))
    if not methods:
        raise InputError("--methods is empty. Give at least one, such as damap.")
    replay = Replay(Run(scenario, methods), scenario.frames)
    try:
        jobs = iter(replay.jobs)
        for _ in with_progress(range(scenario.frames), scenario.frames):
            for job in itertools.islice(jobs, len(replay.jobs) // scenario.frames):
                job()
    except TrackerError as error:
        raise InputError(str(error)) from error
    page = replay.page().encode()
    with atomic_write(args.out, [args.scenario]) as temporary:
        temporary.write_bytes(page)
    print(f"Wrote {args.out}: {scenario.frames} frames, {len(page) / 1e6:.1f} MB.", file=sys.stderr)
    return 0
