"""The app's boxes and style sheets as plain HTML and CSS, and the frame around each page of the site."""

import base64
import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import Any

import panel as pn

from damap_app.components.context import PAGES
from damap_app.components.icons import icon
from damap_app.components.web import ASSETS, styles
from damap_app.shell.about import about

TABS = {"live": "index.html", "inside": "inside.html", "learn": "lesson-0.html"}
PRESENTING = 'data-projected="presenting"'
"""The attribute of an element that gets this class in Present."""
_FORMULA = re.compile(r'(?<=<span aria-hidden="true">)\\[(\[][^<]*')


def page(tab: str, title: str, body: str) -> str:
    """`body` is HTML. One with a formula also loads the library that typesets it."""
    libraries = ["bokeh", *["formulas"] * (tab == "inside" or bool(_FORMULA.search(body))), "site"]
    logo = base64.b64encode((ASSETS / "logo.svg").read_bytes()).decode()
    parts = {
        "title": escape(title),
        "logo": f"data:image/svg+xml;base64,{logo}",
        "sheet": tab,
        "scripts": "".join(f'<script defer src="lib/{name}.js"></script>' for name in libraries),
        "tabs": "".join(
            f'<a href="{file}"{" aria-current=page" * (key == tab)}>{PAGES[key]}</a>' for key, file in TABS.items()
        ),
        "about": _apart("about", ["about"], about().object),
        "body": as_written(body),
        **{name: icon(name) for name in ("present", "theme")},
    }
    return (ASSETS / "site.html").read_text("utf-8").format(**parts)


def as_written(markup: str) -> str:
    """The browser parses a formula before it is typeset, and must not take a & in it for an entity."""
    return _FORMULA.sub(lambda found: found[0].replace("&", "&amp;"), markup)


def box(classes: str, *children: str, attributes: str = "") -> str:
    return f'<div class="box {classes}" {attributes}>{"".join(children)}</div>'


def text(markup: str, classes: str = "") -> str:
    return f'<div class="html {classes}">{markup}</div>'


def view(*sheets: str) -> str:
    """The place of a live view."""
    return _apart("box view", ("view", *sheets))


def _apart(classes: str, sheets: Iterable[str], markup: str = "") -> str:
    """A part that has style sheets of its own, as it has in the app."""
    links = "".join(f'<link rel="stylesheet" href="lib/{name}.css">' for name in sheets)
    return f'<div class="{classes}" {PRESENTING}><template shadowrootmode="open">{links}{markup}</template></div>'


def static(part: Any, attributes: dict[Any, str]) -> str:
    """Panel's `part` as it stands now. Of buttons, only those with `attributes` are drawn."""
    if not part.visible:
        return ""
    look = "; ".join(f"{key}: {value}" for key, value in part.styles.items())
    if isinstance(part, pn.Column):
        inner = "".join(static(child, attributes) for child in part)
    elif isinstance(part, pn.pane.HTML):
        inner = part.object or ""
    elif part not in attributes:
        return ""
    else:
        stated = f'title="{escape(part.description or "")}" {attributes[part]}{" disabled" * part.disabled}'
        inner = f'<button class="MuiButton-root" {stated}>{escape(part.label)}</button>'
    return f'<div class="{" ".join(part.css_classes)}" style="{escape(look)}">{inner}</div>'


def sheets() -> dict[str, str]:
    """By file name. What the app spreads over shadow roots here styles one document, whose links count as buttons."""
    texts = {"lib/site.css": _fonts() + "\n".join(styles("page", "base", "plots", "replay", "site"))}
    for tab in TABS:
        sheet = "\n".join(styles("boxes", *[tab] * (tab != "live"))).replace(":host(", ":is(")
        sheet = re.sub(r"(?<![\w.-])button\b", ":is(button, a)", sheet)
        texts[f"lib/{tab}.css"] = sheet.replace('[aria-pressed="true"]', ':is([aria-pressed="true"], [aria-current])')
    return texts | {
        "lib/view.css": "\n".join(styles("base", "plots", "stage", "present", "replay")),
        "lib/about.css": "\n".join(styles("base", "about")),
        "lib/lesson_view.css": styles("lesson_view")[0],
    }


def _fonts() -> str:
    """The app's own, within the sheet: some browsers load no font from a file."""
    rules = []
    for font in sorted(files("panel_material_ui").joinpath("dist").iterdir(), key=str):
        if found := re.fullmatch(r"roboto-(?:latin|greek)-(\d+)-normal.*\.woff2", font.name):
            source = f"url(data:font/woff2;base64,{base64.b64encode(font.read_bytes()).decode()})"
            rules.append(f"@font-face {{ font-family: Roboto; font-weight: {found[1]}; src: {source}; }}\n")
    return "".join(rules)
