"""Write a simulated channel to a file: the observations Y, the truth H and the true paths."""

import argparse
import contextlib
import shutil
import sys
from functools import partial

from damap_app.cli.flags import add_scenario_arguments, scenario_from
from damap_app.cli.progress import with_progress
from damap_core import InputError, simulate
from damap_core.experiments.pool.batch import in_order
from damap_core.experiments.sweeps.plan import whole_number
from damap_core.io.formats.atomic import check_target
from damap_core.io.formats.writing import check_format
from damap_core.io.reading.channel_file import CHANNEL_SUFFIXES, save_channel, save_set, scene_fields


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help="The .npz, .mat or .h5 file to write.")
    parser.add_argument(
        "--scenes",
        type=int,
        metavar="N",
        help="Write a set with a first axis of N scenes, from seeds in a row, on all cores. "
        "Track one of them with --select scene=0.",
    )
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    scenes = 1 if args.scenes is None else whole_number("--scenes", args.scenes)
    target = check_target(args.out, [args.scenario])
    array_bytes = 16 * scenes * scenario.frames * scenario.subcarriers * scenario.antennas
    check_format(args.out, CHANNEL_SUFFIXES, array_bytes, scenes)
    # Y and H each stand twice on the disk until the file is whole.
    if (needed := 4 * array_bytes) > (free := shutil.disk_usage(target.parent).free):
        raise InputError(
            f"Cannot write {args.out}: that takes about {needed / 2**30:.3g} GiB on the way, but the disk has "
            f"{free / 2**30:.3g} GiB free. Use fewer scenes or frames."
        )
    sizes = f"{scenario.frames} frames × {scenario.subcarriers} subcarriers × {scenario.antennas} antennas"
    if args.scenes is None:
        save_channel(args.out, scenario, with_progress(simulate(scenario), scenario.frames))
    else:
        sizes = f"{scenes} scenes × {sizes}"
        jobs = (partial(scene_fields, scenario.replace(seed=(scenario.seed + n) % 2**32)) for n in range(scenes))
        with contextlib.closing(in_order(jobs)) as drawn:
            save_set(args.out, scenario, with_progress(drawn, scenes, "scene"))
    print(f"Wrote {args.out}: Y, H and the true paths, {sizes}, at an SNR of {scenario.snr_db:g} dB.", file=sys.stderr)
    return 0
