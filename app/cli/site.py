"""Write the lessons, the live view and "Inside a frame" as pages that need no Python and no network."""

import argparse
import sys
from pathlib import Path

from damap_app.cli.plugins import add_plugin_argument, load_plugins
from damap_app.cli.progress import with_progress
from damap_core import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="The folder to write. Your own files in it stay.")
    parser.add_argument(
        "--frames", type=int, default=120, metavar="N", help="Record at most so many frames of each run. Default: 120."
    )
    add_plugin_argument(parser)
    parser.epilog = "The lessons in the folder that the environment variable DAMAP_LESSONS names go in too."


def run(args: argparse.Namespace) -> int:
    from damap_app.runs.worker.rig import TrackerError
    from damap_app.website.build import Site
    from damap_app.website.folder import check_folder, write_folder

    if args.frames < 1:
        raise InputError(f"--frames is {args.frames}, but must be at least 1.")
    if not args.out.strip():
        raise InputError("--out is empty. Give a folder's name.")
    load_plugins(args)
    site = Site(args.frames)
    folder = Path(args.out).expanduser()
    check_folder(folder, site.names)
    try:
        for _ in with_progress(site.record(), len(site.jobs), "page"):
            pass
    except TrackerError as error:
        raise InputError(str(error)) from error
    size = write_folder(folder, site.files)
    print(f"Wrote {len(site.jobs)} pages, {size / 1e6:.1f} MB. Open {folder / 'index.html'}.", file=sys.stderr)
    return 0
