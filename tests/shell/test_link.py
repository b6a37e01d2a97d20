from urllib.parse import parse_qsl

import param
import pytest

from damap_app.components.context import Context
from damap_app.components.link import apply_query, keep_in_link, query_of
from damap_app.components.settings.fields import field
from damap_app.components.settings.presets import PRESETS
from damap_core import InputError, Scenario, simulate


def opened(query):
    context = Context()
    apply_query(context, dict(parse_qsl(query, keep_blank_values=True)))
    return context, " ".join(text for *_, text in context.notices)


def test_a_link_restores_the_whole_state():
    context = Context(page="learn", lesson=3, dark=True, presenting=True)
    settings = {"carrier_hz": 3.5e9, "snr_db": -2.5, "stop_early": False, "tracker_time_p01": 0, "delay_spread_s": 1e-7}
    context.change(["svd", "damap"], scatterers_m="1,9;-3.5,12", **settings)
    restored, notices = opened(query_of(context))
    assert not notices
    for name in ("scenario", "methods", "page", "lesson", "dark", "presenting"):
        assert getattr(restored, name) == getattr(context, name)
    assert query_of(Context()) == ""


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        ("snr=3", "Did you mean 'snr_db'"),
        ("speed_kmh=fast", "speed_kmh is 'fast'"),
        ("rf_chains=7", "must divide"),
        ("subcarriers=9000", "at most 512"),
        ("methods=nonsense", "no method 'nonsense'"),
        ("lesson=²", "lesson is '²'"),
        ("page=", "page is ''"),
    ],
)
def test_a_bad_key_is_named_and_the_good_ones_apply(bad, named):
    context, notices = opened(f"Antennas=96&{bad}&paths=2")
    assert named in notices
    assert context.scenario == Scenario(antennas=96, paths=2)
    assert context.methods == Context().methods


def test_keys_that_fit_only_together_survive_a_bad_one():
    context, notices = opened("rf_chains=3&antennas=96&paths=60&methods=svd,oops")
    assert (context.scenario, context.methods) == (Scenario(antennas=96, rf_chains=3), ("svd",))
    assert "paths is 60" in notices


def test_a_new_array_keeps_the_size_of_its_sub_arrays_where_it_can():
    context = Context(scenario=Scenario(rf_chains=8))
    context.change(antennas=64)
    assert context.scenario.rf_chains == 2
    context.change(antennas=48)
    assert context.scenario.rf_chains is None


def test_a_refused_change_changes_nothing():
    context = Context()
    with pytest.raises(InputError, match="at least one method"):
        context.change([], snr_db=3)
    assert context.scenario == Scenario()


@pytest.mark.parametrize(
    "start",
    [Scenario(antennas=96, rf_chains=3), Scenario(antennas=1024, subcarriers=128), Scenario(support_search="full")],
)
def test_sliders_offer_only_valid_values(start):
    for key in Scenario.declared():
        shown = field(key, Context(scenario=start))
        stops = [stop for stop in shown.options if stop != shown.unset] if shown.kind == "slider" else []
        for stop in stops if key in ("antennas", "rf_chains", "subcarriers") else stops[:1] + stops[-1:]:
            context = Context(scenario=start)
            context.change(**{key: stop})
            assert getattr(context.scenario, key) == float(stop)


def test_presets_differ_and_fit_the_page():
    for preset in PRESETS.values():
        Context().load(preset.scenario, preset.methods)
    assert len({preset.scenario for preset in PRESETS.values()}) == len(PRESETS)


def test_the_paper_to_the_letter_runs_without_adaptive_and_its_link_restores_it():
    preset, context = PRESETS["The paper, to the letter"], Context()
    context.load(preset.scenario, preset.methods)
    restored, notices = opened(query_of(context))
    assert (restored.scenario.support_search, restored.methods, notices) == ("full", ("damap", "ls"), "")
    assert PRESETS["City driving"].methods == (*Context().methods, "damap-iid")


@pytest.mark.parametrize(("antennas", "named"), [(512, "the page allows at most"), (1024, "the limit is")])
def test_a_whole_grid_that_is_too_large_is_refused(antennas, named):
    context, notices = opened(f"antennas={antennas}&subcarriers=128&support_search=full")
    assert named in notices
    assert context.scenario == Scenario(antennas=antennas, subcarriers=128)


@pytest.mark.parametrize(("word", "lesson"), [("11", 11), ("Finding-the-user", "finding-the-user")])
def test_a_link_names_a_lesson_by_number_or_by_name(word, lesson):
    context, notices = opened(f"lesson={word}")
    assert (context.page, context.lesson, query_of(context)) == ("learn", lesson, f"lesson={lesson}")
    assert not notices


def test_both_two_stage_methods_are_offered_under_their_own_names():
    context, notices = opened("methods=two-stage-mp,two-stage-mp-binary")
    chips = field("methods", context)
    colors = dict(zip(chips.options, chips.colors, strict=True))
    assert not notices
    assert [chips.options[label] for label in ("Two-stage MP", "Two-stage MP, binary")] == chips.value
    assert colors["Two-stage MP"] != colors["Two-stage MP, binary"]


class View(param.Parameterized):
    step = param.Integer(0, bounds=(0, 9))
    kind = param.Selector(objects=["mix", "grid"])
    shown = param.ListSelector([1], objects=[1, 2, 3])


def test_a_pages_own_choices_wait_in_the_link_until_it_is_built():
    context, _ = opened("inside_step=4&inside_kind=nope&inside_shown=2,3&inside_stop=1")
    assert "inside_step=4" in query_of(context)
    keep_in_link(context, "inside", view := View(), "step", "kind", "shown")
    assert (view.step, view.kind, view.shown) == (4, "mix", [2, 3])
    for named in ("inside_kind is 'nope', but must be one of mix, grid", "Did you mean 'inside_step'"):
        assert named in context.notices[-1][-1]
    view.param.update(step=0, kind="grid")
    assert query_of(context) == "inside_kind=grid&inside_shown=2,3"


def test_the_panel_preset_keeps_its_paths():
    scenario = PRESETS["Shadows on a panel"].scenario.replace(subcarriers=4, frames=60)
    assert {tuple(frame.paths.id) for frame in simulate(scenario)} == {(0, 1, 2, 3)}
