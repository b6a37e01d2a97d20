"""A visit through a reverse proxy that provides HTTPS, to a server with a password."""

import asyncio
import contextlib
import re
import socket
import ssl
import subprocess
import threading
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

import damap_core as damap


def certificate(folder):
    key, public = folder / "key.pem", folder / "certificate.pem"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", key, "-out", public], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(public, key)
    return context


async def pass_on(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(2**16):
            writer.write(data)
            await writer.drain()


@contextlib.contextmanager
def proxy(listener, port, tls):
    """As nginx does by default, it names the server as the host, and makes a connection for each request."""

    async def forward(from_browser, to_browser):
        with contextlib.suppress(OSError, EOFError), contextlib.closing(to_browser):
            head = await from_browser.readuntil(b"\r\n\r\n")
            head = re.sub(rb"\nHost: [^\r]*", b"\nHost: 127.0.0.1:%d\r\nX-Forwarded-Proto: https" % port, head)
            from_server, to_server = await asyncio.open_connection("127.0.0.1", port)
            to_server.write(head.replace(b"Connection: keep-alive", b"Connection: close"))
            await asyncio.gather(pass_on(from_browser, to_server), pass_on(from_server, to_browser))

    async def serve():
        server = await asyncio.start_server(forward, sock=listener, ssl=tls)
        await asyncio.to_thread(ended.wait)
        server.close()

    ended = threading.Event()
    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def test_frames_a_control_and_an_upload_pass_a_proxy(serving, open_app, live_tab, tmp_path):
    listener = socket.create_server(("127.0.0.1", 0))
    front = f"https://LocalHost:{listener.getsockname()[1]}"
    with (
        serving("--allow-host", front, DAMAP_PASSWORD="near field") as url,
        proxy(listener, urlsplit(url).port, certificate(tmp_path)),
    ):
        page = open_app("antennas=32&subcarriers=16&methods=ls", url=f"{front}/app", ignore_https_errors=True)
        heard = set()
        page.on("websocket", lambda line: line.on("framereceived", lambda _: heard.add(line.url)))
        page.get_by_label("Password").fill("near field")
        page.keyboard.press("Enter")
        tab = live_tab(page)
        tab.until(lambda: any(re.match(r"wss://.*/app/frames/", address) for address in heard))
        tab.pause()
        tab.type("snr_db", "30")
        expect(page.locator(".readout:visible .value").first).to_have_text(re.compile(r"−(29|30)\."))

        frames = [frame.observed for frame in damap.simulate(damap.Scenario(antennas=32, subcarriers=16, frames=3))]
        np.savez(tmp_path / "mine.npz", Y=frames, carrier_hz=28e9, subcarrier_spacing_hz=120e3)
        page.get_by_role("tab", name="Your data").click()
        page.locator("input[type=file]").first.set_input_files(tmp_path / "mine.npz")
        expect(page.locator(".counter:visible")).to_have_text("Frame 3 of 3")
        page.close()
