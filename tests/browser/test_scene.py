import csv

import pytest
from playwright.sync_api import expect

STILL = "subcarriers=16&snr_db=15&methods=damap&speed_kmh=0&vr_model=visible&paths=2&user_m=-10,15&scatterers_m=12,20"


def drag(tab, start, right_m, up_m):
    truth = tab.layer("map", "truth")
    scale = (truth["pixels"][1][0] - truth["pixels"][0][0]) / (truth["x"][1] - truth["x"][0])
    shift = scale * right_m, -scale * up_m
    tab.page.mouse.move(*start)
    tab.page.mouse.down()
    tab.page.mouse.move(start[0] + shift[0], start[1] + shift[1], steps=4)
    tab.page.mouse.up()
    return start[0] + shift[0], start[1] + shift[1]


def test_the_scene(open_live):
    tab = open_live(STILL)
    tab.pause()
    expect(tab.control("preset")).to_be_visible()
    a_selected_path_stands_out_everywhere_and_obeys_the_keyboard(tab)
    tab.click("Metres")
    expect(tab.page.locator(".card.map .caption")).to_contain_text("Drag")
    tab.click("Play")
    the_tracker_follows_a_dragged_scene_and_its_export_and_link_give_it(tab)


def the_tracker_follows_a_dragged_scene_and_its_export_and_link_give_it(tab):
    for row, shift in ((0, (-8, 5)), (1, (-7, -8))):
        goal = pytest.approx(drag(tab, tab.layer("map", "truth")["pixels"][row], *shift), abs=2)
        tab.until(lambda row=row, goal=goal: tab.layer("map", "truth")["pixels"][row] == goal)
        tab.until(lambda goal=goal: goal in tab.layer("map", "found")["pixels"])

    tab.click("Add blocker")
    start = tab.until(lambda: tab.layer("map", "blockers", "Mark")["pixels"])[0]
    assert min(tab.layer("visibility", "lanes", "Region")["readings"][-1][0]) < 0.5
    goal = pytest.approx(drag(tab, start, -15, -3), abs=2)
    tab.until(lambda: tab.layer("map", "blockers", "Mark")["pixels"][0] == goal)
    assert min(tab.layer("visibility", "lanes", "Region")["readings"][-1][0]) > 0.9
    tab.click("Add path")
    tab.until(lambda: tab.query["paths"] == "3" and len(tab.layer("map", "found")["x"]) == 3)
    edited = {layer: tab.layer("map", layer, "Mark") for layer in ("truth", "blockers")}

    tab.click("Pause")
    expect(tab.page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    tab.click("Export")
    with tab.download("Table per frame").path().open() as table:
        exported = [float(row["nmse_db"]) for row in csv.DictReader(table)]
    plotted = {int(x): y for x, y in zip(*(tab.layer("nmse", "curves")[axis][0] for axis in ("xs", "ys")), strict=True)}
    assert [exported[frame - 1] for frame in plotted] == pytest.approx(list(plotted.values()), abs=0.05)
    expect(tab.page.get_by_text("Repeats the run")).to_have_count(0)
    assert tab.download("Script as .py").path().read_text().startswith("# This is not the run as it was played.")
    assert tab.download("Map as PNG").path().read_bytes().startswith(b"\x89PNG")

    tab.page.reload()
    tab.until(lambda: tab.frame > 0)
    for layer, columns in edited.items():
        for axis in "xy":
            assert tab.layer("map", layer, "Mark")[axis] == pytest.approx(columns[axis], abs=0.01)
    tab.page.get_by_label("Selected path or blocker").select_option("path 1")
    expect(tab.page.get_by_role("button", name="Remove")).to_be_enabled()
    tab.page.locator(".card.map .plot").press("Delete")
    tab.until(lambda: tab.query["paths"] == "2" and len(tab.layer("map", "truth")["x"]) == 2)
    tab.click("Reset scene")
    tab.until(lambda: "user_m" not in tab.query and not tab.layer("map", "blockers", "Mark")["x"])


def a_selected_path_stands_out_everywhere_and_obeys_the_keyboard(tab):
    page = tab.page
    page.mouse.click(*tab.layer("map", "truth")["pixels"][1])
    tab.until(lambda: "Path 1 reaches 256 of 256 antennas" in tab.labels("map"))
    for card, layer in (("map", "truth"), ("visibility", "estimate")):
        (_, user), (_, chosen) = sorted(zip(*(tab.layer(card, layer)[key] for key in ("color", "alpha")), strict=True))
        assert user < chosen
    assert set(tab.layer("nmse", "selected")["color"]) == {tab.layer("map", "truth")["color"][1]}

    page.locator(".card.map .plot").press("ArrowUp")
    tab.until(lambda: tab.query["scatterers_m"] == "12,21")
    page.locator(".card.visibility .plot").click(position={"x": 200, "y": 15})
    expect(page.get_by_label("Selected path or blocker")).to_have_value("path 0")
    expect(page.get_by_role("button", name="Remove")).to_be_disabled()

    tab.click("Beam")
    expect(page.locator(".card.map .caption")).to_contain_text("of a perfect beam's power")
    tab.until(lambda: page.locator(".card.map .figure:visible canvas").count())
    focus = tab.until(lambda: (layer := tab.layer("map", "focus"))["x"] and layer)
    assert (focus["x"][0], focus["y"][0]) in [pytest.approx(place, abs=1.5) for place in ((-10, 15), (12, 21))]
