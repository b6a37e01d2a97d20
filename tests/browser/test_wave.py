import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

SCENE = "subcarriers=8&snr_db=20&methods=damap&speed_kmh=0&vr_model=visible&paths=1&user_m=0,20&path_p01=0"
CRESTS = "(canvas) => canvas.toDataURL()"


def test_the_waves_move_bend_when_dragged_take_a_shadow_and_can_be_enlarged_and_saved(open_live):
    tab = open_live(SCENE, reduced_motion="no-preference")
    page, card = tab.page, tab.page.locator(".card.wave")

    def lag():
        return int(re.search(r"Ends lag (\d+)°", " ".join(tab.labels("wave")))[1])

    def drag(thing, shift):
        handles = tab.layer("wave", "handles")
        x, y = handles["pixels"][row := handles["thing"].index(thing)]
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + shift[0], y + shift[1], steps=2)
        page.mouse.up()
        tab.until(
            lambda: tab.layer("wave", "handles")["pixels"][row] == pytest.approx([x + shift[0], y + shift[1]], abs=2)
        )

    def lanes():
        return tab.layer("wave", "lanes")["xs"]

    far = lag()
    drag("path", (0, 35))
    assert lag() / far == pytest.approx(
        20 / float(tab.until(lambda: tab.query["user_m"] != "0,20" and tab.query["user_m"]).split(",")[1]), rel=0.02
    )
    assert len(lanes()) == 1
    card.get_by_role("button", name="Add blocker").click()
    left, _ = tab.until(lambda: len(now := lanes()) == 2 and now)
    drag("blocker", (15, 0))
    assert lanes()[0][1] > left[1]

    tab.click("Pause")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    crests = card.locator("canvas.waves")
    pictures = set()
    tab.until(lambda: pictures.add(crests.evaluate(CRESTS)) or len(pictures) > 3)
    page.emulate_media(reduced_motion="reduce")

    def still():
        before = crests.evaluate(CRESTS)
        page.wait_for_timeout(500)
        return crests.evaluate(CRESTS) == before

    tab.until(still)

    tab.click("Export")
    for plot, words in (("Waves", "A flat wave"), ("Curves", "DA-MAP")):
        svg = ElementTree.parse(tab.download(f"{plot} as SVG").path())
        assert words in [text.text for text in svg.iterfind(".//{*}text")]
        assert len(svg.findall(".//{*}path")) > 10
    page.keyboard.press("Escape")

    for height in (pytest.approx(900, rel=0.2), crests.bounding_box()["height"]):
        card.get_by_role("button", name="Fill the screen").click()
        tab.until(lambda height=height: crests.bounding_box()["height"] == height)
