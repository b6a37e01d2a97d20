import asyncio
import re
import shutil
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from bokeh.util.token import generate_jwt_token
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from damap_app.bench.clients import Client

SMALL = "antennas=32&subcarriers=8&methods=damap"
PAGES = {
    "Inside a frame": ".inside canvas",
    "Compare": ".compare canvas",
    "Your data": ".your-data .readout",
    "Learn": ".learn .readout",
}
MODELS = "Bokeh.documents[0].all_models.size"
CLIPPED = """(parts) => parts.filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.textContent)"""


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [
        (one["id"], node["html"]) for one in found for node in one["nodes"] if one["impact"] in ("serious", "critical")
    ]


def test_themes_sizes_and_presentation(open_live):
    tab = open_live(SMALL)
    page, card = tab.page, tab.page.locator(".card.map")
    tab.rest_at(2)
    expect(tab.control("preset")).to_be_visible()
    assert serious_faults(page) == []
    expect(card).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.click("Dark theme")
    expect(page.locator(".mui-dark").first).to_be_attached()
    expect(card).to_have_css("background-color", "rgb(24, 30, 41)")
    assert (tab.query["theme"], tab.frame) == ("dark", 2)

    for width, height in ((820, 1100), (1920, 1080), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        parts = page.locator(".live, [role=tablist], .card h2, .readout > div, .control:visible")
        tab.until(lambda parts=parts: parts.evaluate_all(CLIPPED) == [])

    tab.click("Present")
    expect(tab.control("preset")).not_to_be_in_viewport()
    expect(page.locator(".counter")).to_have_css("font-size", "17px")
    expect(page.locator(".card.visibility")).to_be_in_viewport(ratio=1)
    tab.click("Settings")
    expect(tab.control("preset")).to_be_in_viewport()


def test_a_page_is_built_when_opened_and_a_hidden_one_keeps_its_place(open_app):
    page = open_app(f"{SMALL}&page=your_data")
    expect(page.get_by_role("tab", name="Your data")).to_have_attribute("aria-selected", "true")
    models = page.evaluate(MODELS)
    page.get_by_role("tab", name="Your data").press("ArrowLeft")
    expect(page.get_by_role("tab", name="Compare")).to_be_focused()
    page.get_by_role("tab", name="Live").click()
    expect(page.get_by_role("button", name="New seed")).to_be_visible()
    page.get_by_role("button", name="Pause").click()
    assert page.evaluate(MODELS) > models
    page.get_by_role("button", name="Restart").click()
    expect(page.locator(".live:visible")).to_have_attribute("data-frame", "1")
    page.get_by_role("button", name="Step forward").click()
    page.get_by_role("tab", name="Your data").click()
    expect(page.locator(".key-preset")).not_to_be_in_viewport()
    page.go_back()
    expect(page.get_by_role("button", name="New seed")).to_be_visible()
    expect(page.locator(".live:visible")).to_have_attribute("data-frame", "2")
    page.go_forward()
    expect(page.get_by_role("tab", name="Your data")).to_have_attribute("aria-selected", "true")
    assert "page=your_data" in page.url


def test_on_a_phone_a_swipe_scrolls_and_every_page_is_in_reach_and_passes_axe(open_live):
    tab = open_live(f"{SMALL}&frames=1", size=(390, 844), has_touch=True, is_mobile=True)
    page = tab.page
    for _ in range(7):
        page.keyboard.press("Tab")
        if page.get_by_role("button", name="Pause").evaluate("(button) => button.matches(':focus')"):
            break
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_focused()

    plot = page.locator(".card.map .plot")
    box, touch = plot.bounding_box(), page.context.new_cdp_session(page)
    for kind, rise in (("touchStart", 0), ("touchMove", 40), ("touchMove", 120), ("touchEnd", None)):
        points = [] if rise is None else [{"x": box["x"] + 15, "y": box["y"] + 150 - rise}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    tab.until(lambda: plot.bounding_box()["y"] < box["y"] - 50)

    for name, sign in PAGES.items():
        expect(page.get_by_role("tab", name=name)).to_be_in_viewport(ratio=0.99)
        page.get_by_role("tab", name=name).tap()
        page.locator(f"{sign}:visible").first.wait_for()
        assert serious_faults(page) == [], name


def test_the_manuals_control_and_plot_work_and_the_page_outlives_its_server(serving, open_live, tmp_path):
    root = Path(__file__).parents[2]
    shutil.copytree(root / "app", copy := tmp_path / "damap_app")
    shutil.copytree(root / "assets", copy / "assets")
    manual = (root / "docs" / "dashboard.md").read_text("utf-8")
    for name, code in re.findall(r"`app/(\S+)` with:\s+```python\n(.*?)```", manual, re.DOTALL):
        (copy / name).write_text((copy / name).read_text("utf-8") + code, "utf-8")
    with serving(PYTHONPATH=str(tmp_path)) as url:
        tab = open_live(SMALL, url=url)
        tab.click("Ten dB quieter")
        tab.type("subcarriers", "16")
        tab.click("Gain")
        expect(tab.page.locator(".nmse h2")).to_have_text("Beam gain per frame")
        tab.until(lambda: {"snr_db": "10", "subcarriers": "16", "live_nmse": "gain"}.items() <= tab.query.items())
    notice = tab.page.get_by_role("alert").filter(has_text="The server has gone away")
    expect(notice).to_be_in_viewport(ratio=1)
    with serving("--port", urlsplit(url).port, PYTHONPATH=str(tmp_path)):
        expect(notice).to_be_hidden()
        tab.until(lambda: tab.frame > 1)
        assert all(0.9 < gain <= 1 for gain in tab.until(lambda: tab.layer("nmse", "gain")["y"]))
        expect(tab.control("snr_db").get_by_role("textbox")).to_have_value("10")
        tab.page.close()


def test_the_benchmark_client_can_play_and_change_a_run(server):
    async def visit():
        client = (await Client().open(f"{server}?{SMALL}")).play()
        await client.until_frame()
        seen = client.frames
        await client.change("SNR (dB)", "3")
        client.close()
        return client.frames - seen

    with ThreadPoolExecutor() as thread:
        assert thread.submit(asyncio.run, visit()).result() >= 1


async def connect(url):
    await websocket_connect(f"ws{url.removeprefix('http')}/ws", subprotocols=["bokeh", generate_jwt_token("session")])


def test_a_password_keeps_others_out(serving, open_app):
    with serving(DAMAP_PASSWORD="near field") as url:
        with urllib.request.urlopen(url) as answer:
            assert "/login" in answer.url
            assert b'"token"' not in answer.read()
        with ThreadPoolExecutor() as thread, pytest.raises(HTTPClientError, match="403"):
            thread.submit(asyncio.run, connect(url)).result()
        page = open_app(SMALL, url=url)
        page.get_by_label("Password").fill("far field")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("not the password")
        expect(page).to_have_url(re.compile("next="))
        page.get_by_label("Password").fill("near field")
        page.keyboard.press("Enter")
        expect(page.locator(".key-antennas").get_by_role("textbox")).to_have_value("32")
        expect(page.locator(".counter")).to_contain_text("Frame")
        page.close()
