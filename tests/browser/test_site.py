"""The static site, opened from a disk with the network cut off."""

import itertools
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from damap_app.plots.layers import signed
from damap_app.plots.palette import method_label
from damap_app.runs.worker.run import Run
from damap_app.teaching.lessons import lessons
from damap_app.website.recordings import LESSON_FRAMES
from damap_core import Scenario

FRAMES = 2
PATIENCE_S = int(os.environ.get("DAMAP_TEST_PATIENCE_MS", 60_000)) / 1000
OWN = r"""
title = "Mine <i>"
text = '<script>alert(1)</script> $x^2$ and $&#92;) &lt;img src=x&gt;$'
question = "More noise?"
choices = ["Worse", "Better"]
answer = 1
explanation = "Worse."
controls = ["snr_db"]
settings = { antennas = 16, subcarriers = 8, methods = ["damap", "mine"] }
try.Noisy = { snr_db = -10 }
"""
PLUGIN = """
import damap_core as damap
class Mine(damap.Tracker):
    def track(self, frame):
        return damap.Estimate(0 * frame, 1.0)
damap.register_tracker("mine", Mine)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lecturer")
    (folder / "mine.toml").write_text(OWN)
    (folder / "mine.py").write_text(PLUGIN)
    main = "import sys; from damap_app.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", main, "site", "--out", "a site", f"--frames={FRAMES}", "--plugin", "mine.py"]
    subprocess.run(command, cwd=folder, env=os.environ | {"DAMAP_LESSONS": str(folder)}, check=True)
    return folder / "a site"


@pytest.fixture
def page(site, open_app):
    return open_app(url=(site / "index.html").as_uri(), offline=True, reduced_motion="reduce")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def played(page):
    """The view, once it has painted a run's last frame."""
    expect(live := page.locator(".live:visible")).to_have_attribute("data-frame", str(FRAMES))
    return live


def nmse_db(scenario):
    run = Run(scenario, ["damap"])
    return signed([run.step() for _ in range(FRAMES)][-1].errors_db["damap"])


def test_whole_runs_would_stay_within_the_size_limits(site):
    def size(pattern):
        return sum(path.stat().st_size for path in site.glob(pattern))

    live = size("runs/live.js") * 120 / FRAMES
    assert 0 < live < 6e6
    assert size("**/*.*") + live + size("runs/lesson-*") * LESSON_FRAMES / FRAMES < 60e6


def test_the_live_run_and_the_inside_of_a_frame(page):
    expect(played(page).locator(".readout .value").first).to_have_text(nmse_db(Scenario()))
    expect(page.locator(".card.wave canvas").first).to_be_visible()
    expect(page.locator("footer")).to_contain_text("you need the full app")
    press(page, "Dark theme")
    page.get_by_role("link", name="Inside a frame").click()
    expect(page.locator(".inside")).to_have_attribute("data-step", "1")
    expect(page.locator("html")).to_have_attribute("data-dark", "")
    expect(page.locator(".drawing h3:visible").first).to_have_text("The true channel")
    expect(page.locator(".drawing canvas:visible").first).to_be_visible()
    press(page, "B")
    expect(page.locator(".words h2")).to_contain_text("Module B")
    expect(page.locator(".equation svg").first).to_be_visible()
    step = int(page.get_by_role("slider").input_value())
    page.keyboard.press("PageUp")
    expect(page.locator(".inside")).to_have_attribute("data-step", str(step - 1))
    expect(page.locator(".words h2")).to_contain_text("Module A")
    press(page, "Frame 2")
    expect(page.locator(".counter")).to_contain_text("Step 1 of")


def test_every_lesson_has_its_page_and_all_its_runs(site):
    for number, lesson in lessons().items():
        assert (site / f"lesson-{number}.html").exists()
        assert len(list(site.glob(f"runs/lesson-{number}-*.js"))) == len(lesson.steps) + len(lesson.experiments)


def test_lessons_can_be_finished_and_a_lecturers_own_too(site, page):
    page.get_by_role("link", name="Start the first lesson").click()
    # With steps, on a sample, with plots that change, and with a name.
    for number, following in {0: 1, 8: 9, 10: "finding-the-user", "finding-the-user": 11}.items():
        lesson = lessons()[number]
        if number:
            page.goto((site / f"lesson-{number}.html").as_uri())
        page.wait_for_load_state()
        for step in lesson.steps:
            expect(page.get_by_role("heading", name=step.label, exact=True).first).to_be_visible()
            press(page, "Next")
        expect(page.locator(".opening h2")).to_have_text(lesson.title)
        expect(page.locator(".answer")).to_be_hidden()
        page.get_by_role("radio").nth(lesson.answer - 1).check()
        press(page, "Run the experiment")
        page.get_by_role("button", name="Show the answer").dblclick()
        expect(page.get_by_role("heading", name="As you predicted")).to_be_visible()
        for tried in lesson.experiments[1:]:
            expect(page.locator(".trying [aria-pressed=true]")).to_have_text(tried.label)
            expect(page.locator(".explained:visible")).to_contain_text(re.match(r"[\w ]+", tried.text)[0])
            expect(played(page).locator(".readout .label").first).to_contain_text(method_label(tried.methods[0]))
            page.keyboard.press("PageDown")
        page.wait_for_url(f"**/lesson-{following}.html")

    expect(page.locator(".opening h2")).to_have_text("Mine <i>")
    expect(page.locator(".opening")).to_contain_text("<script>alert(1)</script>")
    expect(page.locator(".opening .math svg")).to_have_count(2)
    expect(page.locator(".opening img")).to_have_count(0)
    press(page, "Present")
    page.keyboard.press("PageDown")
    page.get_by_role("radio", name="Better").check()
    expect(page.locator(".opening")).to_be_hidden()
    page.keyboard.press("PageDown")
    expect(page.locator(".trying")).to_contain_text(re.compile("need the full app: SNR"))
    page.keyboard.press("PageDown")
    shown = page.locator(".readout .value").first
    expect(shown).to_have_text(nmse_db(Scenario(antennas=16, subcarriers=8, snr_db=-10)))
    press(page, "mine")
    expect(shown).to_have_text("0.0")
    page.keyboard.press("PageDown")
    expect(page.get_by_role("heading", name="Not what you predicted")).to_be_visible()
    expect(page.get_by_role("button", name="Next lesson")).to_be_hidden()


