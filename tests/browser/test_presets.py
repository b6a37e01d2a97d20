"""One tab with the default settings, through every preset, on a small laptop and on a projector."""

import re

from playwright.sync_api import expect

from damap_app.components.settings.presets import PRESETS
from damap_app.plots.palette import method_color

SIZES = [(1366, 650), (1024, 768)]
SLOW_PRESET = "The paper, to the letter"


def test_the_page_as_it_opens_and_its_presets(open_live, layout_faults):
    tab = open_live(size=SIZES[0])
    it_starts_by_itself(tab)
    tab.page.get_by_role("button", name="No, thanks").evaluate_all("(all) => all[0]?.click()")
    methods_presets_and_the_link(tab)
    every_quick_preset_fits_a_small_window(tab, layout_faults)
    the_paper_to_the_letter_shows_its_progress(tab)
    assert not faults_at_both_sizes(tab, layout_faults)
    a_refused_value_is_taken_back(tab)
    the_whole_grid_sharpens_inside_the_frame(tab)
    tab.page.go_back()
    fading_draws_doubt_on_every_map_and_inside_the_frame(tab)
    tab.page.go_back()
    few_pilots_a_prediction_and_a_fault(tab)
    the_check_can_fail(tab.page, layout_faults)


def faults_at_both_sizes(tab, layout_faults):
    """The size that the window has comes first, since a resize is costly."""
    faults = []
    tab.page.mouse.move(0, 0)
    for size in sorted(SIZES, key=lambda size: size[0] != tab.page.viewport_size["width"]):
        faults += [(size, fault) for fault in layout_faults(tab.page, size)]
        plots = tab.live.locator(".card:not(.wave) .plot")
        boxes = plots.evaluate_all("(plots) => plots.map((plot) => plot.getBoundingClientRect().toJSON())")
        assert len(boxes) == 3
        faults += [(size, f"a plot is at {box}") for box in boxes if box["height"] < 190 or box["bottom"] > size[1]]
    return faults


def every_quick_preset_fits_a_small_window(tab, layout_faults):
    faults = {}
    for name, preset in PRESETS.items():
        if name != SLOW_PRESET:
            tab.choose("preset", name)
            expect(tab.control("preset")).to_contain_text(preset.about)
            tab.until(lambda: tab.frame == 1)
            tab.step_to(2)
            expect(tab.page.get_by_role("button", name="Add path")).to_be_enabled(enabled="CDL" not in preset.about)
            faults[name] = faults_at_both_sizes(tab, layout_faults)
    assert {name: found for name, found in faults.items() if found} == {}

    tab.page.locator("button", has_text="More").scroll_into_view_if_needed()
    assert not layout_faults(tab.page, SIZES[0])
    tab.control("methods").get_by_role("button", name="OMP", exact=True).click()
    tab.until(lambda: "omp" in tab.query.get("methods", ""))


def the_check_can_fail(page, layout_faults):
    for part, style, fault in (
        (".card.map .caption", "margin-top: -1.5em", "lies on"),
        (".counter", "overflow: hidden; min-width: 0; width: 1em", "is clipped"),
        (".readouts", "position: relative; margin-top: -3em", "is covered"),
    ):
        page.locator(f".live {part}").evaluate("(part, style) => { part.style.cssText = style }", style)
        assert any(fault in found for found in layout_faults(page, SIZES[0]))


def it_starts_by_itself(tab):
    tab.until(lambda: tab.frame > 3)
    tab.pause()
    assert tab.layer("nmse", "curves")["color"] == [method_color(method) for method in ("damap", "adaptive", "ls")]
    assert tab.layer("nmse", "oracle")["dash"] == ["dashed"]
    assert max(tab.layer("map", "power")["levels"][0]) > 30
    assert tab.layer("visibility", "truth")["ys"]
    assert tab.layer("visibility", "doubt")["ys"]


def methods_presets_and_the_link(tab):
    page, methods = tab.page, tab.control("methods")
    for method, left in (("Adaptive", "damap,ls"), ("DA-MAP", "ls"), ("SVD shrinkage", "ls,svd")):
        methods.get_by_role("button", name=method, exact=True).click()
        tab.until(lambda left=left: tab.query.get("methods") == left)
    tab.until(lambda: tab.layer("nmse", "curves")["color"] == [method_color("ls"), method_color("svd")])
    methods.get_by_role("button", name="SVD shrinkage").click()
    tab.until(lambda: tab.query["methods"] == "ls" and page.locator(".legend button").count() == 1)
    methods.get_by_role("button", name="Least squares").click()
    expect(methods.locator("label")).to_contain_text("Keep at least one method")
    expect(methods.get_by_role("button", pressed=True)).to_have_text("Least squares")
    tab.choose("preset", "Moving blockers")
    tab.until(lambda: tab.layer("map", "blockers", "Mark")["x"])
    assert tab.query == {"vr_model": "blockers"}
    tab.click("New seed")
    tab.until(lambda: tab.query.get("seed") == "1")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.click("Copy link")
    expect(page.locator(".notices")).to_contain_text("Link copied")
    assert page.evaluate("navigator.clipboard.readText()") == page.url
    tab.step_to(2)


