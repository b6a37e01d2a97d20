import re

import pytest
from playwright.sync_api import expect

import damap_core as damap
from damap_core.experiments.metrics import nmse, to_db

SMALL = "antennas=64&subcarriers=16"
MAIN = ["antennas", "rf_chains", "snr_db", "speed_kmh", "paths"]
TRANSITIONS = [f"{layer}_{step}" for layer in ("path", "time", "array") for step in ("p01", "p10")]


def engine_curve(query, method, frames):
    scenario = damap.Scenario(**{key: query[key] for key in query.keys() & damap.Scenario.declared()}, frames=frames)
    tracker = damap.make_tracker(method, scenario.system, scenario.priors, scenario.options)
    return [to_db(nmse(tracker.step(frame.observed).channel, frame.channel)) for frame in damap.simulate(scenario)]


def test_the_live_page(open_live):
    tab = open_live(f"{SMALL}&methods=damap&snr_db=20&path_p01=0&path_p10=0&seed=1&paths=<i>many</i>&spead_kmh=9")
    tab.pause()
    expect(tab.page.locator(".notices")).to_contain_text("paths is '<i>many</i>'")
    expect(tab.page.locator(".notices")).to_contain_text("Did you mean 'speed_kmh'")
    for dismiss in reversed(tab.page.get_by_role("button", name="Dismiss").all()):
        dismiss.click()
    keys_scrubber_views_zoom_and_hover(tab)
    each_widget_changes_the_plotted_data_to_what_the_engine_gives(tab)
    a_quick_drag_leaves_the_box_and_the_run_on_one_value(tab)
    the_link_keeps_the_method_on_show_and_the_selected_path(tab)


def a_quick_drag_leaves_the_box_and_the_run_on_one_value(tab):
    slider = tab.control("snr_db").get_by_role("slider")
    box = slider.bounding_box()
    tab.page.mouse.move(box["x"] + 10, box["y"] + 8)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + box["width"], box["y"] + 8, steps=15)
    tab.page.mouse.up()
    highest = f"{damap.Scenario.param.snr_db.get_soft_bounds()[1]:g}"
    tab.until(lambda: tab.query["snr_db"] == highest)
    expect(tab.control("snr_db").get_by_role("textbox")).to_have_value(highest)


def the_link_keeps_the_method_on_show_and_the_selected_path(tab):
    tab.control("methods").get_by_role("button", name="NOMP").click()
    tab.live.locator(".legend").get_by_role("button", name="NOMP").click()
    tab.page.get_by_label("Selected path or blocker").select_option("path 1")
    tab.until(lambda: {"live_method": "nomp", "live_selected": "1"}.items() <= tab.query.items())
    tab.page.reload()
    expect(tab.live.locator(".readout .label").first).to_contain_text("NOMP")
    expect(tab.page.get_by_label("Selected path or blocker")).to_have_value("path 1")


def each_widget_changes_the_plotted_data_to_what_the_engine_gives(tab):
    for key, text in {"snr_db": "0", "path_p01": "0.01", "path_p10": "0.01", "speed_kmh": "20"}.items():
        tab.type(key, text)
    tab.until(lambda: tab.query.get("speed_kmh") == "20" and tab.frame == 1)
    tab.step_to(3)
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


def keys_scrubber_views_zoom_and_hover(tab):
    page = tab.page
    tab.click("Metres")
    for label in ("Pause", "Play"):
        page.keyboard.press("Space")
        expect(page.get_by_role("button", name=label, exact=True)).to_be_visible()
    tab.rest_at(4)
    for key, frame in (("ArrowLeft", 3), ("ArrowRight", 4), ("ArrowRight", 5)):
        page.keyboard.press(key)
        tab.until(lambda frame=frame: tab.frame == frame)
    newest = tab.layer("visibility", "truth")["ys"]
    page.get_by_role("slider", name="Frame", exact=True).fill("2")
    tab.until(lambda: tab.frame == 2)
    assert tab.layer("visibility", "truth")["ys"] != newest
    assert len(tab.layer("nmse", "curves")["ys"][0]) == 5

    page.locator(".card.visibility .plot").hover(position={"x": 200, "y": 20})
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
    assert len(tab.until(lambda: tab.layer("visibility", "pictures")["levels"])) == 8
    tab.click("Now")
