"""A real server and a real Chromium. A test fails if its page makes an outside request or logs an error."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = int(os.environ.get("DAMAP_TEST_PATIENCE_MS", 60_000))
expect.set_options(timeout=PATIENCE_MS)
# A tab that plays at the usual 12 frames a second keeps two cores busy, and so slows all else that a test does.
SERVE = """
import sys
from damap_app.cli import main
from damap_app.runs.server.player import Player
Player.param.pace.default = {pace}
sys.exit(main())
"""


@contextlib.contextmanager
def _serving(*arguments, pace=4, **environment):
    main = SERVE.format(pace=pace)
    command = [sys.executable, "-c", main, "serve", "--port", "0", "--no-show", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())
            assert url, "damap serve did not start"
            yield url[0]
        finally:
            process.kill()


@pytest.fixture(scope="session")
def serving():
    """`with serving(*flags, **environment) as url` runs a `damap serve` of the test's own. `pace` is in frames/s."""
    return _serving


@pytest.fixture(scope="session")
def server():
    """The URL of /app on a server that the tests share."""
    with _serving() as url:
        yield url


@pytest.fixture(scope="package")
def profile(tmp_path_factory):
    """A Chromium whose cache outlasts it, since compiling the page's scripts takes longer than most tests.

    It ends with this folder's tests, since no other test can run an event loop while Playwright has one.
    """
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"]
    with sync_playwright() as playwright:
        folder = tmp_path_factory.getbasetemp() / "chromium"
        # Moving wavefronts would keep a core busy, even in a paused tab.
        context = playwright.chromium.launch_persistent_context(
            folder, executable_path=found, args=flags, reduced_motion="reduce"
        )
        yield context
        context.close()


@pytest.fixture(scope="package")
def browser(profile):
    return profile.browser


@pytest.fixture
def open_app(request, profile):
    """`open_app("snr_db=5")` gives a new tab. `url` opens something else than the shared server, a file too."""
    faults, opened = [], []

    def check(sent):
        address = urlsplit(sent.url)
        if address.scheme in ("http", "https") and address.hostname != "localhost":
            faults.append(f"outside request: {sent.url}")

    def note(message):
        # A page whose server has been stopped keeps asking for it, and Bokeh reports what it could not send.
        if message.type == "error" and not re.search("ERR_CONNECTION_REFUSED|not connected so cannot", message.text):
            faults.append(f"console: {message.text}")

    def open_tab(query="", size=(1440, 900), url=None, **device):
        page = profile.browser.new_page(**{"reduced_motion": "reduce"} | device) if device else profile.new_page()
        opened.append(page)
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", check)
        page.on("pageerror", lambda error: faults.append(f"page error: {error}"))
        page.on("console", note)
        page.goto((url or request.getfixturevalue("server")) + (f"?{query.lstrip('?')}" if query else ""))
        return page

    yield open_tab
    seen = list(faults)
    for page in opened:
        page.close()
    profile.clear_cookies()
    assert not seen


class LiveTab:
    """A tab with a live view, as a test drives and reads it."""

    _LAYER = """(live, [card, layer, kind]) => {
      const plain = (value) => (value?.length == null || typeof value === "string" ? value : Array.from(value, plain))
      for (const {drawn: {view, sources}} of live.querySelectorAll(`.card.${card} .pane:not([hidden]) .figure`)) {
        const sent = kind ? sources[kind] : Object.values(sources).find((columns) => columns.layer.includes(layer))
        if (!sent?.layer.includes(layer)) continue
        const name = Object.keys(sources).find((key) => sources[key] === sent)
        const columns = {...sent, ...view.model.document.get_model_by_name(name)?.data}
        const own = (column) => plain(column).filter((_, row) => sent.layer[row] === layer)
        const data = Object.fromEntries(Object.entries(columns).map(([key, column]) => [key, own(column)]))
        const [{left, top}, {x_scale, y_scale}] = [view.el.getBoundingClientRect(), view.frame]
        const pixel = (x, row) => [left + x_scale.compute(x), top + y_scale.compute(data.y[row])]
        return {...data, pixels: data.x?.map(pixel)}
      }
      return {}
    }"""

    def __init__(self, page):
        self.page = page
        self.live = page.locator(".live:visible")
        self.until(lambda: self.frame > 0)

    @property
    def frame(self):
        """The last painted frame, from 1."""
        return int(self.live.get_attribute("data-frame") or 0)

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.page.url).query))

    def layer(self, card, layer, kind=None):
        """The columns that a layer's shapes of one kind are drawn from, and the `pixels` of their points."""
        return defaultdict(list, self.live.evaluate(self._LAYER, [card, layer, kind]))

    def labels(self, card):
        return self.live.locator(f".card.{card} .pane:visible .labels span").all_text_contents()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def control(self, key):
        return self.page.locator(f".control.key-{key}")

    def type(self, key, text):
        box = self.control(key).get_by_role("textbox")
        box.fill(text)
        box.press("Enter")

    def choose(self, key, option):
        self.control(key).locator("[role=combobox]").click()
        self.page.locator(".MuiMenuItem-root").get_by_text(option, exact=True).click()
        expect(self.page.locator(".MuiMenuItem-root")).to_have_count(0)

    def download(self, name):
        """The file behind a button of the open export menu."""
        with self.page.expect_download() as download:
            self.click(name)
        return download.value

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while not (result := condition()):
            assert time.monotonic() < deadline, "the page did not get there"
            self.page.wait_for_timeout(30)
        return result

    def pause(self):
        """A playing tab leaves the browser little time for anything else."""
        self._transport("Step forward").click()
        self._transport("Play").wait_for()

    def _transport(self, name):
        """A query by role is slow on this page."""
        return self.live.locator(".transport button", has_text=name)

    def rest_at(self, frame):
        """Restart, paused, and step to `frame`."""
        self.pause()
        self.until(lambda: self.frame > 1)
        self._transport("Restart").click()
        self.until(lambda: self.frame == 1)
        self.step_to(frame)

    def step_to(self, frame):
        button = self._transport("Step forward").bounding_box()
        while (shown := self.frame) < frame:
            self.page.mouse.click(button["x"] + 10, button["y"] + 10)
            self.until(lambda shown=shown: self.frame > shown)


@pytest.fixture
def live_tab():
    """Gives the LiveTab of a page that is open already."""
    return LiveTab


@pytest.fixture
def open_live(open_app):
    """As `open_app`, but gives a LiveTab once its first frame is painted."""
    return lambda *arguments, **options: LiveTab(open_app(*arguments, **options))


@pytest.fixture
def layout_faults():
    """`layout_faults(page, size)` gives the window that size, and lists what layout.js finds."""
    script = Path(__file__).with_name("layout.js").read_text("utf-8")

    def look(page, size):
        page.set_viewport_size({"width": size[0], "height": size[1]})
        for _ in range(3):  # a plot takes a moment to follow the window
            if not (faults := page.evaluate(script)):
                break
        return faults

    return look
