"""The static site, opened from a disk with the network cut off."""

import os
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from damap_app.plots.layers import signed
from damap_app.runs.run import Run
from damap_app.teaching.lessons import lessons
from damap_app.website.recordings import LESSON_FRAMES
from damap_core import Scenario

FRAMES = 2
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
    images = """() => Bokeh.documents.flatMap((doc) => [...doc.all_models])
        .filter(({name, data}) => name === "waves" && data?.image.length).length"""
    assert page.evaluate(images) == 2
    press(page, "B")
    expect(page.locator(".words h2")).to_contain_text("Module B")
    expect(page.locator(".equation svg").first).to_be_visible()
    step = int(page.get_by_role("slider").input_value())
    page.keyboard.press("PageUp")
    expect(page.locator(".inside")).to_have_attribute("data-step", str(step - 1))
    expect(page.locator(".words h2")).to_contain_text("Module A")
    assert page.evaluate(images) < 2
    press(page, "Frame 2")
    expect(page.locator(".counter")).to_contain_text("Step 1 of")


def test_each_lesson_can_be_finished_and_a_lecturers_own_too(page, site):
    page.get_by_role("link", name="Start the first lesson").click()
    for lesson in lessons().values():
        page.wait_for_load_state()
        for step in lesson.steps:
            expect(page.get_by_role("heading", name=step.experiment.label, exact=True).first).to_be_visible()
            press(page, "Next")
        expect(page.locator(".opening h2")).to_have_text(lesson.title)
        expect(page.locator(".answer")).to_be_hidden()
        page.get_by_role("radio").nth(lesson.answer - 1).check()
        press(page, "Show the answer")
        expect(page.get_by_role("heading", name="As you predicted")).to_be_visible()
        expect(page.locator("[data-run][aria-pressed=true]")).to_have_text(lesson.experiments[1].label)
        played(page)
        runs = page.locator("[data-run], [data-start]").evaluate_all(
            "(all) => all.map(({dataset}) => dataset.run ?? dataset.start)"
        )
        assert all((site / "runs" / f"{run}.js").is_file() for run in runs)
        page.get_by_role("link", name="Next lesson").click()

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
    expect(page.get_by_role("link", name="Next lesson")).to_have_count(0)
