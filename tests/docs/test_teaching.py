"""The lecturer's page: its list of lessons, its plans, and the answers to its exercises against the engine."""

import re
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

from damap_app.components.context import Context
from damap_app.components.link import apply_query
from damap_app.components.settings.fields import field
from damap_app.plots.live.user import ellipse
from damap_app.runs.worker.run import Run
from damap_app.teaching.lessons import lessons
from damap_core.experiments.metrics import mean_db

PAGE = (Path(__file__).parents[2] / "docs/teaching.md").read_text("utf-8")
three_seeds = pytest.mark.parametrize("seed", range(3))


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", PAGE, re.DOTALL | re.MULTILINE)[1]


def item(title, number):
    return re.split(r"^\d\. ", section(title), flags=re.MULTILINE)[number]


def answers(number):
    """The numbers in bold."""
    return [float(text.replace("−", "-")) for text in re.findall(r"\*\*(−?\d+) \w+\*\*", item("Answers", number))]


def linked(number):
    """The tabs that an exercise's links open."""
    tabs = []
    for query in re.findall(r"`\?(.*?)`", item("Three exercises", number)):
        tabs.append(Context())
        apply_query(tabs[-1], dict(parse_qsl(query)))
    return tabs


def played(scenario, methods, frames):
    run = Run(scenario, methods)
    return [run.step().outcomes[methods[0]] for _ in range(frames)]


def test_every_built_in_lesson_is_listed_with_an_aim_and_a_mistake():
    listed = re.findall(r'^\| `\?lesson=(.*?)` \| (.*?) \| .+\. \| ".+" \|$', section("The lessons"), re.MULTILINE)
    assert listed == [(str(address), lesson.title) for address, lesson in lessons().items()]


@pytest.mark.parametrize("minutes", [45, 90])
def test_a_plan_fills_its_time(minutes):
    parts = re.findall(r"^\| (\d+) \|", section(f"A plan for {minutes} minutes"), re.MULTILINE)
    assert sum(map(int, parts)) == minutes


def test_the_rayleigh_distances_stand_below_the_slider():
    for tab, metres in zip(linked(1), answers(1), strict=True):
        assert f"Rayleigh distance {metres:g} m" in field("antennas", tab).hint
        assert metres == round(63**2 * 3e8 / tab.scenario.carrier_hz / 2)


@three_seeds
def test_the_pilots_and_what_they_buy(seed):
    pilots, *errors_db = answers(2)
    tabs = linked(2)
    assert tabs[0].scenario.pilots_sent == pilots
    assert not tabs[0].scenario.replace(pilot_budget=int(pilots) - 1).decodable
    for tab, stated_db in zip(tabs, errors_db, strict=True):
        outcomes = played(tab.scenario.replace(seed=seed), tab.methods, 3)
        assert mean_db(10 ** (outcome.nmse_db / 10) for outcome in outcomes) == pytest.approx(stated_db, abs=0.2)


@three_seeds
def test_the_snr_that_makes_up_for_twice_the_distance(seed):
    (rise_db,) = answers(3)
    (tab,) = linked(3)
    lesson = lessons()[tab.lesson]
    near, far = lesson.experiments[:2]
    assert f"**{far.label}**" in item("Three exercises", 3)
    assert "snr_db" in lesson.controls

    def length_m(experiment, more_db):
        scenario = experiment.scenario
        scenario = scenario.replace(seed=scenario.seed + seed, snr_db=scenario.snr_db + more_db)
        user = played(scenario, experiment.methods, lesson.pause_at)[-1].user
        return np.ptp(ellipse(user).imag)  # the user is straight ahead

    # An answer that is 2 dB off would change the length by a quarter.
    assert length_m(far, rise_db) == pytest.approx(length_m(near, 0), rel=0.1)
