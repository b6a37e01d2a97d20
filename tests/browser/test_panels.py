import numpy as np
from playwright.sync_api import expect

from damap_core import Scenario, simulate

PANEL = {"antennas": 48, "subcarriers": 8, "paths": 1, "snr_db": 20, "user_m": "3,4,-5"}


def test_a_line_becomes_a_panel_with_pictures_and_directions(open_live):
    tab = open_live("&".join(f"{key}={value}" for key, value in PANEL.items()) + "&methods=damap")
    page = tab.page
    tab.rest_at(2)
    expect(page.get_by_role("button", name="Directions")).to_be_hidden()
    tab.type("rows", "6")
    expect(page.locator(".visibility .caption")).to_contain_text("6 × 8 panel")
    tab.click("Directions")
    expect(page.locator(".map h2")).to_have_text("Azimuth and elevation")
    tab.until(lambda: tab.frame == 1)

    truth, estimate = map(np.ravel, tab.until(lambda: tab.layer("visibility", "pictures")["levels"]))
    region = next(simulate(Scenario(**PANEL, rows=6))).paths.visibility[0]
    assert np.corrcoef([region**2, truth, estimate]).min() > 0.95
    dots = tab.layer("map", "found")
    np.testing.assert_allclose([dots["x"][0], dots["y"][0]], [np.degrees(np.arctan2(3, 4)), -45], atol=1)

    for fold in ("More", "Tracker"):
        tab.click(fold)
    tab.choose("support_search", "full")
    expect(tab.control("support_search").locator("p")).to_contain_text("a panel needs screened")

    page.get_by_role("tab", name="Inside a frame").click()
    tab.click("Temporal module: Next prior")
    expect(page.locator(".picture")).to_contain_text("Each path on the panel")