def test_the_apps_links_and_keys_work_on_the_site(site, open_app):
    link = "lesson=2&learn_step=5&learn_experiment=2&present=true&theme=dark"
    page = open_app(link, url=(site / "lesson-11.html").as_uri())
    pressed = page.locator(".trying [aria-pressed=true]")
    expect(pressed).to_have_text(lessons()[2].experiments[2].label)
    expect(page.locator("html[data-dark][data-presenting] .answer")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    page.reload()
    expect(pressed).to_have_text(lessons()[2].experiments[1].label)
    page.goto((site / "lesson-3.html").as_uri())
    page.keyboard.press("PageUp")
    page.wait_for_url("**/lesson-2.html")
    for query, message in (("lesson=99", "no lesson “99”"), ("learn_step=9", "no such step")):
        page.goto(f"{(site / 'lesson-3.html').as_uri()}?{query}")
        expect(page.get_by_role("alert").first).to_contain_text(message)


def test_on_a_phone_the_header_is_a_row_of_tools_above_a_row_of_tabs(site, open_app):
    page = open_app(url=(site / "lesson-3.html").as_uri(), size=(320, 700))
    for width in (320, 320, 390, 390):  # each as it opens, and in Present
        page.set_viewport_size({"width": width, "height": 700})
        *tools, tabs = (part.bounding_box() for name in (":not(.tabs)", ".tabs") for part in masthead(page, name))
        assert max(box["y"] for box in tools) < min(box["y"] + box["height"] for box in tools)
        assert max(box["y"] + box["height"] for box in tools) <= tabs["y"]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        press(page, "Present")


def masthead(page, selector):
    return page.locator(f".masthead > {selector}").all()


class Firefox:
    """Playwright drives only its own build. Any Firefox speaks Marionette: JSON lists, each after its length."""

    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=PATIENCE_S)
        self._stream = self._socket.makefile("rb")
        self._read()
        self.ask("NewSession")

    def close(self):
        self._stream.close()
        self._socket.close()

    def _read(self):
        digits = itertools.takewhile(bytes.isdigit, map(self._stream.read, itertools.repeat(1)))
        return json.loads(self._stream.read(int(b"".join(digits))))

    def ask(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._socket.sendall(b"%d:%s" % (len(message), message))
        _, _, error, result = self._read()
        assert not error, error
        return result

    def press(self, key):
        actions = [{"type": kind, "value": key} for kind in ("keyDown", "keyUp")]
        self.ask("PerformActions", actions=[{"type": "key", "id": "keys", "actions": actions}])

    def shows(self, selector, text=""):
        """Wait for a visible element with that text, in any shadow root."""
        script = """const [selector, text] = arguments
          const has = (root) => [...root.querySelectorAll("*")].some((one) => (one.shadowRoot && has(one.shadowRoot))
            || (one.matches(selector) && one.checkVisibility() && one.textContent.includes(text)))
          return has(document)"""
        until(lambda: self.ask("ExecuteScript", script=script, args=[selector, text])["value"], f"{selector} {text}")


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Firefox did not get to {what}"
        time.sleep(0.05)
    return result


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr")
    if not program:
        pytest.skip("firefox-esr is not installed: apt-get install firefox-esr")
    # Port 0 lets it choose one, which it writes into its profile.
    (tmp_path / "user.js").write_text('user_pref("marionette.port", 0); user_pref("ui.prefersReducedMotion", 1);')
    port = tmp_path / "MarionetteActivePort"
    command = [program, "--headless", "--marionette", "--no-remote", "--offline", "--profile", tmp_path]
    with subprocess.Popen(command, env=os.environ | {"HOME": str(tmp_path)}) as process:
        try:
            browser = Firefox(int(until(lambda: port.exists() and port.read_text(), "its start")))
            yield browser
            browser.close()
        finally:
            process.kill()


def test_firefox_plays_the_live_run_a_frame_and_a_lesson(firefox, site):
    page_down = "\ue00f"
    firefox.ask("Navigate", url=(site / "index.html").as_uri())
    firefox.shows(f".live[data-frame='{FRAMES}'] .readout .value", nmse_db(Scenario()))
    firefox.shows("canvas")
    firefox.ask("Navigate", url=(site / "inside.html").as_uri())
    firefox.shows(".inside[data-step='1']")
    firefox.press(page_down)
    firefox.shows(".inside[data-step='2'] h2", "Decoding")
    firefox.shows("mjx-container svg")
    firefox.ask("Navigate", url=(site / "lesson-3.html").as_uri() + "?present=true")
    for _ in range(5):
        firefox.press(page_down)
    firefox.shows(".explained", "They follow the ripple")
    firefox.shows(f".live[data-frame='{FRAMES}'] .readout .label", "DA-MAP")
