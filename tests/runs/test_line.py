import asyncio
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from damap_app.bench.clients import Client

PLUGIN = """
import os, pathlib, time, damap_core

class Stuck(damap_core.Tracker):
    frames = 0

    def track(self, frame):
        self.frames += 1
        if self.frames > 4:
            pathlib.Path({folder!r}, f"{{os.getpid()}}.pid").touch()
            time.sleep(600)
        return damap_core.Estimate(frame, 1.0)

damap_core.register_tracker("stuck", Stuck)
"""
PANEL = "import signal, panel.command as c; signal.signal(signal.SIGINT, signal.default_int_handler); c.main()"


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_under_panel_serve_frames_take_the_line_and_stuck_runs_end_with_their_tab_or_the_server(tmp_path):
    (tmp_path / "stuck.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    app = Path(__file__).parents[2] / "app"
    flags = ["--address", "127.0.0.1", "--port", str(port), "--setup", tmp_path / "stuck.py"]
    command = [sys.executable, "-c", PANEL, "serve", app, *flags]

    def stuck():
        return [file for file in tmp_path.glob("*.pid") if psutil.pid_exists(int(file.stem))]

    async def visit():
        links = [f"http://localhost:{port}/app?antennas=16&subcarriers=4&methods=stuck&seed={seed}" for seed in (1, 2)]
        async with asyncio.timeout(120):
            tabs = [(await Client().open(link)).play() for link in links]
            while len(stuck()) < 2 or not all(tab.frames for tab in tabs):
                await asyncio.sleep(0.05)
            with pytest.raises(HTTPClientError, match="404"):
                await websocket_connect(f"ws://localhost:{port}/app/frames/{'0' * 32}")
            tabs[0].close()
            while len(stuck()) > 1:
                await asyncio.sleep(0.05)
            assert stuck()
            server.send_signal(signal.SIGINT)
            # Every worker holds the server's standard error, which therefore closes only when the last has gone.
            assert "Traceback" not in server.communicate(timeout=60)[0]

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            assert any("running at" in line for line in server.stdout)
            with ThreadPoolExecutor(1) as thread:  # Playwright may keep a loop running in the main one
                thread.submit(asyncio.run, visit()).result()
        finally:
            server.kill()
