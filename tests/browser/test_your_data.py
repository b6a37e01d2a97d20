"""The Your data page and the export menu."""

import csv
import re
import runpy

import numpy as np
import pytest
from matplotlib import image
from playwright.sync_api import expect
from scipy.io import savemat

import damap_core as damap

SCALARS = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3}


def truth(**settings):
    return np.array([frame.channel for frame in damap.simulate(damap.Scenario(vr_model="visible", **settings))])


def shown_db(page):
    return float(page.locator(".readout:visible .value").first.inner_text().replace("−", "-"))


def download(page, label, folder):
    with page.expect_download() as started:
        page.locator(f"button[aria-label='{label}']:visible").click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def played_to_the_end(page, frames):
    expect(page.locator(".counter:visible")).to_have_text(f"Frame {frames} of {frames}")


@pytest.mark.filterwarnings("ignore:part9.npz")
def test_exports_and_uploads(open_live, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tab = open_live("antennas=32&subcarriers=16&snr_db=7&seed=3&methods=damap")
    tab.rest_at(2)
    for step in (
        the_live_page_exports_what_it_shows,
        a_sample_plays_then_a_50_mb_upload_tracks_with_no_invented_truth,
        a_file_is_corrected_step_by_step_and_its_exports_give_the_pages_numbers,
        several_files_in_fft_order_are_cured_overruled_and_exported,
    ):
        step(tab.page, tmp_path)
        tab.page.keyboard.press("Escape")
    the_exported_replay_plays(tab.page, tmp_path)


def the_exported_replay_plays(page, tmp_path):
    page.goto((tmp_path / "replay.html").as_uri())
    played_to_the_end(page, 2)
    assert shown_db(page) == pytest.approx(damap.load_result(tmp_path / "live.npz").table[1].nmse_db, abs=0.051)


def a_sample_plays_then_a_50_mb_upload_tracks_with_no_invented_truth(page, tmp_path):
    page.get_by_role("tab", name="Your data").click()
    expect(page.get_by_text("Ray-traced with Sionna RT")).to_be_visible()
    expect(page.locator(".samples [aria-pressed=true]")).to_have_count(1)
    expect(page.locator(".readout:visible").first).to_contain_text("NMSE")

    page.locator("input[type=file]").first.set_input_files({"name": "a.npz", "mimeType": "text/plain", "buffer": b""})
    expect(page.locator(".form").get_by_role("alert")).to_have_text("The file is empty.")
    expect(page.get_by_label("a.npz")).to_be_attached()  # the input is made anew when it first gets a tooltip

    frames = [frame.observed for frame in damap.simulate(damap.Scenario(snr_db=10, frames=200))]
    np.savez(tmp_path / "long.npz", Y=frames, **SCALARS)
    assert (tmp_path / "long.npz").stat().st_size > 50 * 2**20
    page.locator("input[type=file]").first.set_input_files(tmp_path / "long.npz")
    expect(page.get_by_label("How the file was read")).to_contain_text("200 frames × 64 subcarriers × 256 antennas")
    expect(page.locator(".counter:visible")).to_contain_text("of 200")
    expect(page.locator(".samples [aria-pressed=true]")).to_have_count(0)
    expect(page.locator(".readout:visible").first).to_contain_text("Residual")
    # At 10 dB a good fit leaves the noise: one part in eleven.
    assert shown_db(page) == pytest.approx(-10.4, abs=0.5)


def a_file_is_corrected_step_by_step_and_its_exports_give_the_pages_numbers(page, tmp_path):
    channel = truth(antennas=48, subcarriers=32, frames=3, paths=3, seed=2)
    name = "<img src=x onerror=alert(1)> **a** $$x$$.mat"
    savemat(tmp_path / "a.mat", {"near": np.stack([0 * channel.T, channel.T.conj()]), "far": channel})
    upload = {"name": name, "mimeType": "application/octet-stream", "buffer": (tmp_path / "a.mat").read_bytes()}
    page.locator("input[type=file]").first.set_input_files(upload)
    refusal = page.locator(".refused")
    expect(refusal).to_contain_text(f"{name} cannot be tracked")
    expect(refusal).to_contain_text("Several variables")
    expect(page.locator(".live:visible")).to_have_count(0)

    def choose(control, option):
        control.locator("[role=combobox]").click()
        page.locator(".MuiMenuItem-root", has_text=option).click()
        expect(page.locator(".MuiMenuItem-root")).to_have_count(0)

    choose(page.locator(".control.variable"), "near")
    for axis, role in enumerate(["Pick one", "Antennas", "Subcarriers", "Frames"]):
        choose(page.locator(".control.role").nth(axis), role)
    expect(refusal).to_contain_text("does not state carrier_hz")

    def enter(label, text):
        page.locator(".form").get_by_role("textbox", name=re.compile(f"^{label}")).fill(text)
        page.keyboard.press("Enter")

    enter("Entry of axis 1", "1")
    enter("Carrier", "28")
    expect(refusal).to_contain_text("for 28 GHz give 28e9")
    enter("Carrier", "28 GHz")
    enter("Subcarrier spacing", "120 kHz")
    expect(page.locator(".finding")).to_contain_text("opposite phase convention")
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("switch", name="Opposite phase")).to_be_checked()
    expect(page.locator(".finding")).to_have_count(0)
    enter("Add noise at SNR", "5")
    expect(page.locator(".readout:visible").first).to_contain_text("NMSE")
    played_to_the_end(page, 3)

    page.get_by_role("button", name="Export").click()
    result = damap.load_result(download(page, "Result as .mat", tmp_path))
    # The result comes back in the phase convention of the file.
    error = np.sum(abs(result.channel[2] - channel[2].conj()) ** 2) / np.sum(abs(channel[2]) ** 2)
    assert shown_db(page) == pytest.approx(10 * np.log10(error), abs=0.051) and error < 0.05
    script = download(page, "Script as .py", tmp_path)
    script.write_text(script.read_text().replace(repr(name), "'a.mat'"))  # not every system allows that name
    names = runpy.run_path(str(script))
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Export").click()
    with download(page, "Table per frame", tmp_path).open() as file:
        rows = [float(row["nmse_db"]) for row in csv.DictReader(file) if row["method"] == names["method"]]
    assert rows == pytest.approx([row.nmse_db for row in names["result"].table], abs=1e-6)


