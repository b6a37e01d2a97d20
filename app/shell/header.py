"""The bar on top: the pages, copy link, presentation mode and theme. It also keeps the address and shows notices."""

from typing import Any

import param
from panel.custom import JSComponent

from damap_app.components.context import PAGES, Context
from damap_app.components.link import query_of
from damap_app.components.web import ASSETS, script, styles

_SHARED = ("page", "dark", "presenting", "notices")


class Header(JSComponent):
    pages = param.Dict(PAGES)
    logo = param.String((ASSETS / "logo.svg").read_text("utf-8"))
    page = param.String()
    dark = param.Boolean()
    presenting = param.Boolean()
    notices = param.List()
    query = param.String()
    sidebar = param.Boolean(None, doc="Whether the sidebar is open; None on a page that has none.")

    _esm = script("header")
    _stylesheets = styles("base", "header")

    def __init__(self, context: Context) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0)
        self._context = context
        context.param.watch(self._follow, [*_SHARED, "scenario", "methods", "lesson", "views"])
        self._follow()

    def _follow(self, *_: Any) -> None:
        self.param.update(query=query_of(self._context), **{name: getattr(self._context, name) for name in _SHARED})

    def _handle_msg(self, message: dict[str, Any]) -> None:
        self._context.param.update({name: message[name] for name in ("page", "dark", "presenting") if name in message})
