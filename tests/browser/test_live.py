import re

import pytest
from playwright.sync_api import expect

import damap_core as damap
from damap_core.experiments.metrics import nmse, to_db

SMALL = "antennas=64&subcarriers=16"
MAIN = ["antennas", "rf_chains", "snr_db", "speed_kmh", "paths"]
TRANSITIONS = [f"{layer}_{step}" for layer in ("path", "time", "array") for step in ("p01", "p10")]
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


def engine_curve(query, method, frames):
    scenario = damap.Scenario(**{key: query[key] for key in query.keys() & damap.Scenario.declared()}, frames=frames)
    tracker = damap.make_tracker(method, scenario.system, scenario.priors, scenario.options)
    return [to_db(nmse(tracker.step(frame.observed).channel, frame.channel)) for frame in damap.simulate(scenario)]


def test_the_page_starts_by_itself_and_fits_the_window(open_live):
    tab = open_live()
    tab.until(lambda: tab.frame > 22)
    assert set(tab.layer("nmse", "curves")["label"]) >= {"DA-MAP", "Least squares"}
    assert tab.layer("nmse", "oracle")["label"] == ["Oracle bound"]
    assert max(tab.layer("map", "power")["image"][0]) > 30
    assert tab.layer("visibility", "truth")["ys"]
    assert tab.layer("visibility", "doubt")["ys"]
    for last in (tab.page.locator(".card.visibility"), tab.page.get_by_text("More", exact=True)):
        expect(last).to_be_in_viewport(ratio=1)


def test_each_widget_changes_the_plotted_data_to_what_the_engine_gives(open_live):
    tab = open_live(f"{SMALL}&methods=damap&speed_kmh=20&seed=1")
    tab.rest_at(3)
    for key in MAIN + TRANSITIONS:
        before = tab.layer("nmse", "curves")["ys"][0]
        slider = tab.control(key).get_by_role("slider")
        # A small change of a probability may leave three frames as they were.
        for _ in range(5):
            link = tab.query
            slider.press("PageDown" if key == "antennas" else "PageUp")
            tab.until(lambda key=key, link=link: tab.query.get(key) != link.get(key) and tab.frame == 1)
            if (expected := pytest.approx(engine_curve(tab.query, "damap", 3), abs=1e-3)) != before:
                break
            tab.step_to(2)  # so that frame 1 can only be that of the next run
        tab.step_to(3)
        assert before != tab.layer("nmse", "curves")["ys"][0] == expected, key
        assert tab.layer("nmse", "previous")["ys"] == [before], key


def test_presets_methods_and_more(open_live):
    tab = open_live(f"{SMALL}&methods=ls")
    page = tab.page
    tab.click("SVD shrinkage")
    tab.until(lambda: tab.layer("nmse", "curves")["label"] == ["Least squares", "SVD shrinkage"])
    tab.control("methods").get_by_role("button", name="SVD shrinkage").click()
    tab.until(lambda: tab.query["methods"] == "ls" and page.locator(".legend button").count() == 1)
    tab.control("methods").get_by_role("button", name="Least squares").click()
    expect(tab.control("methods").locator("label")).to_contain_text("Keep at least one method")
    expect(tab.control("methods").get_by_role("button", pressed=True)).to_have_text("Least squares")
    expect(tab.control("carrier_hz")).to_have_count(0)
    for fold in ("More", "System"):
        tab.click(fold)
    tab.type("carrier_hz", "28")
    expect(tab.control("carrier_hz").get_by_text("for 28 GHz give 28e9")).to_be_visible()
    expect(tab.control("carrier_hz").get_by_role("textbox")).to_have_value("2.8e10")
    tab.choose("preset", "Moving blockers")
    tab.until(lambda: tab.layer("map", "blockers")["x"])
    assert tab.query == {"vr_model": "blockers"}
    tab.click("New seed")
    tab.until(lambda: tab.query.get("seed") == "1")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.click("Copy link")
    expect(page.get_by_role("status")).to_contain_text("Link copied")
    assert page.evaluate("navigator.clipboard.readText()") == page.url


