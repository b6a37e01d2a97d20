"""A websocket of its own for a view's frames, because a message through Bokeh costs the server many times as much."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakSet, WeakValueDictionary

from tornado.websocket import WebSocketClosedError, WebSocketHandler

from damap_app.runs.server.remote import spawn

_LOOK_EVERY_S = 0.5


class Line:
    """The browser's half is assets/scripts/line.js. `hear` is told "painted", and "ready" if the line has dropped.

    While the line is not open, such as behind a proxy that refuses it, frames go through `fallback`.
    """

    def __init__(self, fallback: Callable[[dict[str, Any]], object], hear: Callable[[str], object]) -> None:
        self._fallback = fallback
        self.hear = hear
        self._token = secrets.token_hex(16)
        self.socket: _Socket | None = None
        _lines[self._token] = self

    def offer(self, servers: Iterable[Any]) -> None:
        """Invite the browser to connect to a Tornado application. Only it learns the token, so a password holds."""
        for server in servers:
            if server not in _servers:
                _servers.add(server)
                server.add_handlers(".*", [(r".*/frames/([0-9a-f]{32})", _Socket)])
            self._fallback({"line": f"frames/{self._token}"})

    def send(self, message: bytes) -> None:
        if self.socket is None:
            self._fallback({"frame": message})
        else:
            with contextlib.suppress(WebSocketClosedError):
                self.socket.write_message(message, binary=True).add_done_callback(lambda sent: sent.exception())

    def close(self) -> None:
        _lines.pop(self._token, None)
        if socket := self.socket:
            self.socket = None
            socket.close()


class _Socket(WebSocketHandler):
    _line: Line | None = None

    def check_origin(self, origin: str) -> bool:
        """The token is the proof, and no cookie counts."""
        return True

    def prepare(self) -> None:
        self._line = _lines.get(self.path_args[0])
        if self._line is None:
            self.send_error(404)

    def open(self, *_: str, **__: str) -> None:
        assert self._line is not None
        self.set_nodelay(True)
        self._line.socket = self

    def on_message(self, message: str | bytes) -> None:
        if self._line:
            self._line.hear("painted")

    def on_close(self) -> None:
        if self._line and self._line.socket is self:
            self._line.socket = None
            self._line.hear("ready")


_lines: WeakValueDictionary[str, Line] = WeakValueDictionary()
_servers: WeakSet[Any] = WeakSet()


def on_tab_closed(document: Any, callback: Callable[[], object]) -> None:
    """Call `callback` within a second of the tab's closing. Bokeh itself waits a quarter of a minute or more."""
    context = document.session_context

    async def watch() -> None:
        seen = False
        while not context.destroyed and (context.session.connection_count or not seen):
            seen = seen or context.session.connection_count > 0
            await asyncio.sleep(_LOOK_EVERY_S)
        callback()

    def start() -> None:
        spawn(watch())

    if context:
        document.add_next_tick_callback(start)
