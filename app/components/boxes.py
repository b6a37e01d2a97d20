"""Panel columns and text that a page's style sheet lays out, and how a page changes them from a task of its own."""

import asyncio
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh import models

from damap_app.components.web import styles


class Boxes:
    """Makes the parts of one page. Each takes its CSS classes first, and gets assets/styles/boxes.css and `sheet`."""

    def __init__(self, sheet: str) -> None:
        self._name = sheet.replace("_", "-")
        self._document = pn.state.curdoc
        self._sheet = "\n".join(styles("boxes", sheet))
        self.loaded = asyncio.Event()
        """Wait for it in a task: a change while the browser still loads the page can get lost."""
        pn.state.onload(self.loaded.set)

    def look(self, classes: str) -> dict[str, Any]:
        """The same, as the options of a widget."""
        return {"css_classes": classes.split(), "stylesheets": [self._sheet], "margin": 0, "width": None}

    def box(self, classes: str, *children: Any, **options: Any) -> pn.Column:
        return pn.Column(*children, **self.look(f"box {classes}") | options)

    def html(self, classes: str, markup: str = "", mathematics: bool = False, **options: Any) -> pn.pane.HTML:
        """`markup` must be safe already. Panel would typeset any $$, even in a file's name, unless told not to."""
        return pn.pane.HTML(markup, disable_math=not mathematics, **self.look(f"html {classes}") | options)

    def page(self, *children: Any) -> pn.Column:
        """The outermost box, whose class is the sheet's name. The sheet's container queries ask for its width."""
        return self.box("page", self.box(self._name, *children), sizing_mode="stretch_both")

    async def change(self, apply: Callable[[], object]) -> None:
        """Call `apply` while the tab's document is locked, which Bokeh's own models need, and send all at once."""
        await self.loaded.wait()
        done = asyncio.get_running_loop().create_future()

        def locked() -> None:
            if not done.cancelled():
                try:
                    with pn.io.hold(self._document):
                        apply()
                    done.set_result(None)
                except Exception as error:
                    done.set_exception(error)

        self._document.add_next_tick_callback(locked)
        await done


def apart(plot: models.LayoutDOM) -> pn.pane.Bokeh:
    """A plot that fills its box, and lays itself out. In a column, Bokeh would paint it again for each changed text."""
    holder = models.Pane(elements=[plot], styles={"position": "absolute", "inset": "0"})
    return pn.pane.Bokeh(
        models.Spacer(elements=[holder], sizing_mode="stretch_both"), sizing_mode="stretch_both", margin=0
    )


def flag(part: pn.viewable.Viewable, name: str, on: object) -> None:
    """Give `part` the CSS class `name`, or take it away."""
    if bool(on) != (name in part.css_classes):
        part.css_classes = [other for other in part.css_classes if other != name] + [name] * bool(on)


def label(text: str) -> str:
    """Someone else's text for a Material widget, which would turn ":material/name:" into an icon."""
    return text.replace(":material/", ":\u200bmaterial/")