def test_keys_scrubber_views_zoom_and_hover(open_live):
    tab = open_live(f"{SMALL}&methods=damap&snr_db=20&path_p01=0&path_p10=0")
    page = tab.page
    tab.click("Metres")
    page.keyboard.press("Space")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    tab.rest_at(4)
    for key, frame in (("ArrowLeft", 3), ("ArrowRight", 4), ("ArrowRight", 5)):
        page.keyboard.press(key)
        tab.until(lambda frame=frame: tab.frame == frame)
    newest = tab.layer("visibility", "truth")["ys"]
    page.get_by_role("slider", name="Frame", exact=True).fill("2")
    tab.until(lambda: tab.frame == 2)
    assert tab.layer("visibility", "truth")["ys"] != newest
    assert len(tab.layer("nmse", "curves")["ys"][0]) == 5

    page.locator(".card.visibility .plot").hover(position={"x": 500, "y": 20})
    expect(page.get_by_text(re.compile(r"User, antenna \d+: true \d\.\d\d, estimate \d\.\d\d"))).to_be_visible()
    page.mouse.move(*(home := tab.layer("map", "truth")["pixels"][0]))
    expect(page.get_by_text(re.compile(r"^User: ϑ"))).to_be_visible()

    page.mouse.move(home[0] + 40, home[1] + 20)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    zoomed = tab.until(lambda: (now := tab.layer("map", "truth")["pixels"][0]) != home and now)
    tab.step_to(4)
    assert tab.layer("map", "truth")["pixels"][0] == pytest.approx(zoomed, abs=3)
    assert zoomed != pytest.approx(home, abs=8)

    for view, card, title in (("Delay", "map", "Angle and delay"), ("Grid", "map", "Polar-domain support")):
        tab.click(view)
        expect(page.locator(f".card.{card} h2")).to_have_text(title)
        tab.until(lambda card=card: page.locator(f".card.{card} .figure:visible canvas").count())
        assert all(abs(x) < 1 for x in tab.until(lambda card=card: tab.layer(card, "found")["x"]))
    tab.until(lambda: tab.query.get("live_map") == "grid")
    tab.click("Over time")
    expect(page.locator(".card.visibility .caption")).to_contain_text("frames down")
    tab.until(lambda: page.locator(".card.visibility .figure:visible canvas").count())
    assert len(tab.until(lambda: tab.layer("visibility", "pictures")["image"])) == 8


def test_bad_keys_are_named_as_text_and_tabs_are_independent(open_live):
    first = open_live(f"{SMALL}&snr_db=15&methods=ls&paths=<i>many</i>&spead_kmh=9")
    expect(first.page.get_by_role("status")).to_contain_text("paths is '<i>many</i>'")
    expect(first.page.get_by_role("status")).to_contain_text("Did you mean 'speed_kmh'")
    second = open_live(url=first.page.url)
    expect(second.control("snr_db").get_by_role("textbox")).to_have_value("15")
    second.type("snr_db", "-7.5")
    second.until(lambda: second.layer("nmse", "curves")["ys"][0][0] > 6)
    second.click("Pause")
    seen = first.frame
    first.until(lambda: first.frame > seen + 2)
    assert first.layer("nmse", "curves")["ys"][0][-1] == pytest.approx(-15, abs=1)


def test_an_engine_error_shows_and_a_closed_tab_stops(serving, open_live, tmp_path):
    (plugin := tmp_path / "fragile.py").write_text(PLUGIN)
    with serving("--plugin", plugin) as url:
        tab = open_live("antennas=48&subcarriers=8&methods=fragile", url=url)
        slider = tab.page.get_by_role("slider", name="Antennas M")
        slider.press("ArrowLeft")
        expect(tab.page.locator(".failure")).to_contain_text("fragile failed on frame 1: <b>no luck</b>")
        slider.press("ArrowLeft")
        expect(tab.page.locator(".failure")).to_be_hidden()
        tab.until(lambda: tab.frame > 2)

        clock = open_live("antennas=8&subcarriers=8&methods=fragile", url=url)
        tab.page.close()

        def work_done_later():
            later = clock.frame + 8
            clock.until(lambda: clock.frame > later)
            return (tmp_path / "16.log").read_text()

        assert work_done_later() == work_done_later() != ""
        clock.page.close()
