"""Write a simulated channel to a file: the observations Y and the truth H."""

import argparse
import sys

from damap_app.cli.flags import add_scenario_arguments, scenario_from
from damap_app.cli.progress import with_progress
from damap_core import simulate
from damap_core.io.formats.atomic import check_target
from damap_core.io.formats.writing import check_format
from damap_core.io.reading.channel_file import CHANNEL_SUFFIXES, save_channel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help="The .npz, .mat or .h5 file to write.")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    check_target(args.out, [args.scenario])
    check_format(args.out, CHANNEL_SUFFIXES, 16 * scenario.frames * scenario.subcarriers * scenario.antennas)
    save_channel(args.out, scenario, with_progress(simulate(scenario), scenario.frames))
    sizes = f"{scenario.frames} frames × {scenario.subcarriers} subcarriers × {scenario.antennas} antennas"
    print(f"Wrote {args.out}: Y and H, {sizes}, at an SNR of {scenario.snr_db:g} dB.", file=sys.stderr)
    return 0
