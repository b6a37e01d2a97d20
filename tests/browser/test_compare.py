import csv
import re
import time

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

SMALL = "antennas=32&subcarriers=16&frames=1"
PLUGIN = """
import os, pathlib, time, damap_core as damap
class Half(damap.Tracker):
    def track(self, frame):
        while self.system.antennas == 24:
            pathlib.Path({folder!r}, "%d.waiting" % os.getpid()).touch()
            time.sleep(0.05)
        return damap.Estimate(frame / 2, 1.0)
damap.register_tracker("half", Half)
"""
CURVE = """(name) => {
  const source = [...Bokeh.documents[0].all_models].findLast((model) => model.name === "compare.0.marks")
  return source ? Array.from(source.data.y).filter((_, row) => source.data.curve[row] === name) : []
}"""


def finished(page, title, runs):
    expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()
    expect(page.get_by_text(f"Finished {runs} runs")).to_be_visible()


def curve(page, name):
    page.wait_for_function(f"({CURVE})('{name}').length")
    return page.evaluate(CURVE, name)


def enter(page, label, text):
    page.locator(".compare").get_by_role("textbox", name=label).fill(text)
    page.keyboard.press("Enter")


def download(page, label, folder):
    with page.expect_download() as pending:
        page.get_by_role("button", name=re.compile(f"^{label}:")).click()
    pending.value.save_as(path := folder / pending.value.suggested_filename)
    return path


def waiting_workers(folder):
    deadline = time.monotonic() + 120
    while not (found := [int(path.stem) for path in folder.glob("*.waiting") if psutil.pid_exists(int(path.stem))]):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return [psutil.Process(pid) for pid in found]


def test_a_first_look_a_file_and_an_own_sweep_with_mistakes_a_stop_and_a_closed_tab(serving, open_app, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    with serving("--plugin", tmp_path / "mine.py") as url:
        page = open_app(f"page=compare&{SMALL}&snr_db=30&methods=half", url=url)
        finished(page, "Channel NMSE against SNR (dB)", 4 * 2)
        page.locator(".key-methods").get_by_role("button", name="Least squares").click()
        finished(page, "Channel NMSE against SNR (dB)", 4 * 3)
        plotted = curve(page, "ls")
        assert plotted == pytest.approx([10, 0, -10, -20], abs=0.5)
        rows = csv.DictReader(download(page, "CSV", tmp_path).read_text("utf-8-sig").splitlines())
        assert [float(row["mean"]) for row in rows if row["curve"] == "ls"] == pytest.approx(plotted, abs=1e-3)
        assert download(page, "CSV", tmp_path).name == "sweep.csv"  # the same file can be had again
        saved = download(page, "HTML", tmp_path)

        page.get_by_role("button", name="Sweep a file").click()
        page.locator(".field.methods").get_by_role("combobox").click()
        page.locator(".MuiMenuItem-root", has_text="The sidebar's only").click()
        page.wait_for_url(re.compile("compare_methods=sidebar"))
        finished(page, "Channel NMSE against SNR (dB)", 4 * 2 * 3)
        expect(page.locator(".compare code")).to_contain_text("--channel rt_street_screen.npz")
        # The SNR is that of the whole file, whose first frame is stronger than most.
        assert np.diff(curve(page, "ls")) == pytest.approx([-10] * 3, abs=0.1)

        page.get_by_role("button", name="Your own sweep").click()
        page.locator(".field.key").get_by_role("combobox").click()
        page.locator(".MuiMenuItem-root", has_text=re.compile("^Antennas")).click()
        expect(page.locator(".compare code")).to_contain_text("--vary antennas=32,")
        enter(page, "Values", "8, <b>")
        expect(page.locator(".compare").get_by_role("alert")).to_contain_text("antennas is '<b>'")
        enter(page, "Values", "8, 8192")
        expect(page.locator(".compare").get_by_role("alert")).to_contain_text("antennas is 8192")
        expect(page.locator(".compare code")).to_contain_text("--vary antennas=8,8192 --methods ls,half,oracle")

        enter(page, "Trials", "0")
        expect(page.locator(".compare").get_by_role("alert")).to_contain_text("Trials is 0")
        enter(page, "Trials", "3")
        enter(page, "Values", "8, 24")
        expect(page.get_by_text(re.compile(r"[1-9] of 18 runs"))).to_be_visible()
        assert curve(page, "half") == pytest.approx([-6], abs=0.2)
        workers = waiting_workers(tmp_path)
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_text(re.compile(r"Stopped at \d+ of 18 runs"))).to_be_visible()
        assert not psutil.wait_procs(workers, timeout=60)[1]

        assert page.evaluate("[...Bokeh.documents[0].all_models].some(({text}) => /^Partial: /.test(text))")
        figure = download(page, "SVG", tmp_path)
        assert figure.name == "sweep-partial.svg"
        assert re.search(r"Partial: \d+ of 18 runs", figure.read_text("utf-8"))

        page.get_by_role("button", name="Resume").click()
        workers = waiting_workers(tmp_path)
        page.close()
        assert not psutil.wait_procs(workers, timeout=60)[1]

    offline = open_app(url=saved.as_uri())
    lines = "[...Bokeh.documents[0].all_models].find((model) => model.data_source?.name === 'compare.0.lines')"
    offline.get_by_role("button", name="Least squares").click()
    offline.wait_for_function(f"{lines}.view.indices.count === 2")
    assert curve(offline, "ls") == plotted
