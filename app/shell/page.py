"""One tab: the header, the sidebar, and each page from the moment it is first opened."""

import ctypes
import gc
import importlib
import pkgutil
import sys
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.settings import settings
from panel.io.resources import LOCAL_DIST
from panel.util import edit_readonly
from threadpoolctl import threadpool_limits

from damap_app import components
from damap_app.components.context import PAGES, Context
from damap_app.components.internals import repair_panel
from damap_app.components.link import apply_query
from damap_app.components.web import styles
from damap_app.components.widgets import ICON_ONLY, tool
from damap_app.runs.server.line import on_tab_closed
from damap_app.shell.header import header
from damap_app.shell.sidebar import sidebar
from damap_app.shell.tab import Tab
from damap_app.shell.theme import PAGE_STYLE

_WITH_SIDEBAR = ("live", "inside", "compare")
_SIDEBAR_PX = 288
_SIDEBAR_WAIT_MS = 1500
"""For a first frame that is slow to come."""

# Small matrices gain nothing from BLAS threads, and tabs share the cores.
threadpool_limits(1)
# The event loop gives up the interpreter at every write, and by default would wait 5 ms to get it back from the engine.
sys.setswitchinterval(0.0005)
# Python's own threshold of 700 objects would look for garbage a hundred times in one tab's opening.
gc.set_threshold(50_000, 5, 5)
# Bokeh checks the signature of each callback of each widget, which only a developer needs.
settings.perform_error_diagnostics = pn.config.autoreload
repair_panel()
# A tab learns only of the components that are defined when it opens, so none may wait for its page.
for _module in pkgutil.walk_packages(components.__path__, f"{components.__name__}."):
    importlib.import_module(_module.name)


class Shell:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._document = pn.state.curdoc
        self._built: dict[str, pn.Column] = {}
        self._wanted = not context.presenting
        self._settled = False
        self._main = pn.Column(sizing_mode="stretch_both", css_classes=["shown"])
        self._sidebar = pn.Column(width=_SIDEBAR_PX, css_classes=["sidebar"])
        self._opener = tool("Settings", "sidebar", lambda: self._want_sidebar(not self._wanted), sx=ICON_ONLY)
        tab = Tab(context)
        self.page = pmui.Page(
            header=[header(context, self._opener, tab)],
            main=[pn.Row(self._main, self._sidebar, sizing_mode="stretch_both", stylesheets=styles("shell"))],
            dark_theme=context.dark,
            **PAGE_STYLE,
        )
        # A Page follows the server's busy flag, so every event of any tab would update every open tab.
        with param.edit_constant(self.page), edit_readonly(self.page):
            self.page.busy = False
        context.param.watch(self._show, "page")
        context.param.watch(lambda event: self._want_sidebar(not event.new), "presenting")
        context.param.watch(lambda event: setattr(self.page, "dark_theme", event.new), "dark")
        tab.param.watch(lambda _: self._want_sidebar(False), "narrow")
        self._show()
        self._settle_soon()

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
            self._place_sidebar()

    def _build(self, name: str) -> Any:
        return importlib.import_module(f"damap_app.pages.{name}.page").create(self._context)

    def _settle_soon(self) -> None:
        """The sidebar has most of a tab's widgets, so it waits until the page's first frame is painted."""

        def settle() -> None:
            self._settled = True
            self._place_sidebar()

        def moved_on(event: param.parameterized.Event) -> None:
            if event.new > 0 and not self._settled:
                self._document.add_next_tick_callback(settle)

        def loaded() -> None:
            live = self._context.page == "live"
            if live:
                self._context.player.param.watch(moved_on, "index")
            self._document.add_timeout_callback(settle, _SIDEBAR_WAIT_MS if live else 0)

        # Frames can come before the browser reports the page ready, and widgets that are added by then may be lost.
        pn.state.onload(loaded)

    def _want_sidebar(self, wanted: bool) -> None:
        self._wanted = wanted
        self._place_sidebar()

    def _place_sidebar(self) -> None:
        offered = self._context.page in _WITH_SIDEBAR
        self._opener.styles = {"visibility": "visible" if offered else "hidden"}
        self._sidebar.visible = offered and self._wanted
        if self._sidebar.visible and self._settled and not self._sidebar.objects:
            self._sidebar.param.update(objects=[sidebar(self._context)], css_classes=["sidebar", "filled"])


def warm_up(everything: bool) -> None:
    """Do now what the first tab would wait for, and with `everything` what any first click would."""
    for page in PAGES if everything else ["live"]:
        importlib.import_module(f"damap_app.pages.{page}.page")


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
        # Panel takes its style sheets from the internet until it has served the session's HTML. It never does that
        # for a session which a slow browser's socket has to make anew.
        pn.state.curdoc.template_variables["dist_url"] = "/".join(filter(None, (pn.state.rel_path, LOCAL_DIST)))
        # Bokeh would try to resume a session that is lost, and say so in a notice of its own. tab.js starts a new one.
        pn.state.curdoc.config.update(reconnect_session=False, notify_connection_status=False, notifications=None)
        pn.state.on_session_destroyed(lambda _: _close(context))
        on_tab_closed(pn.state.curdoc, context.close)
    return Shell(context).page
