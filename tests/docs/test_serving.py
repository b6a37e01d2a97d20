"""The pages on the dashboard, on serving it and on writing lessons: their examples, links and limits.

The dashboard's example of a control and a plot runs in a browser, in tests/browser/test_server.py.
"""

import argparse
import copy
import html
import json
import re
import shlex
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import param
import pytest

from damap_app.cli import main, serve
from damap_app.components import limits, upload
from damap_app.components.context import Context
from damap_app.components.exports import downloads, replay
from damap_app.components.link import apply_query, keep_in_link
from damap_app.components.settings.presets import PRESETS
from damap_app.pages.compare import file, request
from damap_app.plots.live import TERMS
from damap_app.runs.worker.run import Run
from damap_app.teaching.lessons import FOLDER_VARIABLE, PLOTS, lessons
from damap_app.teaching.prose import prose
from damap_app.website.build import Site
from damap_core.experiments.pool import workers
from tools.reference.links import OF_PAGES

ROOT = Path(__file__).parents[2]
NAMES = ("dashboard", "teaching", "reference/lessons", "reference/serving", "reference/links")
PAGES = {name: (ROOT / f"docs/{name}.md").read_text("utf-8") for name in NAMES}
THE_PAPER = "https://arxiv.org/abs/2412.19475"


def examples(language):
    return re.findall(rf"```{language}\n(.*?)\n```", "".join(PAGES.values()), re.DOTALL)


@pytest.fixture
def course(tmp_path, monkeypatch):
    """The example of a lesson, saved as its page says."""
    monkeypatch.chdir(tmp_path)
    Path("course").mkdir()
    (text,) = examples("toml")
    Path("course/noise.toml").write_text(text, "utf-8")
    monkeypatch.setenv("DAMAP_LESSONS", "course")


def opened(query):
    """The tab that a link opens. No part of the link may be ignored."""
    context = Context()
    apply_query(context, dict(parse_qsl(query)))
    for page, (owner, names) in OF_PAGES.items():
        declared = {name: copy.deepcopy(owner.param[name]) for name in names}
        stand_in = type("StandIn", (param.Parameterized,), declared)
        keep_in_link(context, page, stand_in(), *names)
    assert not context.notices, query
    assert context.lesson is None or context.lesson in lessons(), query
    return context


def test_the_example_of_a_lesson_loads_and_its_answer_is_right(course):
    lesson = lessons()[11]
    start, tried = (Run(part.scenario, ["ls"]).step().ls_db for part in lesson.experiments)
    assert lesson.choices[lesson.answer - 1] == f"{tried - start:.0f} dB"


def test_the_page_on_lessons_names_every_plot_and_all_that_can_be_hidden():
    _, plots, hidden = re.split(r"## Plots|## What can be hidden", PAGES["reference/lessons"].split("## Linking")[0])
    assert set(re.findall("`(.*?)`", plots)) == set(PLOTS)
    assert set(re.findall("`(.*?)`", hidden)) == set(TERMS)


@pytest.mark.parametrize("line", sorted({line for line in examples("sh") if "damap serve" in line}))
def test_a_command_to_serve_is_understood(line, monkeypatch):
    """Nothing listens here, since some would let the network in. tests/browser runs real servers."""
    variables, flags = map(shlex.split, line.split("damap serve"))
    for variable in variables:
        name, value = variable.split("=")
        assert name in (serve.PASSWORD_VARIABLE, FOLDER_VARIABLE)
        monkeypatch.setenv(name, value)
    parser = argparse.ArgumentParser(allow_abbrev=False)
    serve.add_arguments(parser)
    args = parser.parse_args(flags)
    assert (serve._password() == "near field") == ("PASSWORD" in line)
    assert all("lab.example.org:80" in serve._origins(host, args.port) for host in args.allow_host)


