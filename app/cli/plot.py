"""Draw a saved result or a sweep, at a journal's column width."""

import argparse
import sys
from pathlib import Path

from damap_core import InputError, load_result, load_sweep
from damap_core.experiments.sweeps import table as sweep_table
from damap_core.figures import results
from damap_core.figures.chart_files import figure_format, write_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="What `damap track` (.npz, .mat) or `damap sweep` (.csv) wrote.")
    parser.add_argument("--out", required=True, metavar="FIGURE", help="The .pdf, .svg or .png file to write.")
    parser.add_argument(
        "--kind",
        default="nmse",
        help=f"Of a result: {', '.join(results.KINDS)}. Of a sweep: {', '.join(sweep_table.KINDS)}. Default: nmse.",
    )
    parser.add_argument(
        "--cdf", action="store_true", help="Of a sweep: the distribution over trials or frames, in place of the means."
    )
    parser.add_argument(
        "--frame", type=int, metavar="N", help="For support, vrs and channel, counted from 0. Default: the last."
    )


def run(args: argparse.Namespace) -> int:
    figure_format(args.out, [args.file])
    if Path(args.file).suffix.lower() in (".csv", ".tsv", ".txt"):
        if args.frame is not None:
            raise InputError("--frame is for a result. A sweep holds only means over the frames.")
        sweep = load_sweep(args.file)
        write_figure(sweep_table.charts_of_kind(sweep, args.kind, args.cdf), args.out)
        notes = [sweep_table.conditions_of(sweep, args.cdf)]
    elif args.cdf:
        raise InputError(
            "--cdf is for a sweep's .csv file. `damap sweep --per-frame` writes one with a row for each frame."
        )
    else:
        result = load_result(args.file)
        write_figure(results.result_panels(result, args.kind, args.frame), args.out)
        notes = [f"Warning: {finding} [{finding.kind}]" for finding in result.findings]
    print(*notes, f"Wrote {args.out}.", sep="\n", file=sys.stderr)
    return 0
