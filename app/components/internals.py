"""Every use of a private name of Panel, Bokeh or panel-material-ui. Check it before allowing a newer version of one."""

import logging
import re
import warnings
from functools import wraps
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.util.warnings import BokehUserWarning
from panel.io import document, location
from tornado.websocket import WebSocketClosedError


class OptionalChoice(pmui.RadioButtonGroup):
    """Buttons of which none need be chosen."""

    _allows_none = True


class ChunkedInput(pmui.FileInput):
    """A file input that hands each of the browser's messages to `receive`, and keeps nothing itself."""

    refusal = param.String(doc="Why the last upload was refused. It stays on the server.")

    _rename = {**pmui.FileInput._rename, "refusal": None}  # noqa: RUF012

    def receive(self, message: dict[str, Any]) -> None:
        raise NotImplementedError

    def _handle_msg(self, message: dict[str, Any]) -> None:
        self.receive(message)


def send_message(component: Any, message: dict[str, Any]) -> None:
    """Send `message` to the component's script in the browser."""
    component._send_msg(message)


def servers_of(doc: Any) -> list[Any]:
    """The Tornado application behind each open connection of a Bokeh document. `panel serve` has no hook for it."""
    session = getattr(getattr(doc, "session_context", None), "session", None)
    sockets = [connection._socket for connection in getattr(session, "_subscribed_connections", ())]
    return [socket.application for socket in sockets if hasattr(socket, "application")]


def repair_panel() -> None:
    """Change Panel's server from outside."""
    # Panel gathers a widget's changes for 50 ms, which is a fifth of the time in which a slider should be answered.
    pn.reactive.Syncable._debounce = 5
    # It does not wait for its writes, so a tab that closes during one would put a traceback in the log.
    logging.getLogger("asyncio").addFilter(lambda record: (record.exc_info or [None])[0] is not WebSocketClosedError)
    # BokehJS takes the models that an update brings for its own, and so sends one back whole with its first event.
    # The server rightly keeps the model that it has.
    warnings.filterwarnings("ignore", "reference already known", BokehUserWarning)
    if all(hasattr(document, name) for name in ("_dispatch_msgs", "_WRITE_MSGS", "_WRITE_BLOCK")):
        _send_every_update()


def _send_every_update() -> None:
    """Panel 1.9 clears its flag for queued updates after a write, even if more were queued during that write.

    They would wait for the next update, and until then the page would look busy.
    """
    dispatch = document._dispatch_msgs

    @wraps(dispatch)
    async def dispatch_all(doc: Any) -> None:
        if doc in document._WRITE_MSGS:
            document._WRITE_BLOCK[doc] = True
        await dispatch(doc)

    document._dispatch_msgs = dispatch_all


def allow_ipv6_hosts() -> None:
    """Panel fails on the colons of an IPv6 host. Any name will do, since the browser tells its location later."""
    parts_of = location._get_location_params
    location._get_location_params = lambda protocol, host, uri: parts_of(
        protocol, host and re.sub(r"\[.*\]", "localhost", host), uri
    )


def set_origins(server: Any, origins: list[str]) -> None:
    """Bokeh matches an IPv6 address well, but refuses one as an argument."""
    server._tornado.websocket_origins.clear()
    server._tornado.websocket_origins.update(origins)
