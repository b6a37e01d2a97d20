"""A user's tracker that exits or prints."""

from pathlib import Path

import psutil
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.trackers import registry

PLUGIN = """
import os, sys
import damap_core as damap

class Mine(damap.Tracker):
    def __init__(self, *settings):
        super().__init__(*settings)
        {init}

    def track(self, frame):
        {track}
        return damap.Estimate(frame, 1.0)

damap.register_tracker("mine", Mine)
{load}
"""
SMALL = "--antennas 16 --subcarriers 8 --frames 1"
TRACK = "track channel.npz --plugin mine.py --method mine --out result.npz"
SWEEP = f"sweep --plugin mine.py --methods mine --trials 1 --jobs 1 --out out.csv {SMALL}"


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))

    def write(**lines):
        text = PLUGIN.format(**dict.fromkeys(("init", "track", "load"), "") | lines)
        Path("mine.py").write_text(f"{text}# {tmp_path}")

    return write


@pytest.mark.parametrize("command", [TRACK, SWEEP], ids=["track", "sweep"])
@pytest.mark.parametrize("place", ["load", "init", "track"])
def test_an_exit_gets_one_message_and_status_2(plugin, capfd, request, command, place):
    if place != "track":  # real workers once are enough
        request.getfixturevalue("computed")
    assert main(f"simulate {SMALL} --out channel.npz".split()) == 0
    plugin(**{place: "sys.exit(0)"})
    capfd.readouterr()
    assert main(command.split()) == 2
    out, err = capfd.readouterr()
    assert err.count("called sys.exit(0)") == 1
    assert "called sys.exit(0)" in err.splitlines()[-1]
    assert "Traceback" not in err
    assert not out
    assert not Path("result.npz").exists()


def test_what_it_prints_in_a_sweep_is_shown_beside_the_table_and_no_process_stays(plugin, capfd, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    plugin(track="print('from Python'); os.write(1, b'from a library')")
    before = set(psutil.Process().children(recursive=True))
    assert main(SWEEP.split()) == 0
    out, err = capfd.readouterr()
    assert "from Python" in err
    assert "from a library" in err
    assert "from" not in out
    assert len(damap.load_sweep("out.csv")) == 1
    assert set(psutil.Process().children(recursive=True)) <= before
