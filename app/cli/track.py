"""Track a channel file: .npz, .npy, MATLAB .mat or HDF5.

How the file was read, warnings and progress go to standard error, and the table or JSON to standard output.
"""

import argparse
import contextlib
import dataclasses
import itertools
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from damap_app.cli.flags import add_setting_flags, flag, settings_from
from damap_app.cli.plugins import add_plugin_argument, load_plugins
from damap_app.cli.progress import with_progress
from damap_app.cli.reading import add_reading_arguments, overruled_from, reading_from, report_findings
from damap_core import InputError, Paths, Result, methods
from damap_core.experiments.scoring import path_limit_note
from damap_core.experiments.tracking import DEFAULT_METHOD, TRACKER_SETTINGS, Tracking
from damap_core.figures.summaries import result_notes
from damap_core.io.formats.atomic import atomic_write, check_target
from damap_core.io.formats.writing import check_format
from damap_core.io.reading.channel import Channel, origin_of, truth_text
from damap_core.io.reading.channel_file import SETTINGS, open_channel
from damap_core.io.results.result import FrameRow, by_frame
from damap_core.io.results.result_file import RESULT_SUFFIXES, ResultWriter
from damap_core.io.results.tables import frames_csv, path_rows, path_rows_csv
from damap_core.trackers.registry import method_name, tracker_class

_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "frame": ("frame", str),
    "nmse_db": ("NMSE dB", "{:z.2f}".format),
    "beam_gain": ("beam gain", "{:.1%}".format),
    "expected_nmse_db": ("own NMSE dB*", "{:.1f}".format),
    "path_share": ("path share*", "{:.1%}".format),
    "residual_db": ("residual dB", "{:z.2f}".format),
    "paths": ("paths", str),
    "missed_paths": ("missed", str),
    "false_paths": ("false", str),
    "vr_nmse_db": ("VR NMSE dB", "{:z.1f}".format),
    "iterations": ("iterations", str),
    "seconds": ("ms", lambda seconds: f"{seconds * 1e3:.1f}"),
}
_HELP = {
    "snr_db": "Take the array (or H) as the truth, add noise for this SNR, and measure the NMSE. By default add none.",
    "seed": "The seed of the added noise. Default: 0.",
    "frames": "Stop after this many frames. By default track all.",
    "carrier_hz": "Centre frequency in Hz, such as 28e9. Needed unless the file states it.",
    "subcarrier_spacing_hz": "Distance between the file's subcarriers in Hz. Needed unless the file states it.",
    "rows": "Rows of a panel whose antennas are stored row after row, from the bottom. Default: 1.",
    "polarisations": "2 if the second half of the antennas is the other polarisation. Default: 1.",
    "pilots": "Pilot symbols per frame. More than the antennas per RF chain lower the added noise.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="Holds Y (observed), H (the truth), both, or one other array. "
        "Several files, or a folder, are tracked one after another in natural order.",
    )
    names = ", ".join(methods())
    parser.add_argument("--method", default=DEFAULT_METHOD, metavar="M", help=f"One of {names}. Default: %(default)s.")
    add_plugin_argument(parser)
    add_setting_flags(parser, "the run", ("snr_db", "seed", "frames"), _HELP)
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help="Write the estimates and paths as .npz or .mat.")
    output.add_argument("--frames-csv", metavar="FILE", help="Write a table with a row per frame.")
    output.add_argument("--paths-csv", metavar="FILE", help="Write a table with a row per path and frame.")
    output.add_argument("--json", action="store_true", help="Print one JSON object instead of the table.")
    add_reading_arguments(parser)
    add_setting_flags(parser, "the system (a flag overrides the file)", SETTINGS, _HELP)
    add_setting_flags(parser, "what the tracker assumes", TRACKER_SETTINGS)


def run(args: argparse.Namespace) -> int:
    load_plugins(args)
    method = method_name(args.method)
    settings = settings_from(args)
    tracker_class(method)
    _check_outputs(args, [*args.files, *filter(None, [args.antenna_positions_m])])
    system = {key: settings.pop(key) for key in SETTINGS if key in settings}
    reading = reading_from(args, system)
    settings["overrule"] = overruled_from(args)
    with open_channel(args.files, reading, settings.get("frames")) as channel, contextlib.ExitStack() as stack:
        read = origin_of(channel).paths
        _check_outputs(args, read if isinstance(read, tuple) else ())
        writer = stack.enter_context(ResultWriter(args.out, read)) if args.out else None
        rows: list[tuple[object, ...]] = []
        numbers = itertools.count()

        def sink(estimate: np.ndarray, paths: Paths | None) -> None:
            frame = next(numbers)
            if writer is not None:
                writer.add(estimate, paths)
            if args.paths_csv and paths is not None:
                rows.extend(path_rows(method, frame, paths))

        _report_reading(channel, settings.get("snr_db"))
        tracking = Tracking(channel, method, settings, sink=sink)
        entries = channel.system.subcarriers * channel.system.antennas
        if args.out:
            check_format(args.out, RESULT_SUFFIXES, len(tracking) * entries * channel.observed.dtype.itemsize)
        report_findings(before := tracking.findings)
        # Frames of the usual size are slower with BLAS threads than without.
        with threadpool_limits(1 if entries < 2**20 else None):
            for _ in with_progress(tracking, len(tracking)):
                pass
        result = tracking.result()
        report_findings([finding for finding in result.findings if finding not in before])
        try:
            _write_outputs(args, result, writer, rows)
        finally:  # a full disk should not cost the figures too
            print(_as_json(result, channel) if args.json else "\n".join(_table(result)))
    return 0


