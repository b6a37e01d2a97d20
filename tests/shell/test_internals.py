import asyncio
import inspect
from types import SimpleNamespace
from unittest.mock import Mock

import panel as pn
import panel_material_ui as pmui
from bokeh.core.serialization import Deserializer, Serializer
from bokeh.document import Document
from bokeh.models import Div
from bokeh.server.connection import ServerConnection
from bokeh.server.server import BaseServer
from bokeh.server.session import ServerSession
from panel.custom import JSComponent
from panel.io import document, location

import damap_app.shell.page  # noqa: F401
from damap_app.components.internals import repair_panel


def test_the_private_names_that_we_use_exist():
    used = {
        pn.reactive.Syncable: ["_debounce"],
        document: ["_dispatch_msgs", "_WRITE_MSGS", "_WRITE_BLOCK"],
        location: ["_get_location_params"],
        JSComponent: ["_send_msg"],
        pmui.FileInput: ["_rename", "_handle_msg", "_send_msg"],
        pmui.RadioButtonGroup: ["_allows_none"],
    }
    assert [name for owner, names in used.items() for name in names if not hasattr(owner, name)] == []
    assert "self._subscribed_connections" in inspect.getsource(ServerSession.__init__)
    assert "self._socket" in inspect.getsource(ServerConnection.__init__)
    assert "self._tornado" in inspect.getsource(BaseServer.__init__)


def test_a_model_that_the_browser_sends_back_whole_gives_no_warning(recwarn):
    model = Div()
    for repair, warned in ((lambda: None, 1), (repair_panel, 0)):
        recwarn.clear()
        repair()
        assert Deserializer([model]).deserialize(Serializer().encode(model)) is model
        assert len(recwarn) == warned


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
