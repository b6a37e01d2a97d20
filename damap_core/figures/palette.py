"""One label and one colour per method and per path, colour-blind safe and readable on light and dark."""

import zlib

GREY = "#8a94a3"

PATH_COLORS = ("#0aa5cf", "#e3a400", "#e268b8", "#1fa874", "#ae8cf7", "#86b81c", "#f58a7c", "#2ccbbd")
"""Paths are bright and methods deep, so that no path looks like a method."""

_METHODS = {
    "damap": ("DA-MAP", "#4c6ef5"),
    "adaptive": ("Adaptive", "#f0671f"),
    "damap-iid": ("DA-MAP, i.i.d. prior", "#0f7fa8"),
    "ls": ("Least squares", GREY),
    "svd": ("SVD shrinkage", "#a8804f"),
    "nomp": ("NOMP", "#2b8222"),
    "omp": ("OMP", "#7f8400"),
    "turbo-oamp": ("Turbo-OAMP", "#c22f86"),
    "two-stage-mp": ("Two-stage MP", "#c92a35"),
    "two-stage-mp-binary": ("Two-stage MP, binary", "#9a5a2a"),
    "alternating-map": ("Alternating MAP", "#9648d0"),
    "p-somp": ("P-SOMP", "#0a7560"),
    "wiener": ("Wiener filter", "#5f7a9c"),
    "oracle": ("Oracle bound", "#6f7b8c"),
}
SPARE = ("#d6336c", "#5c8a12", "#0c7f78", "#b5309e", "#6f5fc6")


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
