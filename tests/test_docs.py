"""The manual against the code: generated pages are current, links lead somewhere, and the examples run."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from damap_app.cli import main
from damap_core import load_result, load_sweep
from tools.measure import pages
from tools.measure.claims import verdict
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
    linked = {ROOT / target for target in re.findall(r"\((docs/[^)#]*)", PAGES[0].read_text(encoding="utf-8"))}
    assert [page.name for page in PAGES[1:] if page not in linked] == []


def test_the_measurements_and_the_readmes_table_are_those_of_the_results_file():
    measured = pages.results()
    assert set(measured) == set(pages.SECTIONS)
    for path, text in pages.texts(measured).items():
        assert path.read_text(encoding="utf-8") == text, "Run `make measure`, and type no figure in."
        assert "| Moving blockers | −" in text


@pytest.mark.parametrize(
    ("margins", "expected"),
    [([1, 2, 3], "Undecided: +2.0 ± 2.5"), ([2, 3, 4], "Seen: +3.0 ± 2.5"), ([-2, -3, -4], "Not seen: −3.0 ± 2.5")],
)
def test_a_claim_is_undecided_while_its_interval_holds_zero(margins, expected):
    assert verdict(margins) == expected  # Student's t is 4.30 for three trials


@pytest.mark.parametrize(("page", "folder"), [("damap", "damap_core"), ("adaptive", "damap_core/trackers/adaptive")])
def test_a_trackers_page_names_real_files(page, folder):
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / f"docs/{page}.md").read_text(encoding="utf-8"))
    assert [name for name in named if not (ROOT / folder / name).exists()] == [f"{folder}/"]


def test_the_commands_on_the_simulator_and_the_trackers_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split("simulate --antennas 32 --subcarriers 16 --frames 2 --out channel.npz")) == 0
    for page in ("simulator", "damap", "adaptive"):
        for line in "".join(examples(f"docs/{page}.md", "sh")).splitlines():
            assert main(shlex.split(line)[1:]) == 0, line


def test_the_architecture_page_names_real_files_and_every_folder():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`((?:app|damap_core|tests|tools|assets)/[\w./]*)`", text)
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


def test_the_readme_finds_the_user():
    names = {}
    exec(examples("README.md", "python")[0], names)
    assert names["estimate"].user.position_m == pytest.approx([2, 6], abs=0.05)


def test_the_readmes_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = shlex.split("--antennas 32 --subcarriers 16 --frames 2")
    assert main(["simulate", *small, "--out", "channel.mat"]) == 0
    Path("mine.py").write_text(examples("docs/your-method.md", "python")[0], "utf-8")
    for line in "".join(examples("README.md", "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        sizes = [*small, "--rf-chains", "8", "--trials", "1", "--jobs", "1"] if "sweep" in words else []
        subprocess.run([Path(sys.executable).with_name("damap"), *words[1:], *sizes], check=True)
    assert all(Path(name).read_bytes().startswith(b"%PDF") for name in ("vrs.pdf", "pilots.pdf"))


def test_the_stated_python_versions_are_those_that_pip_and_make_accept():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["requires-python"]
    oldest, too_new = map(int, re.fullmatch(r">=3\.(\d+),<3\.(\d+)", required).groups())
    stated = f"3.{oldest} to 3.{too_new - 1}"
    for page in ("README.md", "docs/start.md"):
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
