"""The manual against the code: generated pages are current, links lead somewhere, and the examples run."""

import re
import runpy
import tomllib
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from damap_app.cli import main
from damap_core import Scenario, load_result, load_sweep
from tools.reference import GENERATED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_current(name):
    page = import_module(f"tools.reference.{name}").page()
    assert page == (ROOT / f"docs/reference/{name}.md").read_text(encoding="utf-8"), "Run `make docs`."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs + [f"{slug}-1" for slug in slugs if slugs.count(slug) > 1]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in PAGES[0].read_text(encoding="utf-8")] == []


def test_the_readme_quotes_the_claims_figures_for_the_papers_model():
    def row(page, label):
        return re.search(rf"^\| {label} \| (.*) \|$", (ROOT / page).read_text(encoding="utf-8"), re.M)[1].split(" | ")

    at_0_db = [row("docs/claims.md", method)[1] for method in row("README.md", "Channel")]
    assert row("README.md", "Our simulator, the paper's model") == at_0_db


def test_the_architecture_page_names_real_files_and_every_folder():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`((?:app|damap_core|tests|assets)/[\w./]*)`", text)
    assert [name for name in named if not (ROOT / name).exists()] == []
    folders = [f"{path.parent.relative_to(ROOT).as_posix()}/" for path in ROOT.glob("[ad]*/*/__init__.py")]
    assert len(folders) > 10
    assert set(folders) <= set(named)


def test_the_tutorial_gives_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script, names = runpy.run_path(str(ROOT / ".ci/check_wheel.py")), {}
    for program, *words in script["tutorial_steps"]():
        if program == "python":
            exec(words[1], names)
        else:
            assert main(words) == 0
    assert all(Path(name).read_bytes().startswith(start) for name, start in script["FIGURES"].items())
    result = load_result("result.npz")
    assert result.table[-1].nmse_db < result.table[0].nmse_db < -20
    assert len(result.paths[-1]) == 4
    assert names["result"].nmse_db == pytest.approx(result.nmse_db, abs=0.01)
    errors = {(row["method"], row["snr_db"], row["trial"]): row["nmse_db"] for row in load_sweep("sweep.csv")}
    assert len(errors) == 27
    assert all(errors["adaptive", *run] < errors["svd", *run] < errors["ls", *run] for _, *run in errors)


def test_the_readme_example_runs(capsys):
    exec(examples("README.md", "python")[0], {})
    assert len(capsys.readouterr().out.splitlines()) == Scenario().frames


def test_the_stated_python_versions_are_those_that_pip_and_make_accept():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["requires-python"]
    oldest, too_new = map(int, re.fullmatch(r">=3\.(\d+),<3\.(\d+)", required).groups())
    stated = f"3.{oldest} to 3.{too_new - 1}"
    for page in ("README.md", "docs/tutorial.md"):
        assert f"Python {stated}" in (ROOT / page).read_text(encoding="utf-8")

    check = re.search(r"-c 'import sys; (.*)'", (ROOT / "Makefile").read_text(encoding="utf-8"))[1]
    messages = []
    for minor in (oldest - 1, oldest, too_new - 1, too_new):
        exec(check, {"sys": SimpleNamespace(version_info=(3, minor, 0), exit=messages.append)})
    assert [message and stated in message for message in messages] == [True, None, None, True]


def test_the_example_of_a_frame_with_gaps_runs():
    names = {}
    exec(examples("docs/reference/conventions.md", "python")[0], names)
    assert names["future"].channel.shape == names["estimate"].channel.shape == (64, 256)


def test_the_example_of_too_few_pilots_runs():
    names = {}
    exec(examples("docs/simulator.md", "python")[0], names)
    assert (names["frame"].observed.shape, names["estimate"].channel.shape) == ((64, 128), (64, 256))
