import asyncio
from types import SimpleNamespace
from unittest.mock import Mock

from bokeh.document import Document
from panel.io import document

import damap_app.shell.page  # noqa: F401


def test_an_update_that_is_queued_during_a_write_is_sent(monkeypatch):
    doc, sent = Document(), []
    connection = Mock(_socket=SimpleNamespace(), protocol=SimpleNamespace(create=lambda _, events: events))

    def write(_, msg):
        async def written():
            if msg == ["first"]:
                document.schedule_write_events(doc, [connection], ["second"])

        sent.extend(msg)
        return [written()]

    async def update():
        document.schedule_write_events(doc, [connection], ["first"])
        for _ in range(10):
            await asyncio.sleep(0)

    monkeypatch.setitem(document.extra_socket_handlers, SimpleNamespace, write)
    asyncio.run(update())
    assert sent == ["first", "second"]
