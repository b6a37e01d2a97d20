"""The flags that say how to read a channel file, and the warnings about it."""

import argparse
import sys
from collections.abc import Iterable
from typing import Any

from damap_core import Finding
from damap_core.io.reading.channel import Reading
from damap_core.io.reading.channel_file import positions
from damap_core.recordings.findings import overruled

READING_FLAGS = (
    *("variable", "axes", "select", "conjugate", "fft_order"),
    *("interleaved", "alternating", "antenna_positions_m", "overrule"),
)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    reading = parser.add_argument_group("how to read the file")
    reading.add_argument("--variable", metavar="NAME", help="The array to track, such as H, data.H or run/csi.")
    reading.add_argument(
        "--axes",
        metavar="A,B,C",
        help="Name the axes longer than one, in the file's order. Default: frame,subcarrier,antenna. "
        "A panel may have row, column and polarisation. Any other word, such as user, is an axis to select from.",
    )
    reading.add_argument(
        "--select", metavar="user=N", action="append", help="The entry to take from each other axis, counted from 0."
    )
    reading.add_argument("--conjugate", action="store_true", help="In the file, delay turns the phase as exp(+j2πfτ).")
    reading.add_argument("--fft-order", action="store_true", help="The subcarriers start at DC, as an FFT gives them.")
    reading.add_argument(
        "--interleaved", action="store_true", help="Real and imaginary parts alternate along the last axis."
    )
    reading.add_argument("--alternating", action="store_true", help="Two polarisations take turns along the antennas.")
    reading.add_argument(
        "--antenna-positions-m", metavar="FILE", help="A file with each antenna's x, y and z, in the channel's order."
    )
    reading.add_argument(
        "--overrule",
        metavar="KIND",
        action="append",
        help="Do not act on a kind of finding, as named in its warning, or on all.",
    )


def reading_from(args: argparse.Namespace, system: dict[str, Any]) -> Reading:
    select = args.select and ",".join(args.select)
    switches = (args.fft_order, args.interleaved, args.alternating)
    places = positions(args.antenna_positions_m)
    return Reading(args.variable, args.axes, select, args.conjugate, system, *switches, places)


def overruled_from(args: argparse.Namespace) -> frozenset[str]:
    return overruled(args.overrule and ",".join(args.overrule))


def report_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        print(f"Warning: {finding} [{finding.kind}]\n", file=sys.stderr)
