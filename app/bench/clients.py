"""What the page benchmark drives: a server on loopback, and light clients that speak Bokeh's protocol."""

import asyncio
import contextlib
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import psutil
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import WebSocketClosedError, websocket_connect

PATIENCE_S = 60


class Server:
    def __init__(self, url: str, pid: int) -> None:
        self.url, self._process = url, psutil.Process(pid)

    def cpu_s(self) -> float:
        return float(sum(self._process.cpu_times()[:2]))

    def loop_cpu_s(self) -> float:
        """Of the event loop's thread, which draws and sends. The engine has threads of its own."""
        main = self._process.threads()[0]
        return float(main.user_time + main.system_time)

    def workers(self) -> int:
        return len(self._process.children())

    def memory_mb(self) -> float:
        return float(self._process.memory_info().rss / 1e6)


@contextlib.contextmanager
def serving() -> Iterator[Server]:
    """`damap serve` on a free port of this machine."""
    main = "import os; os.environ.pop('DAMAP_PASSWORD', None); from damap_app.cli import main; main()"
    command = [sys.executable, "-c", main, "serve", "--port", "0", "--no-show"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            if not (url := re.search(r"http://\S+", process.stdout.readline())):
                raise RuntimeError("damap serve did not start.")
            yield Server(url[0], process.pid)
        finally:
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
            process.kill()


class Client:
    """A tab without a browser: it opens a page and answers each frame at once, as an ideal browser would."""

    def __init__(self) -> None:
        self.frames = 0
        self._index = -1
        self._arrived = asyncio.Event()

    async def open(self, url: str, wait: bool = True) -> "Client":
        """With `wait`, returns once the first frame has come."""
        page = await AsyncHTTPClient().fetch(url, request_timeout=PATIENCE_S)
        token = re.findall(r'"token":\s*"([^"]+)"', page.body.decode())[0]
        address = url.split("?")[0].replace("http", "ws", 1)
        self._socket = await websocket_connect(f"{address}/ws", subprotocols=["bokeh", token])
        await self._read()
        self._write("PULL-DOC-REQ", {})
        self._ids = dict(_components(json.loads(await self._read() or "{}")))
        self._event("document_ready", {})
        self._tell("Stage", {"do": "ready"})
        self._tell("ComparePage", {"action": "ready"})
        self._listener = asyncio.create_task(self._listen())
        if wait:
            await self._until_frame(None)
        return self

    async def change(self, key: str, value: Any) -> float:
        """Move a control, and return the seconds until the first frame of the new run has come."""
        started = time.perf_counter()
        self._tell("Sidebar", {"key": key, "value": value})
        await self._until_frame(0)
        return time.perf_counter() - started

    def stop_sweep(self) -> None:
        self._tell("ComparePage", {"action": "stop"})

    def close(self) -> None:
        self._listener.cancel()
        self._socket.close()

    async def _until_frame(self, index: int | None) -> None:
        async with asyncio.timeout(PATIENCE_S):
            while True:
                self._arrived.clear()
                await self._arrived.wait()
                if index in (None, self._index):
                    return

    async def _listen(self) -> None:
        with contextlib.suppress(WebSocketClosedError):
            while (content := await self._read()) is not None:
                if found := re.search(r'\\"index\\":(-?\d+)', content):
                    self._tell("Stage", {"do": "painted"})
                    self._index = int(found[1])
                    if self._index >= 0:
                        self.frames += 1
                        self._arrived.set()

    async def _read(self) -> Any:
        """The content of the next message; None once the server has closed."""
        if (header := await self._socket.read_message()) is None:
            return None
        parts = [await self._socket.read_message() for _ in range(2 + 2 * json.loads(header).get("num_buffers", 0))]
        return parts[1]

    def _tell(self, component: str, data: dict[str, Any]) -> None:
        if component in self._ids:
            self._event("data_event", {"model": {"id": self._ids[component]}, "data": _map(data)})

    def _event(self, name: str, values: dict[str, Any]) -> None:
        event = {"type": "event", "name": name, "values": _map(values)}
        self._write("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]})

    def _write(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.perf_counter_ns()), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))


def _map(values: dict[str, Any]) -> dict[str, Any]:
    return {"type": "map", "entries": list(values.items())}


def _components(node: Any) -> Iterator[tuple[str, str]]:
    """The class name and id of each custom component in a serialized document."""
    if isinstance(node, dict) and "class_name" in node.get("attributes", ()):
        yield node["attributes"]["class_name"], node["id"]
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _components(child)
