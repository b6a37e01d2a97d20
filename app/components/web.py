"""The page's scripts and styles, which live in assets/."""

import json
from importlib.resources import files

from damap_app.plots.renderer import figure_document

ASSETS = files("damap_app.assets")


def script(*names: str) -> str:
    """One ES module made of the shared helpers and the named scripts."""
    return "\n".join((ASSETS / "scripts" / f"{name}.js").read_text("utf-8") for name in ("dom", *names))


def plot_script(*names: str) -> str:
    """As `script`, with the renderer's half and its empty figure before the named ones."""
    scripts = script("line", "shades", "labels", "waves", "plots", *names)
    return f"const FIGURE = {json.dumps(figure_document())}\n{scripts}"


def styles(*names: str) -> list[str]:
    return [(ASSETS / "styles" / f"{name}.css").read_text("utf-8") for name in names]
