"""The manual against the code: generated pages are current, links lead somewhere, and the README's example runs."""

import re
import runpy
from pathlib import Path

import pytest

from damap_core import Scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_page_is_current():
    page = runpy.run_path(str(ROOT / "docs/write_settings.py"))["page"]()
    assert page == (ROOT / "docs/settings.md").read_text(encoding="utf-8"), "Run `make docs`."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL)[1], {})
    assert len(capsys.readouterr().out.splitlines()) == Scenario().frames


def test_each_switch_of_the_parts_table_changes_the_result():
    script = runpy.run_path(str(ROOT / "docs/measure_parts.py"))
    whole, *parts = script["ADAPTIVE_PARTS"]
    cases = [
        Scenario(antennas=128, subcarriers=32, frames=5, power_correlation=12),
        Scenario(antennas=512, rf_chains=128, paths=9, snr_db=20, vr_model="visible", frames=1, seed=40200),
        ("rt_street_screen", 20),
    ]
    for case in cases:
        seed = getattr(case, "seed", 0)
        before = script["errors"]("adaptive", whole, case, seed)
        parts = [part for part in parts if script["errors"]("adaptive", part, case, seed) == before]
    assert not parts


def test_the_example_of_a_frame_with_gaps_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/conventions.md").read_text(encoding="utf-8"), re.S)[1], names)
    assert names["future"].channel.shape == names["estimate"].channel.shape == (64, 256)
