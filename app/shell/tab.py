"""The browser's side of a tab: its address and history, its notices, and its return after the server was gone."""

from typing import Any

import param
from panel.custom import JSComponent

from damap_app.components.context import PAGES, Context
from damap_app.components.link import query_of
from damap_app.components.web import script, styles

_SHARED = ("dark", "presenting", "notices")


class Tab(JSComponent):
    address = param.Dict(doc="The page on show and the link's query.")
    dark = param.Boolean()
    presenting = param.Boolean()
    notices = param.List()
    narrow = param.Boolean(doc="Whether the window is a phone's, with no room for the sidebar beside a page.")

    _esm = script("clipboard", "tab")
    _stylesheets = styles("base", "tab")

    def __init__(self, context: Context) -> None:
        super().__init__(margin=0)
        self._context = context
        context.param.watch(self._follow, [*_SHARED, "page", "scenario", "methods", "lesson", "views"])
        self.on_msg(lambda event: self._receive(event.data))
        self._follow()

    def _follow(self, *_: Any) -> None:
        address = {"page": self._context.page, "query": query_of(self._context)}
        self.param.update(address=address, **{name: getattr(self._context, name) for name in _SHARED})

    def _receive(self, message: dict[str, Any]) -> None:
        if message.get("lesson") == 0:
            self._context.lesson = 0
        if message.get("page") in PAGES:
            self._context.page = message["page"]
        if message.get("narrow"):
            self.narrow = True
