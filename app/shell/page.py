"""One tab: the header, the sidebar, and each page from the moment it is first opened."""

import ctypes
import importlib
import sys
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from panel.util import edit_readonly
from threadpoolctl import threadpool_limits

from damap_app.components.blueprints import blueprint
from damap_app.components.context import PAGES, Context
from damap_app.components.link import apply_query
from damap_app.plots.live import VIEWS
from damap_app.shell.header import Header
from damap_app.shell.sidebar import sidebar
from damap_app.shell.theme import PAGE_STYLE

_WITH_SIDEBAR = ("live", "inside", "compare")

# Small matrices gain nothing from BLAS threads, and tabs share the cores.
threadpool_limits(1)
# The event loop gives up the interpreter at every write, and by default would wait 5 ms to get it back from the engine.
sys.setswitchinterval(0.0005)


class Shell:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._built: dict[str, pn.Column] = {}
        self._header = Header(context)
        self._main = pn.Column(sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})
        self.page = pmui.Page(
            header=[self._header], sidebar=[sidebar(context)], main=[self._main], dark_theme=context.dark, **PAGE_STYLE
        )
        # A Page follows the server's busy flag, so every event of any tab would update every open tab.
        with param.edit_constant(self.page), edit_readonly(self.page):
            self.page.busy = False
        context.param.watch(self._show, "page")
        context.param.watch(self._place_sidebar, "page")
        context.param.watch(lambda event: self._want_sidebar(not event.new), "presenting")
        context.param.watch(lambda event: setattr(self.page, "dark_theme", event.new), "dark")
        self._header.param.watch(lambda event: self._want_sidebar(event.new), "sidebar")
        self._show()
        self._want_sidebar(not context.presenting)

    def _show(self, *_: Any) -> None:
        name = self._context.page
        with pn.io.hold():
            for other, built in self._built.items():
                built.visible = other == name
            if name not in self._built:
                self._built[name] = pn.Column(
                    self._build(name), sizing_mode="stretch_both", styles={"overflow": "hidden auto", "min-height": "0"}
                )
                self._main.append(self._built[name])

    def _build(self, name: str) -> Any:
        return importlib.import_module(f"damap_app.pages.{name}").create(self._context)

    def _want_sidebar(self, wanted: bool | None) -> None:
        if wanted is not None:
            self._sidebar_wanted = wanted
            self._place_sidebar()

    def _place_sidebar(self, *_: Any) -> None:
        self._header.sidebar = self._sidebar_wanted if self._context.page in _WITH_SIDEBAR else None
        self.page.sidebar_open = bool(self._header.sidebar)


def warm_up(everything: bool) -> None:
    """Do now what the first tab would wait for, and with `everything` what any first click would."""
    for name, views in VIEWS.items():
        for view in list(views)[: None if everything else 1]:
            blueprint(name, view)
    for page in PAGES if everything else ["live"]:
        importlib.import_module(f"damap_app.pages.{page}")


def _close(context: Context) -> None:
    context.close()
    # glibc keeps what the engine's threads have freed, unless it is asked to hand it back.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def create() -> pmui.Page:
    """The page of a new tab, in the state that its link asks for."""
    pn.extension("mathjax")
    context = Context()
    apply_query(context, {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items()})
    if pn.state.curdoc:
        pn.state.on_session_destroyed(lambda _: _close(context))
    return Shell(context).page
