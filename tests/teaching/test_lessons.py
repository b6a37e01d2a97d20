from pathlib import Path

import pytest

from damap_app.teaching.lessons import Faulty, Lesson, lessons, read_lesson
from damap_core import InputError, Scenario

FIXTURE = Path(__file__).with_name("fixtures") / "lesson_v1.toml"
TEXT = FIXTURE.read_text("utf-8")


def test_a_file_of_format_1_is_read():
    lesson = read_lesson(FIXTURE)
    assert (lesson.title, lesson.choices, lesson.answer) == ("More noise", ("Nothing", "10 dB"), 2)
    assert "$1/\\text{SNR}$" in lesson.text
    assert lesson.controls == ("snr_db",)
    look = {"nmse": "curves", "visibility": "pictures"}, set(), "It has no prior to fall back on."
    assert lesson.experiments == (
        ("Start", Scenario(antennas=64, snr_db=2.5), ("damap", "ls"), *look),
        ("Less signal", Scenario(antennas=64, snr_db=-7.5), ("damap", "ls"), *look),
    )


def test_steps_and_things_to_try_start_from_the_lessons_own_settings_and_look(tmp_path):
    more = """
        [try.Closer]
        plots = ["grid"]
        hide = "doubt, Pilots"
        explanation = "c"
        [[steps]]
        title = "A"
        text = "a"
        [[steps]]
        title = "B"
        text = "b"
        plots = ["focus"]
        hide = []
        settings.paths = 1
    """
    (tmp_path / "own.toml").write_text(f'pause_at = 9\nhide = ["oracle"]\n{TEXT}{more}', "utf-8")
    lesson = read_lesson(tmp_path / "own.toml")
    start = lesson.experiments[0]
    assert (lesson.pause_at, start.hidden) == (9, {"oracle"})
    assert lesson.experiments[2] == ("Closer", start.scenario, start.methods, {"map": "grid"}, {"doubt", "pilots"}, "c")
    assert lesson.steps == (
        start._replace(label="A", text="a"),
        ("B", start.scenario.replace(paths=1), start.methods, {"wave": "focus"}, set(), "b"),
    )


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("title", "Title").replace("snr_db =", "SNR-dB =").replace("[settings]", "[Settings]").encode(),
        TEXT.replace('["damap", "ls"]', '"DAMAP, ls"').replace("answer = 2", 'answer = "2"').encode(),
    ],
)
def test_a_file_reads_the_same_as_people_save_and_type_it(tmp_path, data):
    (tmp_path / "own.toml").write_bytes(data)
    assert read_lesson(tmp_path / "own.toml") == read_lesson(FIXTURE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "needs title, text, question"),
        ("format_version = 1", "format_version = 2\nvideo = 1", "Upgrade"),
        ('"More noise"', "More noise", "not TOML.*line 2"),
        ("title =", "titel =", "Did you mean 'title'"),
        ("answer = 2", "answer = 0", "from 1 to 2"),
        ('["Nothing", "10 dB"]', '["Nothing"]', "at least two"),
        ('["Nothing", "10 dB"]', '"Nothing"', "must be a list"),
        ("It has no", "$\\beta$ has no", "explanation has a backslash"),
        ("It has no", "$\\tau$ has no", "explanation has a backslash"),
        ("It has no", "$\\nu$ has no", "explanation has a backslash"),
        ('"nmse", ', '"vrs", ', "one of the VRs"),
        ('"nmse", ', '"nmes", ', "Did you mean 'nmse'"),
        ('["snr_db"]', '["snr"]', "no setting 'snr'"),
        ("answer = 2", "answer = 2\npause_at = 0", "number of a frame"),
        ("answer = 2", 'answer = 2\nsteps = [{title = "A"}]', "Step 1: A step needs text"),
        ("answer = 2", 'answer = 2\nhide = ["oracel"]', "no term 'oracel'.*Did you mean 'oracle'"),
        ("snr_db = -7.5", "explanation = 3", r'\[try."Less signal"\]: explanation is 3'),
        ("antennas = 64", 'hide = ["oracle"]', "hide belongs above"),
        ("[settings]", "", "methods is a setting"),
        ("antennas = 64", "antennas = 4096", r"\[settings\].*at most 1024"),
        ("snr_db = -7.5", "rf_chains = 7", r'\[try."Less signal"\].*must divide'),
        ("snr_db = -7.5", 'sample = "x"', "sample belongs above"),
        ('[try."Less signal"]', "[try]", "as a line of its own"),
        ('"ls"]', '"lss"]', "no method 'lss'"),
        ("answer = 2", 'answer = 2\nsample = "rt_street_screen"', "antennas is fixed by the sample"),
        ("answer = 2", 'answer = 2\nsample = "street"', "no sample 'street'"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, old, new, message):
    (tmp_path / "own.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"^own.toml: .*{message}"):
        read_lesson(tmp_path / "own.toml")


def test_a_legacy_code_page_is_refused_rather_than_garbled(tmp_path):
    (tmp_path / "own.toml").write_bytes(TEXT.encode("cp1252", "replace"))
    with pytest.raises(InputError, match="Line 4 is not in UTF-8"):
        read_lesson(tmp_path / "own.toml")


def test_own_lessons_follow_the_built_in_ones_and_a_faulty_one_keeps_its_number(tmp_path, monkeypatch):
    for name, text in {"10.toml": TEXT, "9.TOML": "title = ", "notes.txt": "", "._10.toml": "\0"}.items():
        (tmp_path / name).write_text(text, "utf-8")
    monkeypatch.setenv("DAMAP_LESSONS", str(tmp_path))
    assert list(lessons()) == [*range(11), "finding-the-user", 11, 12]
    assert [type(lesson) for lesson in lessons().values()] == [Lesson] * 12 + [Faulty, Lesson]
    monkeypatch.setenv("DAMAP_LESSONS", str(tmp_path / "missing"))
    assert "DAMAP_LESSONS cannot be read" in lessons()[11].message
