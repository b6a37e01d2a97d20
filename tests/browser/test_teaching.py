import re
from pathlib import Path

from playwright.sync_api import expect

from damap_app.cli import main
from damap_app.plots.layers import signed
from damap_core import Scenario, make_tracker, simulate
from damap_core.experiments.metrics import nmse, to_db

SMALL = {"antennas": 64, "subcarriers": 16, "snr_db": 10, "paths": 2}
QUERY = "&".join(f"{key}={value}" for key, value in SMALL.items()) + "&methods=damap,ls"
LESSON = (Path(__file__).parents[1] / "teaching" / "fixtures" / "lesson_v1.toml").read_text("utf-8")


def errors_db(frames):
    scenario = Scenario(**SMALL, frames=frames)
    tracker = make_tracker("damap", scenario.system)
    return [signed(to_db(nmse(tracker.step(frame.observed).channel, frame.channel))) for frame in simulate(scenario)]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_stepping_through_the_frame_and_step_that_a_link_names(open_app):
    page = open_app(f"{QUERY}&page=inside&inside_frame=3&inside_step=5", size=(1024, 768))
    counter, frame, lit = (page.locator(f".inside {part}").first for part in (".counter", ".frame", ".part.lit"))
    equations = set()
    for number, label in enumerate(["A", "B", "Move points"], 5):
        if equations:
            page.keyboard.press("ArrowRight")
        expect(counter).to_contain_text(f"Step {number} of")
        expect(lit).to_contain_text(label)
        expect(frame).to_contain_text("Frame 3")
        expect(page.locator(".picture .pane:visible canvas").first).to_be_visible()
        expect(page.locator(".trace .pane:visible")).to_have_count(2)
        expect(page.locator(".formula .math:not(:has(svg)), .formula [data-mjx-error]")).to_have_count(0)
        equations.add(page.locator(".equation .math").last.get_attribute("aria-label"))
    assert len(equations) == 3
    expect(page.locator(".views")).to_be_in_viewport(ratio=1)
    page.wait_for_url(re.compile("inside_frame=3&inside_step=7"))

    press(page, "Temporal module: Next prior")
    expect(page.locator(".trace h3").first).to_have_text(f"NMSE: {errors_db(3)[-1]} dB")
    press(page, "Next step")
    expect(frame).to_contain_text("Frame 4")
    expect(lit).to_contain_text("Mix")
    page.keyboard.press("ArrowLeft")
    expect(frame).to_contain_text("Frame 3")
    expect(lit).to_contain_text("Next prior")

    # A new setting restarts the run, and the page stays on its module.
    page.locator(".key-paths").get_by_role("textbox").fill("0")
    page.keyboard.press("Enter")
    expect(page.locator(".fact")).to_contain_text("0 paths handed to frame 2.")


def test_a_first_visit_leads_to_the_lessons_where_a_student_can_experiment(open_live):
    tab = open_live(QUERY, locale="en")  # a device option gives a browser that has not been here before
    page = tab.page
    tab.pause()
    press(page, "About")
    about = page.get_by_role("dialog", name="About")
    expect(about.get_by_role("link", name="Exploiting")).to_have_attribute("href", "https://arxiv.org/abs/2412.19475")
    page.keyboard.press("Escape")
    expect(about).to_be_hidden()
    expect(page.locator(".legend .chip").last).to_have_attribute("title", re.compile("^Takes the noisy frame as it is"))
    chip = tab.control("methods").get_by_role("button", name="NOMP")
    chip.hover()
    assert "Newtonised OMP: finds" in chip.evaluate("(chip) => getComputedStyle(chip, '::after').content")

    press(page, "Start with five short steps")
    expect(page.locator(".article .count")).to_have_text("Step 1 of 5")
    expect(page.locator(".live:visible .card.wave canvas").first).to_be_visible()
    expect(page.locator(".welcome")).to_have_count(0)

    press(page, "4 Few RF chains")
    expect(page.get_by_role("radio")).to_have_count(3)
    expect(page.get_by_role("radio", checked=True)).to_have_count(0)
    page.get_by_role("radio", name="Eight times the pilots").click()
    chains, pilots = (page.locator(f".article .key-{key}").get_by_role("textbox") for key in ("rf_chains", "pilots"))
    chains.fill("16")
    chains.press("Enter")
    expect(pilots).to_have_value("16")
    expect(page.locator(".trying [aria-pressed=true]:visible")).to_have_count(0)
    press(page, "8 chains")
    expect(pilots).to_have_value("32")
    expect(tab.live.locator("[data-label=Pilots] .value")).to_have_text("32")
    page.get_by_role("button", name="Show the answer").dblclick(delay=150)
    expect(page.locator(".answer h3")).to_contain_text("As you predicted")
    tab.until(lambda: tab.query.get("learn_step") == "4")
    assert (tab.query["lesson"], tab.query["learn_experiment"]) == ("4", "1")

    # The link holds the place.
    press(page, "Next")
    tab.until(lambda: tab.query["learn_experiment"] == "2")
    page.reload()
    expect(page.locator(".answer")).to_contain_text("The price is air time")
    expect(page.locator(".trying [aria-pressed=true]")).to_have_text("64 chains, 32 pilots")

    # An answer comes with its evidence, which stays in sight.
    press(page, "Next lesson")
    press(page, "Try it")
    press(page, "Run the experiment")
    press(page, "Show the answer")
    expect(tab.live.locator(".legend .chip")).to_have_count(2)
    expect(tab.live.get_by_role("button", name="Play", exact=True)).to_be_visible()
    expect(tab.live).to_have_attribute("data-frame", "20")
    assert tab.live.locator(".nmse .figure").evaluate("(figure) => figure.drawn.view.model.x_range.end") == 21
    markov, iid = tab.layer("nmse", "curves")["ys"]
    assert iid[-1] - markov[-1] > iid[0] - markov[0] + 2

    page.goto(page.url.split("?")[0] + "?antennas=16&subcarriers=4&methods=ls")
    tab.until(lambda: tab.frame > 0)
    expect(page.locator(".welcome")).to_have_count(0)


