from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

SMALL = "antennas=32&subcarriers=8&methods=damap"
PAGES = {
    "Inside a frame": ".inside canvas",
    "Compare": ".compare canvas",
    "Your data": ".your-data .readout",
    "Learn": ".learn canvas.waves",
}
MODELS = "Bokeh.documents[0].all_models.size"
CLIPPED = """(parts) => parts.filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.textContent)"""


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [
        (one["id"], node["html"]) for one in found for node in one["nodes"] if one["impact"] in ("serious", "critical")
    ]


def test_pages_history_themes_and_sizes(open_app, live_tab):
    page = open_app(f"{SMALL}&page=your_data")
    expect(page.get_by_role("tab", name="Your data")).to_have_attribute("aria-selected", "true")
    models = page.evaluate(MODELS)
    page.get_by_role("tab", name="Your data").press("ArrowLeft")
    expect(page.get_by_role("tab", name="Compare")).to_be_focused()
    page.get_by_role("tab", name="Live").click()
    expect(page.get_by_role("button", name="New seed")).to_be_visible()
    assert page.evaluate(MODELS) > models
    tab = live_tab(page)
    tab.rest_at(2)
    a_hidden_page_keeps_its_place(tab)
    themes_sizes_and_presentation(tab)


def a_hidden_page_keeps_its_place(tab):
    page, other = tab.page, tab.page.get_by_role("tab", name="Your data")
    other.click()
    expect(tab.control("preset")).not_to_be_in_viewport()
    page.go_back()
    expect(page.get_by_role("button", name="New seed")).to_be_visible()
    assert tab.frame == 2
    page.go_forward()
    expect(other).to_have_attribute("aria-selected", "true")
    assert tab.query["page"] == "your_data"
    page.go_back()


def themes_sizes_and_presentation(tab):
    page, card = tab.page, tab.live.locator(".card.map")
    expect(tab.control("preset")).to_be_visible()
    assert serious_faults(page) == []
    expect(card).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.click("Dark theme")
    expect(page.locator(".mui-dark").first).to_be_attached()
    expect(card).to_have_css("background-color", "rgb(24, 30, 41)")
    assert (tab.query["theme"], tab.frame) == ("dark", 2)

    for width, height in ((768, 1024), (1920, 1080), (1440, 900)):
        page.set_viewport_size({"width": width, "height": height})
        parts = page.locator(".live, [role=tablist], .card h2, .readout > div, .control:visible")
        tab.until(lambda parts=parts: parts.evaluate_all(CLIPPED) == [])
        side = page.locator(".sidebar").bounding_box()
        assert side["x"] + side["width"] <= tab.live.bounding_box()["x"] + 1

    tab.click("Present")
    expect(tab.control("preset")).not_to_be_in_viewport()
    expect(tab.live.locator(".counter")).to_have_css("font-size", "17px")
    expect(tab.live.locator(".card.visibility")).to_be_in_viewport(ratio=1)
    tab.click("Settings")
    expect(tab.control("preset")).to_be_in_viewport()


def test_on_a_phone_a_swipe_scrolls_and_every_page_is_in_reach_and_passes_axe(open_live):
    tab = open_live(f"{SMALL}&frames=1", size=(390, 844), has_touch=True, is_mobile=True)
    page = tab.page
    for _ in range(10):
        page.keyboard.press("Tab")
        if page.get_by_role("button", name="Pause").evaluate("(button) => button.matches(':focus')"):
            break
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_focused()

    tabs = page.get_by_role("tablist").bounding_box()
    assert tabs["y"] + tabs["height"] <= tab.live.bounding_box()["y"]
    plot = page.locator(".card .plot").first
    box, touch = plot.bounding_box(), page.context.new_cdp_session(page)
    for kind, rise in (("touchStart", 0), ("touchMove", 40), ("touchMove", 120), ("touchEnd", None)):
        points = [] if rise is None else [{"x": box["x"] + 15, "y": box["y"] + 170 - rise}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_timeout(250)  # a quick swipe would glide on, and the next tap would only stop it
    tab.until(lambda: plot.bounding_box()["y"] < box["y"] - 50)

    for name, sign in PAGES.items():
        expect(page.get_by_role("tab", name=name)).to_be_in_viewport(ratio=0.99)
        page.get_by_role("tab", name=name).tap()
        page.locator(f"{sign}:visible").first.wait_for()
        assert serious_faults(page) == [], name


def test_behind_a_proxy_that_refuses_the_frames_socket_the_page_plays_and_takes_clicks(server, open_app, live_tab):
    page, refused = open_app(url="about:blank"), []
    page.route_web_socket("**/frames/*", lambda socket: (refused.append(socket.url), socket.close(code=1011)))
    page.goto(f"{server}?{SMALL}&frames=1")
    tab = live_tab(page)
    tab.until(lambda: tab.frame > 2)  # a live run goes on past the scenario's `frames`
    assert refused
    expect(page.get_by_text("could not be established")).to_be_hidden()
    tab.pause()
