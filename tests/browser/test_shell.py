import asyncio
import re
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.util.token import generate_jwt_token
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError
from tornado.websocket import websocket_connect

from damap_app.bench.clients import Client

SMALL = "antennas=32&subcarriers=8&methods=damap"
MODELS = "Bokeh.documents[0].all_models.size"
NAMELESS = (
    """(controls) => controls.filter((one) => !(one.ariaLabel || one.textContent.trim())).map((one) => one.outerHTML)"""
)
CLIPPED = """(parts) => parts.filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.textContent)"""


def test_themes_sizes_and_presentation(open_live):
    tab = open_live(SMALL)
    page, card = tab.page, tab.page.locator(".card.map")
    tab.rest_at(2)
    assert page.locator("button:visible, input:visible, select:visible").evaluate_all(NAMELESS) == []
    expect(card).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.click("Dark theme")
    expect(page.locator(".mui-dark").first).to_be_attached()
    expect(card).to_have_css("background-color", "rgb(24, 30, 41)")
    assert (tab.query["theme"], tab.frame) == ("dark", 2)

    for width, height in ((820, 1100), (1920, 1080), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        parts = page.locator(".live, .bar, nav[role=tablist], .card h2, .readout > div, .control:visible")
        tab.until(lambda parts=parts: parts.evaluate_all(CLIPPED) == [])

    tab.click("Presentation mode")
    expect(page.get_by_label("Preset")).not_to_be_in_viewport()
    expect(page.locator(".counter")).to_have_css("font-size", "17px")
    expect(page.locator(".card.visibility")).to_be_in_viewport(ratio=1)
    tab.click("Settings")
    expect(page.get_by_label("Preset")).to_be_in_viewport()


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
    expect(page.get_by_label("Preset")).not_to_be_in_viewport()
    page.get_by_role("tab", name="Live").click()
    expect(page.get_by_role("button", name="New seed")).to_be_visible()
    expect(page.locator(".live:visible")).to_have_attribute("data-frame", "2")


def test_the_benchmark_client_can_play_and_change_a_run(server):
    async def visit():
        client = await Client().open(f"{server}?{SMALL}")
        seen = client.frames
        await client.change("snr_db", 3)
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
        expect(page.get_by_label("Antennas M, typed")).to_have_value("32")
        expect(page.locator(".counter")).to_contain_text("Frame")
        page.close()
