"""The page's scripts and styles, which live in assets/."""

from importlib.resources import files

ASSETS = files("damap_app.assets")


def script(*names: str) -> str:
    """One ES module made of the shared helpers and the named scripts."""
    return "\n".join((ASSETS / "scripts" / f"{name}.js").read_text("utf-8") for name in ("dom", *names))


def styles(*names: str) -> list[str]:
    return [(ASSETS / "styles" / f"{name}.css").read_text("utf-8") for name in names]
