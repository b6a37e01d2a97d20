"""What was found in a file, as the Your data page shows it: in words, on a picture of the frame, and what to do."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from damap_app.pages.your_data.draft import in_page_words
from damap_app.pages.your_data.preview import PIXELS, first_frame, png
from damap_app.plots.palette import path_color
from damap_core import Finding
from damap_core.experiments.sources import Playback
from damap_core.recordings.findings import KINDS, MISFITS, Curve

_ALLOWED_FOR = {
    "unmeasured-subcarriers",
    "dead-antennas",
    "interpolated",
    "noisy-antennas",
    "noisy-subcarriers",
    "repeated-frames",
    "timing-jitter",
    "empty-frames",
    "offset",
}
"""Kinds that the trackers deal with unaided."""


def findings_view(playback: Playback, overruled: Collection[str]) -> dict[str, Any]:
    """`rows` start with what needs the user, and keep their order and colours when one is overruled."""
    findings = playback.examination.findings
    found = {finding.kind: finding for finding in findings}
    kinds = sorted((kind for kind in KINDS if kind in found or kind in overruled), key=_ALLOWED_FOR.__contains__)
    placed = [finding for finding in findings if finding.subcarriers or finding.antennas or finding.frames]
    colors = {finding.kind: path_color(kinds.index(finding.kind)) for finding in placed}
    rows = [
        {
            "kind": kind,
            "title": KINDS[kind],
            "text": in_page_words(str(found[kind])) if kind in found else "Overruled: nothing is done about it.",
            "color": colors.get(kind, "transparent"),
            "curable": kind in found and bool(found[kind].cure),
            "overruled": kind not in found,
            "curve": _curve(found[kind], playback) if kind in found else None,
        }
        for kind in kinds
    ]
    picture = _picture(playback, placed, colors) if placed else None
    return {"rows": rows, "next": next_step(findings), "picture": picture}


def next_step(findings: Sequence[Finding]) -> str:
    """One line, on the finding that matters most."""
    if finding := next((finding for finding in findings if finding.cure), None):
        return f"Check “{finding.title}”: apply its cure if it is right, or else overrule it."
    if finding := next((finding for finding in findings if finding.kind in MISFITS), None):
        return f"“{finding.title}”: some paths may be false, so the own NMSE and the user's place are withheld."
    if finding := next((finding for finding in findings if finding.withholds), None):
        return f"“{finding.title}” cannot be undone here, so no method's own NMSE holds. Save rawer data if you can."
    if any(finding.kind == "uncalibrated" for finding in findings):
        return "Use the estimated channel, but not the paths. For those, save the chains' gains as “calibration”."
    if finding := next((finding for finding in findings if finding.kind not in _ALLOWED_FOR), None):
        return f"Check “{finding.title}” against how the file was saved, and overrule it if it is wrong."
    if findings:
        return "Nothing needs doing: the trackers allow for what was found. Overrule whatever you know to be wrong."
    return "Nothing else was found."


def _curve(finding: Finding, playback: Playback) -> Curve | None:
    """An uncalibrated array's phases are learnt only when they are needed, so its finding holds none."""
    uncalibrated = playback.examination.uncalibrated
    if finding.kind == "uncalibrated" and uncalibrated:
        return Curve.of(np.angle(uncalibrated.phases, deg=True), "phase (°)", "antenna")
    return finding.curve


def _picture(playback: Playback, findings: Sequence[Finding], colors: Mapping[str, str]) -> dict[str, Any]:
    """The first frame's power in grey. Each mark is a stretch along its axis, in percent."""
    frame = first_frame(playback.channel)
    sizes = {"subcarriers": len(frame), "antennas": frame.shape[1], "frames": len(playback)}
    marks = [
        {"axis": axis, "start": start, "length": length, "color": colors[finding.kind]}
        for finding in findings
        for axis, size in sizes.items()
        for start, length in _stretches(getattr(finding, axis), size, PIXELS[axis != "subcarriers"])
    ]
    labels = {axis: f"{axis} 0 to {size - 1}" for axis, size in sizes.items()}
    if playback.channel.combiner is not None:
        labels["antennas"] = labels["antennas"].replace("antennas", "outputs")
    return {"url": png(frame, "gray"), "labels": labels, "marks": marks}


def _stretches(indices: Sequence[int], size: int, most_cells: int) -> Iterator[tuple[float, float]]:
    """The runs among `indices`, merged where the picture could not show them apart."""
    cells = min(size, most_cells)
    marked = np.zeros(cells + 2, int)
    marked[1 + np.array(indices, int) * cells // size] = 1
    for start, end in np.flatnonzero(np.diff(marked)).reshape(-1, 2).tolist():
        yield 100 * start / cells, 100 * (end - start) / cells
