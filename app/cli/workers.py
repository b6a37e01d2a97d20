"""The flags that `damap sweep` and `damap figures` share."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from damap_app.cli.flags import add_scenario_arguments
from damap_app.cli.plugins import add_plugin_argument


def add_run_arguments(parser: argparse.ArgumentParser, trials: int) -> None:
    parser.add_argument(
        "--methods", metavar="A,B", help="Trackers, and `oracle` for the bound. Default: all of them, and the bound."
    )
    parser.add_argument(
        "--trials", type=int, metavar="N", help=f"Runs per point, on successive seeds. Default: {trials}."
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="Local worker processes. Default: one per core.")
    where.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://10.0.0.5:8786.")
    add_plugin_argument(parser)
    add_scenario_arguments(parser)


@contextlib.contextmanager
def resumable(place: Path) -> Iterator[None]:
    """After Ctrl-C, say that nothing is lost."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"\nFinished rows are in {place}. The same command carries on from there.", end="", file=sys.stderr)
        raise