def _check_outputs(args: argparse.Namespace, inputs: Sequence[Path | str]) -> None:
    if args.out is not None:
        check_format(args.out, RESULT_SUFFIXES)
    taken: dict[Path, str] = {}
    for key in ("out", "frames_csv", "paths_csv"):
        if (path := getattr(args, key)) is not None:
            other = taken.setdefault(check_target(path, inputs).resolve(), key)
            if other != key:
                raise InputError(f"{flag(other)} and {flag(key)} both name {path}. Give each its own file.")


def _report_reading(channel: Channel, snr_db: float | None) -> None:
    hint = " (if it is free of noise, add some with --snr-db)" if snr_db is None and channel.truth is None else ""
    print(channel, f"Truth:        {truth_text(channel, snr_db)}{hint}", "", sep="\n", file=sys.stderr)


def _write_outputs(
    args: argparse.Namespace, result: Result, writer: ResultWriter | None, rows: list[tuple[object, ...]]
) -> None:
    if writer is not None:
        writer.finish(result)
    for path, text in ((args.frames_csv, frames_csv([result])), (args.paths_csv, path_rows_csv(rows))):
        if path:
            with atomic_write(path) as temporary:
                temporary.write_text(text, encoding="utf-8")
    if written := [path for path in (args.out, args.frames_csv, args.paths_csv) if path]:
        print(f"Wrote {', '.join(written)}.", file=sys.stderr)


def _table(result: Result) -> Iterator[str]:
    def cell(row: FrameRow, key: str) -> str:
        return "-" if (value := getattr(row, key)) is None else _COLUMNS[key][1](value)

    keys = [key for key in _COLUMNS if any(getattr(row, key) is not None for row in result.table)]
    lines = [[_COLUMNS[key][0] for key in keys], *([cell(row, key) for key in keys] for row in result.table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(text.rjust(width) for text, width in zip(line, widths, strict=True))
    if {"expected_nmse_db", "path_share"} & set(keys):
        yield "* The method's own estimate, not a measurement."
    summary = f"\n{result.method}: {len(result.table)} frame{'s' * (len(result.table) > 1)}"
    if result.nmse_db is not None:
        summary += f", NMSE {result.nmse_db:z.2f} dB"
    if result.expected_nmse_db is not None:
        summary += f", own estimate of the NMSE {result.expected_nmse_db:.1f} dB"
    elif _withheld(result):
        summary += ", own estimate of the NMSE withheld"
    yield summary
    yield from result_notes(result)


def _withheld(result: Result) -> bool:
    return any(finding.kind == "withheld" for finding in result.findings)


def _as_json(result: Result, channel: Channel) -> str:
    def finite(values: dict[str, object]) -> dict[str, object]:
        return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in values.items()}

    users = {
        frame: {
            "position_m": np.asarray(user.position_m).tolist(),
            "deviation_m": np.sqrt(np.diag(user.covariance_m2)).tolist(),
            "covariance_m2": np.asarray(user.covariance_m2).tolist(),
        }
        for frame, user in by_frame(result.users).items()
    }
    means = {"nmse_db": result.nmse_db, "expected_nmse_db": result.expected_nmse_db}
    return json.dumps(
        {
            "method": result.method,
            "frames": len(result.table),
            "subcarriers": channel.system.subcarriers,
            "antennas": channel.system.antennas,
            **{key: value for key, value in means.items() if value is not None},
            **({"expected_nmse_db": None} if _withheld(result) else {}),
            "user": {"frame": max(users), **users[max(users)]} if users else None,
            "path_limit_reached": any(path_limit_note(result.method, row.paths) for row in result.table),
            "warnings": [str(finding) for finding in result.findings],
            "findings": [dataclasses.asdict(finding) for finding in result.findings],
            "per_frame": [finite(dataclasses.asdict(row)) | {"user": users.get(row.frame)} for row in result.table],
        },
        default=int,
    )
