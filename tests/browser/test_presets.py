import re

from playwright.sync_api import expect


def test_the_fading_preset_draws_doubt_on_every_map_and_inside_the_frame(open_live):
    tab = open_live("antennas=32&subcarriers=8")
    page = tab.page
    tab.rest_at(2)
    tab.choose("preset", "Fading into the noise")
    tab.until(lambda: tab.query.get("snr_db") == "-20" and tab.frame == 1)
    while not (labels := tab.layer("map", "doubt")["text"]):
        assert tab.frame < 40, "no path was in doubt"
        tab.step_to(tab.frame + 1)
    assert all(re.fullmatch(r"\d\d?%", label) for label in labels)
    expect(page.locator(".readout", has_text="Paths found")).to_contain_text("in doubt")
    expect(page.locator(".tracking")).to_be_hidden()
    for view in ("Beam", "Delay", "Grid"):
        shown = page.locator(".map .caption").inner_text()
        tab.click(view)
        expect(page.locator(".map .caption")).not_to_have_text(shown)
        tab.until(lambda: page.locator(".card.map .figure:visible").count() == 1)
        tab.until(lambda: tab.layer("map", "doubt")["text"] == labels)

    page.get_by_role("tab", name="Inside a frame").click()
    expect(page.locator(".part.lit.mix")).to_be_visible()
    expect(page.locator(".part.whole_grid")).to_be_hidden()
    page.locator(".part.support").click()
    expect(page.locator(".part.lit.support")).to_be_visible()
    tab.click("Temporal module: Next prior")
    expect(page.locator(".fact")).to_contain_text(f"{len(labels)} in doubt")


def test_the_paper_to_the_letter_shows_its_progress_and_the_whole_grid_sharpening(open_live):
    tab = open_live("antennas=32&subcarriers=8")
    page, working = tab.page, tab.page.locator(".live .tracking")
    tab.rest_at(1)
    tab.choose("preset", "The paper, to the letter")
    expect(working).to_have_text(re.compile(r"Tracking frame 1, iteration [2-9]"))
    expect(page.locator(".legend button")).to_have_text(["DA-MAP", "Least squares"])
    expect(working).to_be_empty()
    assert tab.query["support_search"] == "full"

    tab.type("antennas", "512")
    expect(tab.control("antennas").locator("p")).to_contain_text("support_search=full")

    page.get_by_role("tab", name="Inside a frame").click()
    inside, fact = page.locator(".inside"), page.locator(".fact")
    expect(inside.locator(".tracking")).to_contain_text("Tracking frame 1")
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
    assert total == 256 * 21 * 64
    assert 0 < last < first / 10
    expect(inside.locator(".part.lit.support")).to_be_visible()

    tab.click("Channel estimation: Whole grid")
    expect(inside.locator(".part.lit.whole_grid")).to_be_visible()
    tab.click("Next frame")
    expect(fact).to_contain_text("First frame")
    tab.click("First frame")
    expect(inside.locator(".frame")).to_contain_text("Frame 1")
    expect(inside.locator(".part.lit.whole_grid")).to_be_visible()


def test_few_pilots_a_prediction_and_a_fault_from_the_sidebar(open_live):
    tab = open_live("antennas=32&subcarriers=8")
    page, caption = tab.page, tab.page.locator(".nmse .caption")
    tab.choose("preset", "Two pilots only")
    expect(page.locator(".readout[data-label=Pilots]")).to_contain_text("of 4 to decode")
    expect(page.locator(".legend .bound")).to_have_count(0)
    tab.type("rf_chains", "128")
    expect(page.locator(".legend .bound")).to_have_text(["Oracle bound"])

    tab.choose("preset", "Predicting ahead")
    expect(page.locator(".legend .bound")).to_have_text(["Predicted", "Held", "Oracle bound"])
    tab.until(lambda: tab.frame > 12)
    held, predicted = tab.layer("nmse", "foreseen")["ys"]
    assert predicted[12] < held[12] - 10

    page.get_by_text("Receiver faults").click()
    tab.type("pilot_comb", "2")
    expect(caption).to_contain_text("Found: subcarriers not measured")
    page.get_by_label("Examine the frames first").uncheck()
    expect(caption).to_contain_text("withheld because some subcarriers are all zero")
    tab.until(lambda: tab.query.get("examine_frames") == "false")
