"""A command whose output, scheduler or own process goes away."""

import contextlib
import os
import re
import shlex
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import damap_core as damap
from damap_app.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and signals")
DAMAP = [sys.executable, "-c", "import sys; from damap_app.cli import main; sys.exit(main())"]
SIMULATE = ["simulate", "--antennas", "16", "--frames", "2", "--out", "channel.npz"]
STUCK = ["sweep", "--plugin", "stuck.py", "--methods", "ls,stuck", "--trials", "1", "--frames", "1", "--out", "out.csv"]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stuck.py").write_text(
        "import pathlib, time, damap_core as damap\n"
        "class Stuck(damap.Tracker):\n"
        "    def track(self, frame):\n"
        "        pathlib.Path('begun').touch()\n"
        "        time.sleep(120)\n"
        "damap.register_tracker('stuck', Stuck)\n"
    )


@pytest.fixture
def start():
    started = []

    def start(command, **streams):
        started.append(psutil.Popen(command, text=True, **streams))
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            for member in (process, *process.children(recursive=True)):
                member.kill()
        process.communicate()


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stuck_with_one_row():
    return Path("begun").exists() and len(damap.load_sweep("out.csv")) == 1


@pytest.mark.parametrize("buffering", [1, 2**20])
@pytest.mark.parametrize("command", ["track channel.npz --method ls --json", "--version", "plot --help"])
def test_a_full_output_gets_one_message(command, buffering, capsys):
    main(SIMULATE)
    with Path("/dev/full").open("w", buffering) as full, contextlib.redirect_stdout(full):
        assert main(command.split()) == 2
    assert capsys.readouterr().err.endswith("damap: Cannot write to standard output: No space left on device.\n")


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*DAMAP, "track", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_lost_messages_cost_no_work():
    with Path("/dev/full").open("w", 1) as full, contextlib.redirect_stderr(full):
        assert main(SIMULATE) == 2
    with contextlib.redirect_stdout(None), contextlib.redirect_stderr(None):
        assert main(["track", "channel.npz", "--method", "ls", "--out", "result.npz"]) == 0
    assert len(damap.load_result("result.npz").table) == 2


def test_workers_end_when_the_command_is_killed(start):
    sweep = start([*DAMAP, *STUCK, "--jobs", "1"], stderr=subprocess.DEVNULL)
    until(stuck_with_one_row)
    children = sweep.children(recursive=True)
    sweep.kill()

    def ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    assert children
    until(lambda: all(map(ended, children)))


def test_the_cluster_recipe_stays_on_loopback_and_a_lost_scheduler_gets_one_message(start):
    recipe = (Path(__file__).parents[2] / "docs/reference/sweeps.md").read_text("utf-8").replace(":8787", ":0")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    lines = re.findall(r"^dask .*", recipe.replace("8786", str(port)), re.MULTILINE)
    scheduler, workers = (start([sys.executable, "-m", *shlex.split(x)], stderr=subprocess.DEVNULL) for x in lines)

    def listening(*processes):
        return [c.laddr for process in processes for c in process.net_connections() if c.status == psutil.CONN_LISTEN]

    until(lambda: ("127.0.0.1", port) in listening(scheduler))
    sweep = start([*DAMAP, *STUCK, "--scheduler", f"tcp://127.0.0.1:{port}"], stderr=subprocess.PIPE)
    until(stuck_with_one_row)
    assert {address.ip for address in listening(scheduler, workers, *workers.children())} == {"127.0.0.1"}
    scheduler.kill()
    said = sweep.communicate(timeout=90)[1]
    assert sweep.returncode == 2
    assert "was lost" in said
    assert "Traceback" not in said
    assert stuck_with_one_row()
