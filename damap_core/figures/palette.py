"""One label and one colour per method and per path, colour-blind safe and readable on light and dark."""

import zlib

GREY = "#8a94a3"

PATH_COLORS = ("#2f8fdd", "#e69f00", "#12a97f", "#d473b1", "#dd5f1b", "#8f7be8", "#35bcd4", "#a3a324")
"""After Okabe and Ito, at a lightness that suits both themes."""

_METHODS = {
    "damap": ("DA-MAP", "#4c6ef5"),
    "adaptive": ("Adaptive", "#f0671f"),
    "damap-iid": ("DA-MAP, i.i.d. prior", "#22b1d0"),
    "ls": ("Least squares", GREY),
    "svd": ("SVD shrinkage", "#b08a5a"),
    "nomp": ("NOMP", "#12a97f"),
    "omp": ("OMP", "#a3a324"),
    "turbo-oamp": ("Turbo-OAMP", "#d473b1"),
    "two-stage-mp": ("Two-stage MP", "#e6ab00"),
    "two-stage-mp-binary": ("Two-stage MP, binary", "#b5651d"),
    "alternating-map": ("Alternating MAP", "#a463e0"),
    "oracle": ("Oracle bound", "#6f7b8c"),
}
SPARE = ("#e0457b", "#5fa83a", "#1f9aa0", "#b5309e", "#7d6fd1")


def method_label(method: str) -> str:
    """A user's own method goes by its name."""
    return _METHODS[method][0] if method in _METHODS else method


def method_place(method: str) -> int | None:
    """Among the built-in methods."""
    return list(_METHODS).index(method) if method in _METHODS else None


def method_color(method: str) -> str:
    return _METHODS[method][1] if method in _METHODS else SPARE[zlib.crc32(method.encode()) % len(SPARE)]


def method_dash(method: str) -> str:
    """The bound is no tracker, and is drawn differently."""
    return "dashed" if method == "oracle" else "solid"


def path_color(slot: int) -> str:
    """`slot` is a path's id, or the place that a live run gave it so that paths alive together differ."""
    return PATH_COLORS[slot % len(PATH_COLORS)]
