"""The bar on top: the pages, About, copy link, presentation mode and theme."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from damap_app.components.context import PAGES, Context
from damap_app.components.web import ASSETS, styles
from damap_app.components.widgets import ICON_ONLY, tool
from damap_app.shell.about import about

_BRAND = f"<h1>{(ASSETS / 'logo.svg').read_text('utf-8')}<span><b>DA-MAP</b> Explorer</span></h1>"
_BRAND_STYLE = """
:host h1 { display: flex; align-items: center; gap: 10px; margin: 0 4px; font: 17px Roboto, sans-serif; }
h1 { color: var(--da-ink); white-space: nowrap; }
svg { width: 28px; height: 28px; }
@media (700px <= width < 900px), (width < 340px) { span { position: absolute; clip-path: inset(50%); } }
@media (width < 430px) { :host h1 { gap: 6px; margin: 0; font-size: clamp(12px, 8vw - 16px, 17px); } }
"""
_TABS = {
    "minHeight": 0,
    "& .MuiTab-root": {"minHeight": 45, "padding": "2px 1.1em 0", "color": "var(--da-muted)"},
    "& .MuiTab-root.Mui-selected": {"color": "var(--da-accent)"},
    "@media (width < 1150px)": {"& .MuiTab-root": {"padding": "2px 0.7em 0"}},
    "@media (width < 700px)": {"& .MuiTab-root": {"flex": "auto", "minHeight": 44, "padding": 0}},
}


def header(context: Context, first: Any, middle: Any) -> pn.Row:
    """`first` is put at its start, and `middle` in the room after the pages."""
    return pn.Row(
        first,
        pn.pane.HTML(_BRAND, margin=0, css_classes=["brand"], stylesheets=[_BRAND_STYLE], disable_math=True),
        _tabs(context),
        middle,
        about(),
        tool("Copy link", "link", css_classes=["copy-link"]),  # tab.js copies, which only a click in the browser may
        _switch(context, "presenting", ("Present", "Stop presenting"), "present"),
        _switch(context, "dark", ("Dark theme", "Light theme"), "theme", sx=ICON_ONLY),
        sizing_mode="stretch_width",
        stylesheets=styles("header"),
    )


def _tabs(context: Context) -> pmui.TabMenu:
    pages = list(PAGES)
    tabs = pmui.TabMenu(
        items=list(PAGES.values()),
        active=pages.index(context.page),
        sx=_TABS,
        width=None,
        margin=0,
        css_classes=["pages"],
    )
    tabs.param.watch(lambda event: setattr(context, "page", pages[event.new]), "active")
    context.param.watch(lambda event: setattr(tabs, "active", pages.index(event.new)), "page")
    return tabs


def _switch(context: Context, name: str, labels: tuple[str, str], picture: str, **options: Any) -> pmui.Button:
    """A button that turns a Boolean of the context on and off, and is named for what it will do."""

    def rename(*_: Any) -> None:
        label = labels[getattr(context, name)]
        switch.param.update(label=label, description=switch.description and label)

    switch = tool(labels[0], picture, lambda: setattr(context, name, not getattr(context, name)), **options)
    context.param.watch(rename, name)
    rename()
    return switch
