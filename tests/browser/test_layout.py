"""Two tabs of one server through every page, on a small laptop and on a projector."""

SIZES = [(1366, 650), (1024, 768)]
PAGES = {
    "Inside a frame": ".inside canvas",
    "Learn": ".learn canvas.waves",
    "Compare": ".compare canvas",
    "Your data": ".your-data .readout",
    "Live": ".live .readout",
}


def test_two_tabs_that_are_open_before_either_changes_page_reach_every_page(serving, open_app, live_tab, layout_faults):
    with serving(pace=1) as url:  # one that has never shown another page
        tabs = [live_tab(open_app("antennas=32&subcarriers=8&methods=damap&frames=1", size, url)) for size in SIZES]
        for tab in tabs:
            tab.page.get_by_role("button", name="No, thanks").evaluate_all("(all) => all[0]?.click()")
        for name, sign in PAGES.items():
            for tab, size in zip(tabs, SIZES, strict=True):
                tab.page.locator("[role=tab]", has_text=name).click()
                tab.page.locator(f"{sign}:visible").first.wait_for()
                assert not layout_faults(tab.page, size), name
        for tab in tabs:
            tab.page.close()
