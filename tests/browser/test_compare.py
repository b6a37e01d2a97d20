import csv
import re
import time

import psutil
import pytest
from playwright.sync_api import expect

SMALL = "antennas=32&subcarriers=16&frames=1"
OWN_SWEEP = "compare_methods=sidebar&compare_figure=own&compare_values=8,<b>"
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


def test_a_figure_follows_the_sidebar_and_can_be_taken_away(open_app, tmp_path):
    page = open_app(f"{SMALL}&methods=ls")
    page.get_by_role("tab", name="Compare").click()
    page.locator(".field.methods").get_by_role("combobox").click()
    page.locator(".MuiMenuItem-root", has_text="The sidebar's only").click()
    page.wait_for_url(re.compile("compare_methods=sidebar"))
    finished(page, "NMSE against SNR", 7 * 2 * 3)
    assert curve(page, "ls") == pytest.approx([10, 5, 0, -5, -10, -15, -20], abs=0.5)

    page.locator(".key-methods").get_by_role("button", name="SVD shrinkage").click()
    finished(page, "NMSE against SNR", 7 * 3 * 3)
    plotted = curve(page, "svd")
    rows = csv.DictReader(download(page, "CSV", tmp_path).read_text("utf-8-sig").splitlines())
    assert [float(row["mean"]) for row in rows if row["curve"] == "svd"] == pytest.approx(plotted, abs=1e-3)
    assert download(page, "CSV", tmp_path).name == "snr.csv"  # the same file can be had again
    assert download(page, "PDF", tmp_path).read_bytes().startswith(b"%PDF")

    offline = open_app(url=download(page, "HTML", tmp_path).as_uri())
    lines = "[...Bokeh.documents[0].all_models].find((model) => model.data_source?.name === 'compare.0.lines')"
    offline.get_by_role("button", name="SVD shrinkage").click()
    offline.wait_for_function(f"{lines}.view.indices.count === 2")
    assert curve(offline, "svd") == plotted


def test_an_own_tracker_in_an_own_sweep_with_mistakes_a_stop_and_a_closed_tab(serving, open_app, tmp_path):
    gate = tmp_path / "wait"
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, time, damap_core as damap\n"
        "class Half(damap.Tracker):\n"
        "    def track(self, frame):\n"
        "        while self.system.antennas == 24:\n"
        f"            pathlib.Path({str(gate)!r}, str(os.getpid())).touch()\n"
        "            time.sleep(0.05)\n"
        "        return damap.Estimate(frame / 2, 1.0)\n"
        "damap.register_tracker('half', Half)\n"
    )
    gate.mkdir()

    def waiting_workers():
        deadline = time.monotonic() + 120
        while not (found := [int(path.name) for path in gate.iterdir() if psutil.pid_exists(int(path.name))]):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return [psutil.Process(pid) for pid in found]

    with serving("--plugin", tmp_path / "mine.py") as url:
        page = open_app(f"page=compare&{SMALL}&snr_db=30&methods=half&{OWN_SWEEP}", url=url)
        expect(page.locator(".compare").get_by_role("alert")).to_contain_text("antennas is '<b>'")
        enter(page, "Values", "8, 8192")
        expect(page.locator(".compare").get_by_role("alert")).to_contain_text("antennas is 8192")
        expect(page.locator(".compare code")).to_contain_text(
            "damap sweep --vary antennas=8,8192 --methods half,oracle"
        )

        enter(page, "Values", "8, 24")
        expect(page.get_by_text(re.compile(r"[1-9] of 12 runs"))).to_be_visible()
        assert curve(page, "half") == pytest.approx([-6], abs=0.2)
        workers = waiting_workers()
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_text(re.compile(r"Stopped at \d of 12 runs"))).to_be_visible()
        assert not psutil.wait_procs(workers, timeout=60)[1]

        page.get_by_role("button", name="Resume").click()
        workers = waiting_workers()
        page.close()
        assert not psutil.wait_procs(workers, timeout=60)[1]
