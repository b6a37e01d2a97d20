"""The `--plugin` flag: Python files that register a user's own trackers."""

import argparse
from pathlib import Path


def add_plugin_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        type=Path,
        metavar="FILE.py",
        help="Run this Python file first, so that the trackers it registers can be chosen. May be repeated.",
    )


def load_plugins(args: argparse.Namespace) -> None:
    from damap_core.experiments.plugins import load_plugin

    for path in args.plugin:
        load_plugin(path)
