"""The page's colours and labels: those of the printed figures, and a few of its own."""

from damap_core.figures.palette import GREY, PATH_COLORS, method_color, method_dash, method_label, path_color
from damap_core.trackers.registry import tracker_class

__all__ = ["ALERT", "GREY", "PATH_COLORS", "method_color", "method_dash", "method_label", "path_color", "path_label"]

ALERT = "#e5484d"
"""Marks what a tracker got wrong. Such marks differ in shape too."""


def method_about(method: str) -> str:
    """What it is: the first paragraph of its class's own docstring."""
    return " ".join((tracker_class(method).__doc__ or "A tracker from a plugin.").strip().split("\n\n")[0].split())


def path_label(path_id: int) -> str:
    """The name of a simulated path."""
    return f"Path {path_id}" if path_id else "User"
