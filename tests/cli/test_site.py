import pytest

from damap_app.cli import main
from damap_app.website.folder import write_folder


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("own", "flags", "message"),
    [
        ("out/index.html", [], "index.html was not written by damap site"),
        ("out/runs/lesson-1-0.js", [], "lesson-1-0.js was not written by damap site"),
        ("out/lib", [], "lib is a file"),
        ("out", [], "out is a file"),
        ("lessons/mine.toml", [], "mine.toml: This is not TOML"),
        ("notes.txt", ["--frames", "0"], "at least 1"),
    ],
)
def test_a_mistake_gets_one_message_and_costs_no_file(tmp_path, monkeypatch, capsys, own, flags, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DAMAP_LESSONS", "lessons" * own.startswith("lessons"))
    (tmp_path / own).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / own).write_text("my own")
    assert main(["site", "--out", "out", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents(tmp_path) == {own: "my own"}


def test_a_new_site_replaces_the_old_one_and_nothing_else(tmp_path):
    write_folder(tmp_path, {"index.html": "old", "lesson-11.html": "old", "runs/a.js": "old", "runs/b.js": "old"})
    own = {"CNAME": "mine", "runs/mine.js": "mine", "lesson-12.html": (tmp_path / "lesson-11.html").read_text()}
    for name, text in own.items():
        (tmp_path / name).write_text(text)
    write_folder(tmp_path, {"index.html": "new", "runs/a.js": "new"})
    found = contents(tmp_path)
    assert found.pop("index.html").endswith("new")
    assert found.pop("runs/a.js").endswith("new")
    assert found == own