def test_the_commands_that_write_pages_run(course, monkeypatch):
    # tests/browser/test_site.py records the built-in lessons.
    monkeypatch.setattr("damap_app.website.build.lessons", lambda: {11: lessons()[11]})
    for line in {line for line in examples("sh") if "damap serve" not in line}:
        assert main([*shlex.split(line)[1:], "--frames", "1"]) == 0
    assert "More noise" in Path("site/lesson-11.html").read_text("utf-8")
    assert Path("site/index.html").exists()
    assert Path("run.html").exists()


def test_the_stated_limits_are_those_of_the_code():
    stated = re.findall(r"^\| .* \| ([\d,]+) \|$", PAGES["reference/serving"], re.MULTILINE)
    assert [int(text.replace(",", "")) for text in stated] == [
        *limits.MOST.values(),
        limits.MOST_SAMPLES,
        limits.MOST_RECEIVED,
        limits.MOST_FORECAST_SAMPLES,
        limits.MOST_MIXED,
        limits.MOST_GRID_POINTS,
        upload.MOST_UPLOAD_BYTES / 2**20,
        workers.JOB_S,
        workers.JOB_BYTES / 2**30,
        file.MOST_BYTES / 2**20,
        request.MOST_POINTS,
        request.MOST_RUNS,
        request.MOST_WORK,
        request.MOST_WORK_PER_RUN,
        downloads.MOST_SIMULATED_FRAMES,
        replay.MOST_FRAMES,
        replay.MOST_BYTES / 10**6,
    ]


def test_every_link_that_the_manual_gives_for_the_page_opens_whole(course):
    queries = re.findall(r"(?:`|/app)\?([^`\s]+)", "".join(PAGES.values()))
    assert len(queries) > len(PRESETS) + len(lessons())
    for query in queries:
        opened(query)


def test_the_reference_knows_every_page_that_keeps_keys_in_the_link():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("app/pages/**/*.py"))
    assert sorted(re.findall(r'keep_in_link\(.*?"(\w+)", .*\*(?:LINKED|CHOICES)\)', sources)) == sorted(OF_PAGES)
    assert sources.count("keep_in_link(") == len(OF_PAGES)


def test_the_buttons_that_the_manual_names_are_on_the_page():
    sources = [*ROOT.glob("app/**/*.py"), *ROOT.glob("assets/**/*.js"), *ROOT.glob("assets/**/*.toml")]
    words = "".join(path.read_text("utf-8") for path in sources) + '"Rows"'  # a setting's label is made from its name
    named = re.findall(r"\*\*([A-Z+].*?)\*\*", PAGES["dashboard"] + PAGES["teaching"])
    assert len(named) > 20
    assert [name for name in named if not re.search(rf'[">]{re.escape(name)}', words)] == []


def test_every_link_of_the_page_and_of_the_lessons_leads_somewhere():
    texts = []
    for lesson in lessons().values():
        texts += [lesson.text, lesson.question, *lesson.choices]
        texts += [part.text for part in lesson.steps + lesson.experiments]
    sources = [*ROOT.glob("app/[!w]*/**/*.py"), *ROOT.glob("assets/scripts/*.js"), ROOT / "assets/about.html"]
    markup = "".join([*map(prose, texts), *(path.read_text("utf-8") for path in sources)])
    targets = {html.unescape(target) for target in re.findall(r'href(?:=|: )"(.*?)"', markup)}
    assert {target for target in targets if not target.startswith("?")} == {THE_PAPER}
    assert "?lesson=0" in targets
    for target in targets - {THE_PAPER}:
        opened(target[1:])


def test_every_link_of_the_static_site_leads_somewhere(course):
    site = Site(1)
    by_query = json.loads(re.search(r'"pages": (\{.*?\})', site.files["lib/site.js"])[1])
    markup = "".join(text for name, text in site.files.items() if name.endswith(".html"))
    targets = {html.unescape(target) for target in re.findall(r' (?:href|src)="(?!data:)(.*?)"', markup)}
    reached = set()
    for target in map(urlsplit, targets - {THE_PAPER}):
        assert not target.scheme, target
        reached.add(target.path or by_query[target.query.split("&")[0]])
    assert reached | set(by_query.values()) <= set(site.names)
    assert reached >= {name for name in site.names if name.endswith(".html")}
