"""One lecture in one tab: every lesson by a clicker's key, then every page, on a projector and a small laptop."""

import re

import pytest
from playwright.sync_api import expect

from damap_app.plots.palette import method_label
from damap_app.teaching.lessons import lessons
from damap_app.teaching.stops import Part, stops, turns

SIZES = ((1024, 768), (1366, 650))
# The form of Your data is a sidebar, and may scroll. Hidden labels are a pixel wide.
# Some parts of libraries clip by design.
CUT_OFF = """async () => {
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
  const faults = []
  const meant = ".plot, legend, .bk-CartesianFrame, .MuiTabs-scroller, .MuiSwitch-root, mjx-assistive-mml, "
    + "input[type=range]"
  const visit = (element) => {
    const style = getComputedStyle(element)
    if (style.display === "none" || element.matches(".form, .figure, svg, .MuiTouchRipple-root")) return
    const box = element.getBoundingClientRect()
    if (style.position === "absolute" && box.width <= 1) return
    const name = `${element.localName}.${element.className} "${element.textContent.slice(0, 30)}"`
    const [wide, high] = [element.scrollWidth - element.clientWidth, element.scrollHeight - element.clientHeight]
    const clips = style.overflowY !== "visible" || element.matches("[role=tablist]")
    if (clips && !element.matches(meant) && Math.max(wide, high) > 2) {
      faults.push(`${name} hides ${wide} × ${high} px`)
    }
    if (element.matches(".card, button") && (box.right > innerWidth || box.bottom > innerHeight)) {
      faults.push(`${name} leaves the window`)
    }
    if (element.matches(".plot, .pane") && box.height < 95) faults.push(`${name} is ${box.height} px high`)
    const size = parseFloat(style.fontSize)
    const words = [...element.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim())
    if (words && 0 < size && size < 14.5) faults.push(`${name} has type of ${size} px`)
    for (const child of [...element.children, ...(element.shadowRoot?.children ?? [])]) visit(child)
  }
  visit(document.body)
  return faults
}"""


class Projector:
    def __init__(self, page, layout_faults):
        self.page = page
        self.faults = {}
        self._layout_faults = layout_faults

    def look(self, what, both=True):
        """At the projector's size, and with `both` at the laptop's too. The size that the window has comes first."""
        for size in sorted(SIZES[: 1 + both], key=lambda size: size[0] != self.page.viewport_size["width"]):
            faults = self._layout_faults(self.page, size)
            if size == SIZES[0]:
                faults += self.page.evaluate(CUT_OFF)
            if faults:
                self.faults[what, size] = faults


@pytest.fixture
def slow_server(serving):
    """Only the first frames of each run are looked at."""
    with serving(pace=1) as url:
        yield url


def test_a_clicker_leads_through_every_lesson_and_nothing_is_cut_off_on_any_page(slow_server, open_app, layout_faults):
    page = open_app("lesson=0&present=true&antennas=64&subcarriers=16&seed=3", SIZES[0], slow_server)
    projector, article, live = Projector(page, layout_faults), page.locator(".article"), page.locator(".live:visible")
    page.get_by_role("tab", name="Learn").click()  # waits for the page to have loaded
    page.get_by_role("tab", name="Learn").blur()
    for number, lesson in lessons().items():
        stop = stops(lesson)[0]
        while stop:
            shown = stop.shows(lesson)
            heading, words = {
                Part.READ: ("h2", lesson.title),
                Part.PREDICT: (".predicting:has(.guess:visible) h3", "Predict"),
                Part.TRY: (".trying h3", "Try it"),
                Part.ANSWER: (".answer h3", "3"),
            }.get(stop.part, ("h2", shown.label))
            expect(article.locator(f"{heading}:visible")).to_contain_text(words)
            if stop.part >= Part.TRY:
                expect(article.locator(".trying [aria-pressed=true]")).to_have_text(shown.label)
            if stop.part == Part.ANSWER:
                expect(article.locator(".answer")).to_contain_text(re.match(r"[\w ]+", shown.text)[0])
                expect(live.locator(".readout .label").first).to_contain_text(method_label(shown.methods[0]))
            expect(live).to_have_attribute("data-frame", re.compile("^[1-9]"))
            expect(live.locator(".card")).to_have_count(len(shown.views))
            if shown.views.get("map") == "sky":
                expect(live.locator(".map [aria-pressed=true]")).to_have_text("Directions")
            expect(article.locator(".math:visible:not(:has(svg)), [data-mjx-error]")).to_have_count(0)
            onward = turns(lesson, stop, presenting=True).onward
            # A resize is costly, so the laptop sees each lesson's steps, its text and its last answer.
            projector.look(f"lesson {number}, {words}, {shown.label}", both=stop.part <= Part.READ or not onward)
            page.keyboard.press("PageDown")
            stop = onward
    page.keyboard.press("PageUp")
    expect(article.locator(".trying [aria-pressed=true]")).to_contain_text(lesson.experiments[-2].label)

    page.get_by_role("tab", name="Live").click()
    expect(live.locator(".wave h2")).not_to_be_empty()
    projector.look("Live")
    page.get_by_role("tab", name="Inside a frame").click()
    for step in range(1, 8):
        expect(page.locator(".inside .counter")).to_contain_text(f"Step {step} of")
        expect(page.locator(".formula .math:not(:has(svg))")).to_have_count(0)
        projector.look(f"Inside a frame, step {step}")
        page.keyboard.press("PageDown")
    page.get_by_role("button", name="Temporal module: Next prior").click()
    expect(page.locator(".words h2")).to_contain_text("Temporal module")
    projector.look("Inside a frame, last step")
    page.get_by_role("tab", name="Compare").click()
    expect(page.locator(".compare .count")).to_contain_text("Finished")
    projector.look("Compare")
    page.get_by_role("tab", name="Your data").click()
    expect(live).to_have_attribute("data-frame", re.compile("^[1-9]"))
    projector.look("Your data")
    assert not projector.faults, "\n".join(map(str, projector.faults.items()))

    # The check can fail: this window is too low.
    page.set_viewport_size({"width": 1024, "height": 400})
    assert page.evaluate(CUT_OFF)
