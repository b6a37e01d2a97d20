"""What is changed in Panel's server from outside. A repair does nothing if the private names that it needs are gone."""

import logging
from functools import wraps
from typing import Any

import panel as pn
from panel.io import document
from tornado.websocket import WebSocketClosedError


def repair_panel() -> None:
    # Panel gathers a widget's changes for 50 ms, which is a fifth of the time in which a slider should be answered.
    pn.reactive.Syncable._debounce = 5
    # It does not wait for its writes, so a tab that closes during one would put a traceback in the log.
    logging.getLogger("asyncio").addFilter(lambda record: (record.exc_info or [None])[0] is not WebSocketClosedError)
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
