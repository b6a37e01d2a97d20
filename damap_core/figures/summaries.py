"""What a notebook shows of a result or a sweep, and the sentences that `damap track` shares with it."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from damap_core.experiments.metrics import mean
from damap_core.experiments.scoring import path_limit_note
from damap_core.io.results.result import Result, by_frame

_MOST_ROWS = 60


def summary(title: str, table: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """A table under its heading, which is its first row. Everything given is text."""
    rows = [
        "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)
        for tag, row in zip(("th", *["td"] * _MOST_ROWS), table, strict=False)
    ]
    more = [f"{len(table) - len(rows)} more rows are not shown."] * (len(table) > len(rows))
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in (*more, *notes))
    body = "".join(f"<tr>{row}</tr>" for row in rows[1:])
    grid = f'<table style="margin-left: 0"><thead><tr>{rows[0]}</tr></thead><tbody>{body}</tbody></table>'
    # The classes keep Jupyter from reading a file's name as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>{grid}{paragraphs}</div>'


def result_notes(result: Result) -> list[str]:
    """Sentences on the user's last place, and on the limit of paths if a frame reached it."""
    notes = []
    if users := by_frame(result.users):
        frame = max(users)
        deviation_m = np.sqrt(np.diag(users[frame].covariance_m2))
        place = ", ".join(map(_coordinate, "xyz", users[frame].position_m, deviation_m))
        notes.append(f"User in frame {frame}: {place} (one standard deviation).")
        if len(users) < len(result.table):
            notes.append(f"The user was placed in {len(users)} of {len(result.table)} frames.")
    if note := path_limit_note(result.method, max((row.paths or 0 for row in result.table), default=0)):
        notes.append(note)
    return notes


def _coordinate(axis: str, value_m: float, deviation_m: float) -> str:
    """To the deviation's second digit."""
    decimals = max(1 - math.floor(math.log10(deviation_m)), 0) if 0 < deviation_m < math.inf else 3
    return f"{axis} = {value_m:z.{decimals}f} +/- {deviation_m:.{decimals}f} m"


def result_summary(result: Result) -> str:
    means = {name: mean(getattr(row, name) for row in result.table) for name in ("beam_gain", "paths", "seconds")}
    figures = {
        "NMSE": (result.nmse_db, "{:z.2f} dB"),
        "Own estimate of the NMSE": (result.expected_nmse_db, "{:z.1f} dB"),
        "Beamforming gain": (means["beam_gain"], "{:.1%} of perfect"),
        "Paths": (means["paths"], "{:.1f}"),
        "Time per frame": (1e3 * means["seconds"], "{:.1f} ms"),
    }
    shown = {name: form.format(x) for name, (x, form) in figures.items() if x is not None and not math.isnan(x)}
    settings = result.settings
    frames = len(result.table)
    title = f"{result.method} on {settings.get('file', 'a simulation')}: {frames} frame{'s' * (frames != 1)}, "
    title += f"{settings['subcarriers']} subcarriers, {settings['antennas']} antennas"
    title += "" if settings.get("snr_db") is None else f", SNR {settings['snr_db']:g} dB"
    notes = ["There is no truth, so no NMSE is measured."] * (result.nmse_db is None)
    notes += result_notes(result)
    return summary(title, [list(shown), list(shown.values())], [*notes, *(f"Warning: {f}" for f in result.findings)])
