import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.experiments.sweeps.paper_figures import FIGURES
from damap_core.trackers import registry

SMALL = ["--antennas", "32", "--subcarriers", "16", "--frames", "2", "--jobs", "1"]


@pytest.fixture(autouse=True)
def own_folder_and_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_several_settings_with_a_plot_and_a_summary(computed, capsys):
    flags = ["--vary", "antennas=6,12", "--vary", "VR-Model=markov, visible", "--rf-chains", "3", "--methods", "ls"]
    assert main(["sweep", *flags, "--trials", "3", "--jobs", "1", "--out", "out.csv", "--plot", "means.csv"]) == 0
    assert len(table("out.csv")) == 12
    means = table("means.csv")
    assert [(row["panel"], row["x"]) for row in means[1:3]] == [("VR model markov", "12"), ("VR model visible", "6")]
    # Two antennas a chain and four pilots: decoding gains 3 dB.
    assert float(means[2]["low"]) < float(means[2]["mean"]) == pytest.approx(-3, abs=0.3)
    assert capsys.readouterr().out.splitlines()[2].split()[:5] == [
        "6",
        "visible",
        "ls",
        f"{float(means[2]['mean']):.2f}",
        f"{float(means[2]['high']) - float(means[2]['mean']):.2f}",
    ]


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is a signal to a process group")
def test_ctrl_c_loses_nothing_and_the_same_command_carries_on(computed):
    Path("gate.py").write_text(
        "import os, time, damap_core as damap\n"
        "class Gate(damap.Tracker):\n"
        "    def track(self, frame):\n"
        "        while not os.path.exists('open'): time.sleep(0.05)\n"
        "        return damap.Estimate(frame, 1.0)\n"
        "damap.register_tracker('gate', Gate)\n"
    )
    flags = ["sweep", "--plugin", "gate.py", "--methods", "ls,svd,gate", "--trials", "2", "--out", "out.csv", *SMALL]
    start = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"{start}; from damap_app.cli import main; sys.exit(main())", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while process.poll() is None and not (Path("out.csv").exists() and len(table("out.csv")) == 2):
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "The same command carries on" in said
    assert "Traceback" not in said
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=3)[1])
    before = table("out.csv")
    Path("open").touch()
    assert main(flags) == 0
    assert len(table("out.csv")) == 6
    assert all(row in table("out.csv") for row in before)


def test_every_figure_is_written_in_every_form(computed):
    assert main(["figures", "--out", "figs", "--trials", "1", "--methods", "damap,ls", *SMALL]) == 0
    for name in FIGURES:
        assert Path(f"figs/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "</svg>" in Path(f"figs/{name}.svg").read_text("utf-8")
        assert FIGURES[name].title in (page := Path(f"figs/{name}.html").read_text("utf-8"))
        assert "<script src=" not in page
        assert table(f"figs/{name}.csv")
    noisy = {float(row["x"]): float(row["mean"]) for row in table("figs/snr.csv") if row["curve"] == "ls"}
    assert noisy == pytest.approx({snr: -snr for snr in range(-10, 25, 5)}, abs=0.5)
    assert {row["curve"] for row in table("figs/vr-snr.csv")} == {"damap"}
    assert max(float(row["mean"]) for row in table("figs/regions.csv") if row["curve"] == "truth") == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sweep --vary snr_db --out a.csv", "must be a setting and its values"),
        ("sweep --vary snr_db=0,loud --out a.csv", "snr_db is 'loud'"),
        ("sweep --vary paths=1 --vary paths=2 --out a.csv", "varied twice"),
        ("sweep --vary paths=1 --paths 2 --out a.csv", "both varied and set by --paths"),
        ("sweep --out a.xlsx", "end the name in .csv"),
        ("sweep --out a.csv --plot a.gif", "--plot is a.gif"),
        ("sweep --out nowhere/a.csv", "no folder"),
        ("sweep --out a.csv --plugin absent.py", "cannot be read"),
        ("sweep --out a.csv --plugin idle.py", "registers no tracker"),
        ("sweep --out a.csv --plugin broken.py", "at line 2, in <module>: NameError"),
        ("figures --out f --only snrr", "Did you mean 'snr'"),
        ("figures --out f --only regions --methods svd", "says nothing about svd"),
        ("figures --out idle.py", "Cannot make the folder"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(command, message, capsys):
    Path("idle.py").write_text("x = 1\n")
    Path("broken.py").write_text("x = 1\ny = z\n")
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert {path.name for path in Path().iterdir()} == {"idle.py", "broken.py"}


@pytest.mark.parametrize(("arrays", "warned"), [("Y", True), ("H", False), ("YH", False)])
def test_a_sweep_that_takes_noise_for_the_truth_says_so(arrays, warned, computed, tmp_path, capsys):
    frame = next(damap.simulate(damap.Scenario(antennas=64, subcarriers=32, snr_db=20)))
    held = {name: frame.observed if name == "Y" else frame.channel for name in arrays}
    np.savez(file := tmp_path / "a.npz", **held, carrier_hz=28e9, subcarrier_spacing_hz=120e3)
    flags = ["--vary", "snr_db=0 dB", "--methods", "ls", "--trials", "1", "--out", str(tmp_path / "a.csv")]
    assert main(["sweep", "--channel", str(file), *flags]) == 0
    said = capsys.readouterr().err
    assert ("[noisy-truth]" in said) == ("noise of its own, at -20 dB" in said) == warned