def test_a_lecturers_own_lessons(serving, open_live, tmp_path):
    markup = r"<b>bold</b> ![](https://example.org/a.png) $\href{javascript:alert(1)}{x}$ `$$\href{a}{b}$$` Least"
    (tmp_path / "a.toml").write_text(LESSON.replace("Least", markup), "utf-8")
    (tmp_path / "b$$x$$.toml").write_text(LESSON.replace("answer = 2", "answer = 5"), "utf-8")
    with serving(DAMAP_LESSONS=str(tmp_path)) as url:
        tab = open_live("lesson=11", url=url)
        page = tab.page
        expect(page.locator(".article")).to_contain_text("<b>bold</b>")
        expect(page.locator(".article .math svg")).to_have_count(1)
        expect(page.locator(".article .not-typeset")).to_have_text(r"\href{javascript:alert(1)}{x}")
        expect(page.locator(".article svg a")).to_have_count(0)
        page.get_by_role("radio", name="Nothing").click()
        press(page, "Less signal")
        expect(tab.control("snr_db").get_by_role("textbox")).to_have_value(re.compile("[-−]7.5"))
        tab.until(lambda: [round(ys[0]) for ys in tab.layer("nmse", "curves")["ys"]][1:] in ([7], [8]))
        press(page, "Show the answer")
        expect(page.locator(".answer h3")).to_contain_text("Not what you predicted")
        press(page, "Next lesson")
        expect(page.locator(".fault")).to_contain_text("b$$x$$.toml: answer is 5")
        tab.until(lambda: tab.query == {"lesson": "12"})
        press(page, "11 More noise")
        expect(page.get_by_role("radio", name="Nothing")).to_be_checked()
        expect(page.locator(".answer h3")).to_contain_text("Not what you predicted")
        expect(tab.control("snr_db").get_by_role("textbox")).to_have_value(re.compile("[-−]7.5"))
        tab.until(lambda: tab.frame > 0)
        page.close()


def test_the_replay_file_plays_and_seeks_with_no_server(open_live, tmp_path):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in SMALL.items()]
    assert main(["replay", *flags, "--methods=damap,ls", "--frames=5", f"--out={tmp_path / 'run.html'}"]) == 0
    tab, errors = open_live(url=(tmp_path / "run.html").as_uri()), errors_db(5)
    page, shown = tab.page, tab.page.locator(".readout .value").first
    expect(tab.live).to_have_attribute("data-frame", "5")
    expect(shown).to_have_text(errors[4])
    page.keyboard.press("ArrowLeft")
    expect(tab.live).to_have_attribute("data-frame", "4")
    page.get_by_role("slider", name="Frame").fill("2")
    expect(tab.live).to_have_attribute("data-frame", "2")
    expect(shown).to_have_text(errors[1])
    assert tab.layer("nmse", "cursor")["xs"] == [[2, 2]]
    assert [signed(error) for error in tab.layer("nmse", "curves")["ys"][0]] == errors
    press(page, "Delay")
    expect(page.locator(".map h2")).to_have_text("Angle and delay")
