"""A server with a password, a plugin and the manual's additions, which is stopped and started again under its tab."""

import asyncio
import re
import shutil
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from bokeh.util.token import generate_jwt_token
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from damap_app.bench.clients import Client

PLUGIN = """
import pathlib
import damap_core as damap

class Fragile(damap.Tracker):
    def track(self, frame):
        if self.system.antennas == 32:
            raise ArithmeticError("<b>no luck</b>")
        with pathlib.Path(__file__).with_name(f"{self.system.antennas}.log").open("a") as log:
            log.write(".")
        return damap.Estimate(frame, 1.0)

damap.register_tracker("fragile", Fragile)
"""


def test_a_server_of_ones_own(serving, open_app, live_tab, tmp_path):
    (plugin := tmp_path / "fragile.py").write_text(PLUGIN)
    follow_the_manual(tmp_path / "damap_app")
    with serving("--plugin", plugin, PYTHONPATH=str(tmp_path), DAMAP_PASSWORD="near field ") as url:
        page = open_app("antennas=48&subcarriers=8&methods=damap,fragile", url=url)
        the_password_keeps_others_out(page, url)
        tab = live_tab(page)
        tab.pause()
        an_engine_error_shows_as_text(tab)
        tab.click("Ten dB quieter")
        tab.type("subcarriers", "16")
        tab.click("Gain")
        expect(page.locator(".nmse h2")).to_have_text("Beam gain per frame")
        tab.until(lambda: {"snr_db": "10", "subcarriers": "16", "live_nmse": "gain"}.items() <= tab.query.items())
    notice = page.get_by_role("alert").filter(has_text="The server has gone away")
    expect(notice).to_be_in_viewport(ratio=1)
    expect(notice).to_have_css("color", "rgb(27, 35, 48)")
    expect(notice).to_have_css("background-color", "rgb(255, 255, 255)")
    with serving("--plugin", plugin, "--port", urlsplit(url).port, PYTHONPATH=str(tmp_path)):
        expect(notice).to_be_hidden()
        tab.until(lambda: tab.frame > 1)
        assert all(0.9 < gain <= 1 for gain in tab.until(lambda: tab.layer("nmse", "gain")["ys"])[0])
        expect(tab.control("snr_db").get_by_role("textbox")).to_have_value("10")
        tabs_are_independent(tab, url)
        page.close()
        apart(a_closed_tab_stops(url, tmp_path / "16.log"))


def apart(coroutine):
    """Playwright holds this thread's event loop."""
    with ThreadPoolExecutor() as thread:
        return thread.submit(asyncio.run, coroutine).result()


def follow_the_manual(copy):
    root = Path(__file__).parents[2]
    shutil.copytree(root / "app", copy)
    shutil.copytree(root / "assets", copy / "assets")
    manual = (root / "docs" / "dashboard.md").read_text("utf-8")
    for name, code in re.findall(r"`app/(\S+)` with:\s+```python\n(.*?)```", manual, re.DOTALL):
        (copy / name).write_text((copy / name).read_text("utf-8") + code, "utf-8")


def the_password_keeps_others_out(page, url):
    async def connect():
        await websocket_connect(f"ws{url.removeprefix('http')}/ws", subprotocols=["bokeh", generate_jwt_token("id")])

    with urllib.request.urlopen(url) as answer:
        assert "/login" in answer.url
        assert b'"token"' not in answer.read()
    with pytest.raises(HTTPClientError, match="403"):
        apart(connect())
    page.get_by_label("Password").fill("far field")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not the password")
    expect(page).to_have_url(re.compile("next="))
    page.get_by_label("Password").fill("near field ")
    page.keyboard.press("Enter")


def an_engine_error_shows_as_text(tab):
    expect(tab.control("antennas").get_by_role("textbox")).to_have_value("48")
    slider = tab.control("antennas").get_by_role("slider")
    slider.press("ArrowLeft")
    expect(tab.page.locator(".failure")).to_contain_text("fragile failed on frame 1: <b>no luck</b>")
    slider.press("ArrowLeft")
    expect(tab.page.locator(".failure")).to_be_hidden()
    tab.step_to(3)


def tabs_are_independent(tab, url):
    """The benchmark's client opens the same link, and changes a setting."""

    async def visit():
        client = (await Client().open(link)).play()
        await client.change("SNR (dB)", "-20")
        client.close()

    link = f"{url}?{urlsplit(tab.page.url).query}"
    apart(visit())
    seen = tab.frame
    tab.until(lambda: tab.frame > seen + 2)
    assert tab.query["snr_db"] == "10"
    assert min(tab.layer("nmse", "gain")["ys"][0]) > 0.9


async def a_closed_tab_stops(url, log):
    clock = (await Client().open(f"{url}?antennas=8&subcarriers=8&methods=fragile")).play()
    work_done = []
    for frame in (8, 16):
        await clock.until_frame(frame)
        work_done.append(log.read_text())
    clock.close()
    assert work_done[0] == work_done[1] != ""
