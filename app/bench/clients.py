"""What the page benchmark drives: a server on loopback, and light clients that speak Bokeh's protocol."""

import asyncio
import contextlib
import json
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import WebSocketClosedError, websocket_connect

PATIENCE_S = 60
_MAIN = """
import os, runpy, signal, sys, threading
# Only the benchmark holds the other end of standard input, so the server ends with it, even if that is killed.
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
os.environ.pop("DAMAP_PASSWORD", None)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job inherits it as ignored
runpy.run_module("damap_app", run_name="__main__")
"""


class Server:
    def __init__(self, url: str, pid: int) -> None:
        self.url = url
        self._process = psutil.Process(pid)

    def own_cpu_s(self) -> float:
        """Without the workers'."""
        return float(sum(self._process.cpu_times()[:2]))

    async def cpu_percent(self, seconds: float) -> float:
        """Of one core, used by the server and its workers over the next `seconds`."""
        before = self._each(lambda process: sum(process.cpu_times()[:2]))
        await asyncio.sleep(seconds)
        after = self._each(lambda process: sum(process.cpu_times()[:2]))
        return 100 * sum(used - before.get(pid, 0) for pid, used in after.items()) / seconds

    def memory_mb(self) -> float:
        """Of the server and its workers. Where the system can tell, what they share counts once."""
        sizes = self._each(lambda process: getattr(size := process.memory_full_info(), "pss", size.rss))
        return sum(sizes.values()) / 1e6

    def interrupt(self) -> float:
        """Press Ctrl-C, and return the seconds until the server and all its workers have gone."""
        family = [self._process, *self._process.children(recursive=True)]
        started = time.perf_counter()
        self._process.send_signal(signal.SIGINT)
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                while process.status() != psutil.STATUS_ZOMBIE and time.perf_counter() < started + PATIENCE_S:
                    time.sleep(0.01)
        return time.perf_counter() - started

    def _each(self, measure: Callable[[psutil.Process], float]) -> dict[int, float]:
        found = {}
        for process in (self._process, *self._process.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                found[process.pid] = measure(process)
        return found


@contextlib.contextmanager
def serving() -> Iterator[Server]:
    """`damap serve` on a free port of this machine. Its workers end with it."""
    command = [sys.executable, "-c", _MAIN, "serve", "--port", "0", "--no-show"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            if not (url := re.search(r"http://\S+", process.stdout.readline())):
                raise RuntimeError("damap serve did not start.")
            yield Server(url[0], process.pid)
        finally:
            process.kill()


class Client:
    """A tab without a browser: it opens a page and answers each frame at once, as an ideal browser would."""

    def __init__(self) -> None:
        self.frames = self.bytes = 0
        self._index = -1
        self._arrived = asyncio.Event()
        self._line: Any = None

    async def open(self, url: str) -> "Client":
        """Load the page. No frame is asked for before `play`."""
        page = await AsyncHTTPClient().fetch(url, request_timeout=PATIENCE_S)
        token = re.findall(r'"token":\s*"([^"]+)"', page.body.decode())[0]
        self._address = url.split("?")[0].replace("http", "ws", 1)
        self._socket = await websocket_connect(f"{self._address}/ws", subprotocols=["bokeh", token])
        await self._read()
        self._write("PULL-DOC-REQ", {})
        self._models = list(_models(json.loads(await self._read() or "{}")))
        self._event("document_ready", {})
        self._listeners = [asyncio.create_task(self._listen())]
        return self

    def play(self) -> "Client":
        self._tell("Stage", {"do": "ready"})
        return self

    async def control(self, label: str = "SNR (dB)") -> str:
        """The id of a text box in the sidebar, which is sent after the rest of the page."""
        async with asyncio.timeout(PATIENCE_S):
            while True:
                for model in self._models:
                    if model["attributes"].get("label") == label and model["name"].startswith("NumberSlider"):
                        return str(model["id"])
                await asyncio.sleep(0.2)

    async def change(self, label: str, text: str) -> float:
        """Type into a control, and return the seconds until the first frame of the new run has come."""
        box = await self.control(label)
        started = time.perf_counter()
        self._write(
            "PATCH-DOC", {"events": [{"kind": "ModelChanged", "model": {"id": box}, "attr": "value", "new": text}]}
        )
        await self.until_frame(0)
        return time.perf_counter() - started

    def close(self) -> None:
        for listener in self._listeners:
            listener.cancel()
        for socket in filter(None, (self._socket, self._line)):
            socket.close()

    async def until_frame(self, index: int | None = None) -> None:
        """The next frame, or the next with this index."""
        async with asyncio.timeout(PATIENCE_S):
            while True:
                self._arrived.clear()
                await self._arrived.wait()
                if index in (None, self._index):
                    return

    async def _listen(self) -> None:
        with contextlib.suppress(WebSocketClosedError):
            while (content := await self._read()) is not None:
                self._models += _models(json.loads(content))
                if self._line is None and (line := re.search(r"frames/[0-9a-f]{32}", content)):
                    self._line = await websocket_connect(f"{self._address}/{line[0]}")
                    self._listeners.append(asyncio.create_task(self._listen_to_line()))
                    self.play()  # anew, so that a frame which came before the line was open comes again on it

    async def _listen_to_line(self) -> None:
        with contextlib.suppress(WebSocketClosedError):
            while (frame := await self._line.read_message()) is not None:
                self._line.write_message("")
                index = json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])["index"]
                before = self._index
                self._index = index
                self.bytes += len(frame)
                if before != index >= 0:
                    self.frames += 1
                    self._arrived.set()

    async def _read(self) -> Any:
        """The content of the next message; None once the server has closed."""
        if (header := await self._socket.read_message()) is None:
            return None
        parts = [await self._socket.read_message() for _ in range(2 + 2 * json.loads(header).get("num_buffers", 0))]
        return parts[1]

    def _tell(self, component: str, data: dict[str, Any]) -> None:
        for model in self._models:
            if model["attributes"].get("class_name") == component:
                self._event("data_event", {"model": {"id": model["id"]}, "data": _map(data)})

    def _event(self, name: str, values: dict[str, Any]) -> None:
        event = {"type": "event", "name": name, "values": _map(values)}
        self._write("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]})

    def _write(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.perf_counter_ns()), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))


def _map(values: dict[str, Any]) -> dict[str, Any]:
    return {"type": "map", "entries": list(values.items())}


def _models(node: Any) -> Iterator[dict[str, Any]]:
    """Each model in a serialized document."""
    if isinstance(node, dict) and "id" in node and "attributes" in node:
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _models(child)
