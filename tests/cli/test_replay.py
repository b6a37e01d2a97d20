import pytest

from damap_app.cli import main

SMALL = ["replay", "--antennas", "16", "--subcarriers", "8", "--methods", "ls"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--frames", "121"], "at most 120"),
        (["--methods", "damp"], "Did you mean 'damap'"),
        (["--methods", ","], "--methods is empty"),
        (["--out", "run.npz"], "must end in .html"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    assert main([*SMALL, "--out", "run.html", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_a_run_that_outgrows_the_size_limit_is_refused_and_the_old_file_stays(tmp_path, monkeypatch, capsys):
    out = tmp_path / "run.html"
    assert main([*SMALL, "--frames", "2", "--out", str(out)]) == 0
    written = out.read_bytes()
    assert len(written) < 2e6
    monkeypatch.setattr("damap_app.components.exports.replay.MOST_BYTES", 2_010_000)
    assert main([*SMALL, "--out", str(out)]) == 2
    assert "at most 2.01 MB" in capsys.readouterr().err
    assert out.read_bytes() == written
