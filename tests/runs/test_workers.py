import asyncio
import os
import subprocess
import sys
import threading
from functools import partial

import psutil
import pytest

from damap_app.pages.your_data import reading as your_data_reading
from damap_app.pages.your_data.draft import Draft
from damap_app.runs.samples import sample_bytes
from damap_app.runs.server import turns as engine
from damap_app.runs.server.remote import RemoteRun
from damap_app.runs.worker.run import Run
from damap_core import InputError, Scenario
from damap_core.experiments.pool import workers
from damap_core.experiments.pool.workers import in_worker


def run(job, **caps):
    return asyncio.run(in_worker(job, **caps))


def test_a_job_runs_in_another_process_and_may_print():
    assert run(lambda: print("noise", flush=True) or os.getpid()) != os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        run(partial(int, "x"))


@pytest.mark.parametrize(
    ("job", "caps", "message"),
    [
        ("hang", {"seconds": 0.1}, "more than 0.1 s"),
        ("swell", {"most_bytes": 2**28}, "more than 0.25 GB of memory"),
        ("crash", {}, "died"),
    ],
)
def test_a_job_that_hangs_swells_or_crashes_ends_with_its_cause(job, caps, message):
    jobs = {
        "hang": lambda: threading.Event().wait(),
        "swell": lambda: (b"x" * 2**29, threading.Event().wait()),
        "crash": partial(os._exit, 1),
    }
    with pytest.raises(InputError, match=message):
        run(jobs[job], **caps)
    assert run(lambda: 7) == 7


PARENT = """
import os, sys, threading
from damap_core.experiments.pool import workers
workers.FORKS = {forks}
worker = workers.acquire()
worker.submit(lambda: threading.Event().wait())
print(worker.submit(os.getpid).result(), flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize(
    "forks", sorted({False, workers.FORKS}), ids=lambda forks: "forked" if forks else "as on Windows"
)
def test_busy_workers_die_with_a_killed_parent(forks):
    command = [sys.executable, "-c", PARENT.format(forks=forks)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        busy = int(parent.stdout.readline())
        assert busy in [child.pid for child in psutil.Process(parent.pid).children(recursive=True)]
        parent.kill()
        # Every worker holds the parent's standard error, which therefore closes only when the last has gone.
        assert parent.communicate(timeout=60)[1] == b""


def test_jobs_take_turns_and_urgent_ones_go_first(monkeypatch):
    for name in ("TURN_S", "URGENT_TURN_S"):
        monkeypatch.setattr(engine, name, 30)

    async def main():
        done = []
        jobs = [engine.compute(lambda name=name: done.append(name), urgent=name == "c") for name in "abcd"]
        await asyncio.gather(*jobs)
        return done

    assert asyncio.run(main()) == list("acbd")


def test_a_long_job_does_not_hold_up_the_next_nor_does_a_cancelled_one():
    async def main():
        release = threading.Event()
        long, dropped = (asyncio.create_task(engine.compute(lambda: release.wait(30))) for _ in range(2))
        await asyncio.sleep(0)
        dropped.cancel()
        await engine.compute(release.set)
        assert await long

    asyncio.run(main())


def test_an_upload_is_parsed_by_a_worker_and_plays_in_another(monkeypatch):
    draft = Draft("mine.npz", sample_bytes("qd_four_paths_blocked"))
    monkeypatch.setattr(your_data_reading, "open_draft", None)  # so this process cannot have parsed it

    async def main():
        _, opened, shown = await your_data_reading.read(draft, 0.0, frozenset())
        scenario, recording = Scenario(**opened.channel.system.changed()), shown.playback
        run = RemoteRun(scenario, ["ls"], recording)
        record = await run.call(Run.step)
        run.leave(None)
        assert record.errors_db == pytest.approx(Run(scenario, ["ls"], recording).step().errors_db)
        monkeypatch.setattr(your_data_reading, "in_worker", partial(in_worker, seconds=0))
        monkeypatch.setattr(your_data_reading, "_read", lambda *_: threading.Event().wait())
        assert "Reading stopped. It took more than" in (await your_data_reading.read(draft, None, frozenset()))[1].error

    asyncio.run(main())