def a_refused_value_is_taken_back(tab):
    expect(tab.control("carrier_hz")).to_have_count(0)
    for fold in ("More", "System"):
        tab.click(fold)
    tab.type("carrier_hz", "28")
    expect(tab.control("carrier_hz").get_by_text("for 28 GHz give 28e9")).to_be_visible()
    expect(tab.control("carrier_hz").get_by_role("textbox")).to_have_value("2.8e10")


def fading_draws_doubt_on_every_map_and_inside_the_frame(tab):
    page = tab.page
    tab.choose("preset", "Fading into the noise")
    tab.until(lambda: tab.query.get("snr_db") == "-20" and tab.frame == 1)
    while not (labels := tab.layer("map", "found", "Label")["text"]):
        assert tab.frame < 40, "no path was in doubt"
        tab.step_to(tab.frame + 1)
    assert all(re.fullmatch(r"\d\d?%", label) for label in labels)
    expect(page.locator(".readout", has_text="Paths found")).to_contain_text("in doubt")
    expect(page.locator(".live .tracking")).to_be_hidden()
    for view in ("Beam", "Delay", "Grid"):
        shown = page.locator(".map .caption").inner_text()
        tab.click(view)
        expect(page.locator(".map .caption")).not_to_have_text(shown)
        tab.until(lambda: tab.layer("map", "found", "Label")["text"] == labels)

    page.get_by_role("tab", name="Inside a frame").click()
    expect(page.locator(".part.lit.mix")).to_be_visible()
    expect(page.locator(".part.whole_grid")).to_be_hidden()
    page.locator(".part.support").click()
    expect(page.locator(".part.lit.support")).to_be_visible()
    tab.click("Temporal module: Next prior")
    expect(page.locator(".fact")).to_contain_text(f"{len(labels)} in doubt")


def the_paper_to_the_letter_shows_its_progress(tab):
    page, working = tab.page, tab.page.locator(".live .tracking")
    tab.choose("preset", SLOW_PRESET)
    expect(working).to_have_text(re.compile(r"Tracking frame 1, iteration [2-9]"))
    expect(page.locator(".legend button")).to_have_text(["DA-MAP", "Least squares"])
    expect(working).to_be_empty()
    assert tab.query["support_search"] == "full"


def the_whole_grid_sharpens_inside_the_frame(tab):
    page = tab.page
    tab.type("antennas", "512")
    expect(tab.control("antennas").locator("p")).to_contain_text("support_search=full")
    tab.type("subcarriers", "16")
    tab.until(lambda: tab.query.get("subcarriers") == "16")

    page.get_by_role("tab", name="Inside a frame").click()
    inside, fact = page.locator(".inside"), page.locator(".fact")
    expect(inside.locator(".part.lit.mix")).to_be_visible()
    tab.click("Channel estimation: Whole grid")
    for step in (1, 5, 12, 40):
        expect(fact).to_contain_text(f"after step {step}:")
        expect(page.locator(".part.lit")).to_contain_text("Whole grid")
        expect(page.locator(".picture h3:visible").first).to_contain_text(f"⟨s⟩ after step {step},")
        expect(page.locator(".trace h3").first).to_contain_text("NMSE: ")
        expect(page.locator(".formula [data-mjx-error], .formula [fill=red]")).to_have_count(0)
        told = fact.inner_text()
        tab.click("Next step")
    first, *_, last, total = (int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", told.partition(":")[2]))
    assert total == 256 * 21 * 16
    assert 0 < last < first / 10
    expect(inside.locator(".part.lit.support")).to_be_visible()

    tab.click("Channel estimation: Whole grid")
    expect(inside.locator(".part.lit.whole_grid")).to_be_visible()
    tab.click("Next frame")
    expect(fact).to_contain_text("First frame")

    tab.type("subcarriers", "128")  # slow enough for its progress to be seen
    expect(inside.locator(".tracking")).to_contain_text("Tracking frame 1")
    tab.click("First frame")
    expect(inside.locator(".frame")).to_contain_text("Frame 1")
    expect(inside.locator(".part.lit.whole_grid")).to_be_visible()
    inside.locator(".part.mix").click()


def few_pilots_a_prediction_and_a_fault(tab):
    page, caption = tab.page, tab.page.locator(".nmse .caption")
    tab.choose("preset", "Two pilots only")
    expect(tab.live.locator(".readout[data-label=Pilots]")).to_contain_text("of 4 to decode")
    expect(page.locator(".legend .bound")).to_have_count(0)
    tab.type("rf_chains", "128")
    expect(page.locator(".legend .bound")).to_have_text(["Oracle bound"])

    tab.choose("preset", "Predicting ahead")
    expect(page.locator(".legend .bound")).to_have_text(["Predicted", "Held", "Oracle bound"])
    tab.step_to(13)
    held, predicted = tab.layer("nmse", "foreseen")["ys"]
    assert predicted[12] < held[12] - 10

    page.get_by_text("Receiver faults").click()
    tab.type("pilot_comb", "2")
    expect(caption).to_contain_text("Found: subcarriers not measured")
    page.get_by_label("Examine the frames first").uncheck()
    expect(caption).to_contain_text("withheld because some subcarriers are all zero")
    tab.until(lambda: tab.query.get("examine_frames") == "false")
