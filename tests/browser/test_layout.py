"""Every preset on a small laptop and on a projector, and two tabs of one server through every page."""

from playwright.sync_api import expect

from damap_app.components.settings.presets import PRESETS

SIZES = [(1366, 650), (1024, 768)]
PAGES = {
    "Inside a frame": ".inside canvas",
    "Learn": ".learn canvas.waves",
    "Compare": ".compare canvas",
    "Your data": ".your-data .readout",
    "Live": ".live .readout",
}


def test_every_preset_fits_a_small_window(open_live, layout_faults):
    tab = open_live(size=SIZES[0])
    page, faults = tab.page, {}
    tab.pause()
    page.get_by_role("button", name="No, thanks").click()
    for name, preset in PRESETS.items():
        tab.choose("preset", name)
        expect(tab.control("preset")).to_contain_text(preset.about)
        expect(page.locator(".live.waiting")).to_have_count(0)
        tab.step_to(tab.frame + 1)
        page.mouse.move(0, 0)
        for size in sorted(SIZES, key=lambda size: size[0] != page.viewport_size["width"]):
            found = layout_faults(page, size)
            for card in tab.live.locator(".card:not(.wave)").all():
                box = card.locator(".plot").bounding_box()
                if box["height"] < 190 or box["y"] + box["height"] > size[1]:
                    found.append(f"{card.get_attribute('class')} has its plot at {box}")
            faults |= {(name, size): found} if found else {}
    assert not faults

    page.get_by_role("button", name="More").scroll_into_view_if_needed()
    assert not layout_faults(page, SIZES[0])
    tab.control("methods").get_by_role("button", name="OMP", exact=True).click()
    tab.until(lambda: "omp" in tab.query.get("methods", ""))
    the_check_can_fail(page, layout_faults)


def the_check_can_fail(page, layout_faults):
    for part, style, fault in (
        (".card.map .caption", "margin-top: -1.5em", "lies on"),
        (".counter", "overflow: hidden; min-width: 0; width: 1em", "is clipped"),
        (".readouts", "position: relative; margin-top: -3em", "is covered"),
    ):
        page.locator(part).evaluate("(part, style) => { part.style.cssText = style }", style)
        assert any(fault in found for found in layout_faults(page, SIZES[0]))


def test_two_tabs_that_are_open_before_either_changes_page_reach_every_page(serving, open_app, live_tab, layout_faults):
    with serving() as url:  # one that has never shown another page
        tabs = [live_tab(open_app("antennas=32&subcarriers=8&methods=damap&frames=1", size, url)) for size in SIZES]
        for tab in tabs:
            tab.pause()
            tab.page.get_by_role("button", name="No, thanks").evaluate_all("(all) => all[0]?.click()")
        for name, sign in PAGES.items():
            for tab, size in zip(tabs, SIZES, strict=True):
                tab.page.get_by_role("tab", name=name).click()
                tab.page.locator(f"{sign}:visible").first.wait_for()
                assert not layout_faults(tab.page, size), name
        for tab in tabs:
            tab.page.close()
