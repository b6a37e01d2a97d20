"""The About panel: what this is, where it comes from, and what each method does."""

from html import escape

import panel as pn

import damap_core
from damap_app.components.web import ASSETS, styles
from damap_app.plots.palette import method_about, method_label


def about() -> pn.pane.HTML:
    """Its button too. The browser opens and closes a popover by itself."""
    methods = "".join(
        f"<dt>{escape(method_label(name))}</dt><dd>{escape(method_about(name))}</dd>" for name in damap_core.methods()
    )
    markup = (
        '<button type="button" popovertarget="about">About</button>'
        '<div id="about" popover role="dialog" aria-label="About">'
        '<button type="button" popovertarget="about" aria-label="Close">×</button>'
        f"{(ASSETS / 'about.html').read_text('utf-8')}"
        f"<details><summary>The methods</summary><dl>{methods}</dl></details></div>"
    )
    return pn.pane.HTML(markup, margin=0, css_classes=["about"], stylesheets=styles("base", "about"), disable_math=True)