def the_live_page_exports_what_it_shows(page, tmp_path):
    page.get_by_role("button", name="Export").click()
    expect(page.get_by_label("Frames to export")).to_have_value("2")
    expect(page.get_by_text("Repeats the run")).to_be_visible()
    scenario = damap.load_scenario(download(page, "Scenario as .toml", tmp_path))
    assert scenario == damap.Scenario(antennas=32, subcarriers=16, snr_db=7, seed=3, frames=2)
    download(page, "Replay as .html", tmp_path).rename(tmp_path / "replay.html")
    result = damap.load_result(download(page, "Result as .npz", tmp_path).rename(tmp_path / "live.npz"))
    assert shown_db(page) == pytest.approx(result.table[1].nmse_db, abs=0.051)
    channel = damap.load_channel(download(page, "Channel as .npz", tmp_path))
    assert damap.track(channel, "damap").nmse_db == pytest.approx(result.nmse_db, abs=1e-6)
    assert download(page, "Table per path", tmp_path).read_text().count("\n") == 1 + sum(map(len, result.paths))
    for plot in ("Map", "Curves", "VRs"):
        pixels = image.imread(download(page, f"{plot} as PNG", tmp_path))[60:-45, :, :3]
        assert (np.ptp(pixels, axis=2) > 0.3).sum() > 20, f"{plot} has no coloured marks"

    page.get_by_label("Frames to export").fill("100000")
    page.get_by_label("Result as .npz").click()
    expect(page.get_by_text("at most 400 can be downloaded")).to_be_visible()


def several_files_in_fft_order_are_cured_overruled_and_exported(page, tmp_path):
    scenario = damap.Scenario(antennas=64, subcarriers=32, frames=4, snr_db=10, paths=2, seed=3, guard_subcarriers=4)
    frames = np.fft.ifftshift([frame.observed for frame in damap.simulate(scenario)], axes=1)
    frames[..., 16] = 0
    files = [tmp_path / "part10.npz", tmp_path / "part9.npz"]
    for file, part in zip(files, (frames[2:], frames[:2]), strict=True):
        np.savez(file, Y=part, **SCALARS)
    page.locator("input[type=file]").first.set_input_files(files)
    found = page.locator(".findings")
    expect(found.locator("h2")).to_contain_text("Subcarriers in FFT order")
    expect(found.locator(".places i.subcarriers")).to_have_count(1)
    found.locator(".fft-order").get_by_role("button", name="Apply").click()
    expect(page.get_by_role("switch", name="FFT order")).to_be_checked()
    expect(found.locator(".places i.subcarriers")).to_have_count(2)
    expect(found.locator("h2")).to_contain_text("Nothing needs doing")

    dead = found.locator(".dead-antennas")
    for press, marks in (("Overrule", 0), ("Restore", 1), ("Overrule", 0)):
        dead.get_by_role("button", name=press).click()
        expect(found.locator(".places i.antennas")).to_have_count(marks)
    expect(page.locator(".readout:visible", has_text="Expected NMSE")).to_contain_text("withheld")
    expect(page.locator(".nmse .caption:visible")).to_contain_text("some antennas are all zero")
    played_to_the_end(page, 4)

    page.get_by_role("button", name="Export").click()
    result = damap.load_result(download(page, "Result as .npz", tmp_path))
    assert shown_db(page) == pytest.approx(result.table[3].residual_db, abs=0.051)
    assert result.settings["overrule"] == ["dead-antennas"]
    script = download(page, "Script as .py", tmp_path)
    assert all(word in script.read_text() for word in ("fft_order=True", "dead-antennas", "'part9.npz', 'part10.npz'"))
    assert len(runpy.run_path(str(script))["result"].table) == 4
