"""The Your data page's cards: how a file was read, what was found in it, or why it cannot be tracked."""

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import Any

import panel as pn

from damap_app.components.boxes import Boxes, flag
from damap_app.components.widgets import button
from damap_app.plots.layers import signed
from damap_core.recordings.findings import Curve


def summary(name: str, facts: Sequence[Sequence[str]], previews: Sequence[dict[str, str]]) -> str:
    """As HTML."""
    terms = "".join(f"<div><dt>{escape(term)}</dt><dd>{escape(text)}</dd></div>" for term, text in facts)
    figure = (
        '<figure title="{tip}"><span class="up">{up} →</span><img src="{url}" alt="{title} by {up} and {across}">'
        "<figcaption>{across} →</figcaption></figure>"
    )
    return (
        f'<section aria-label="How the file was read"><div class="facts"><h2>{escape(name)}</h2><dl>{terms}</dl></div>'
        f'<div class="previews">{"".join(map(figure.format_map, previews))}</div></section>'
    )


def refusal(name: str, cause: str) -> str:
    """As HTML."""
    return f'<div role="alert"><h2>{escape(name)} cannot be tracked as it stands</h2><p>{escape(cause)}</p></div>'


class Findings:
    """A row for each finding, whose buttons call `tell(what, kind)`, beside a picture of where they lie."""

    def __init__(self, boxes: Boxes, tell: Callable[[str, str], None]) -> None:
        self._boxes = boxes
        self._tell = tell
        self._next = boxes.html("")
        self._picture = boxes.html("")
        self._list = boxes.box("")
        self._rows: dict[str, pn.Column] = {}
        self.layout = boxes.box("card findings", boxes.box("list", self._next, self._list), self._picture)

    def show(self, view: dict[str, Any] | None) -> None:
        """`view` is from `findings_view`."""
        self.layout.visible = bool(view)
        view = view or {"rows": [], "next": "", "picture": None}
        self._next.object = f'<div role="status"><h2>{escape(view["next"])}</h2></div>'
        self._picture.object = _places(**view["picture"]) if view["picture"] else ""
        # A row stays while its finding does, and with it the focus.
        self._rows = {row["kind"]: self._rows.get(row["kind"]) or self._row(row["kind"]) for row in view["rows"]}
        self._list.objects = list(self._rows.values())
        for row, box in zip(view["rows"], self._rows.values(), strict=True):
            words, plot, cure, overrule = box
            key = f'<i class="key" style="background: {row["color"]}"></i>'
            words.object = f"<p>{key}<strong>{escape(row['title'])}.</strong> {escape(row['text'])}</p>"
            plot.param.update(object=_evidence(row["curve"]) if row["curve"] else "", visible=bool(row["curve"]))
            flag(words, "muted", row["overruled"])
            cure.visible = row["curable"]
            overrule.label = "Restore" if row["overruled"] else "Overrule"

    def _row(self, kind: str) -> pn.Column:
        cure = button("Apply", partial(self._tell, "cure", kind), variant="contained")
        overrule: Any = button("Overrule", lambda: self._tell(overrule.label.lower(), kind))
        return self._boxes.box(f"row finding {kind}", self._boxes.html("said"), self._boxes.html(""), cure, overrule)


def _evidence(curve: Curve) -> str:
    """A small plot, with the ends of both axes as its only ticks."""
    low = min(*curve.values, 0)
    high = max(*curve.values, 0)
    points = " ".join(f"{x},{(high - y) / (high - low or 1):.3f}" for x, y in enumerate(curve.values))
    box = f"0 -0.05 {max(len(curve.values) - 1, 1)} 1.1"

    def tick(value: float) -> str:
        return f"<span>{signed(value, 0 if abs(value) >= 10 or value == int(value) else 1)}</span>"

    return (
        f'<div class="evidence" role="img" aria-label="{curve.label} by {curve.along}"><b>{curve.label}</b>'
        f'<div class="ticks">{tick(high)}{tick(low)}</div>'
        f'<svg viewBox="{box}" preserveAspectRatio="none"><polyline points="{points}"/></svg>'
        f'<div class="along">{tick(curve.start)}<span>{curve.along}</span>{tick(curve.end)}</div></div>'
    )


def _places(url: str, labels: dict[str, str], marks: list[dict[str, Any]]) -> str:
    def along(*axes: str) -> str:
        mark = '<i class="{axis}" style="--start: {start}%; --length: {length}%; --color: {color}"></i>'
        return "".join(mark.format_map(place) for place in marks if place["axis"] in axes)

    in_time = along("frames") and f'<div class="strip">{along("frames")}</div><span>{labels["frames"]}</span>'
    return (
        '<div class="places" role="img" aria-label="Where the findings lie in the first frame, and in time">'
        f'<span class="up">{labels["subcarriers"]}</span>'
        f'<div class="sheet"><img src="{url}" alt="">{along("subcarriers", "antennas")}</div>'
        f"<span>{labels['antennas']}</span>{in_time}</div>"
    )
