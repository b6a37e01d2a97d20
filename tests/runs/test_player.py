import asyncio
import json
import os
import zlib
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import psutil
import pytest

import damap_core as damap
from damap_app.components.context import Setup
from damap_app.runs.course import HISTORY
from damap_app.runs.record import Edit
from damap_app.runs.server.player import AHEAD, Player
from damap_app.runs.wire import deflated
from damap_app.runs.worker.run import Run
from damap_core import Channel, System
from damap_core.experiments.metrics import nmse, to_db
from damap_core.experiments.plugins import load_plugin
from damap_core.experiments.sources import play
from damap_core.trackers import registry

SMALL = damap.Scenario(antennas=16, subcarriers=4, path_p01=0, path_p10=0)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)


async def at_rest(player):
    """Wait until the run has done all that it is going to do."""
    await until(lambda: player.run._stepping is None)


async def walk(player, index):
    while player.index < index:
        player.seek(wanted := player.index + 1)
        await until(lambda wanted=wanted: player.index == wanted)


PLAYERS = []


@pytest.fixture(autouse=True)
def closing():
    yield
    while PLAYERS:
        PLAYERS.pop().close()


def watched(playing=True, notify=print, **setup):
    setup = Setup(**{"scenario": SMALL, "methods": ("ls",), **setup})
    PLAYERS.append(player := Player(setup, notify))
    player.param.update(pace=20, playing=playing)
    player.report(watched=True, painted=True)
    return setup, player


def errors(scenario, frames, edits=()):
    """Of a run in this process that nobody shares."""
    run = Run(scenario, ["damap"])
    return [run.step(dict(edits).get(index, ())).errors_db for index in range(frames)]


@pytest.fixture
def gated(tmp_path, monkeypatch):
    """A user's tracker that is stuck in its first iteration while the file returned exists. It cannot be pickled."""
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))
    (gate := tmp_path / "gate").touch()
    (tmp_path / "gated.py").write_text(
        "import os, threading, time, damap_core\n"
        "LOCK = threading.Lock()\n"
        "class Gated(damap_core.Tracker):\n"
        "    def track(self, frame):\n"
        f"        while LOCK and os.path.exists({str(gate)!r}): time.sleep(0.01)\n"
        "        return damap_core.Estimate(frame, 1.0)\n"
        "damap_core.register_tracker('gated', Gated)\n"
    )
    load_plugin(tmp_path / "gated.py")
    return gate


def test_a_run_waits_for_the_browser_and_rests_when_nobody_looks():
    async def main():
        setup, player = watched()
        player.report(watched=True, painted=False)
        await until(lambda: player.run.count == 1 + AHEAD)
        await at_rest(player)
        assert (player.index, player.run.count) == (0, 1 + AHEAD)
        player.report(watched=True, painted=True)
        await until(lambda: player.index >= 3)
        player.report(watched=False, painted=True)
        setup.change(snr_db=5)
        await at_rest(player)
        assert player.index == -1
        assert player.run.count == 0
        assert len(player.previous) >= 4
        assert (await player.inspect("damap")).index == 0

    asyncio.run(main())


@pytest.mark.parametrize("restart", [lambda setup, player: player.restart(), lambda setup, _: setup.change(snr_db=5)])
def test_an_inspection_that_waits_for_its_frame_outlives_a_restart(restart):
    async def main():
        setup, player = watched(playing=False)
        player.report(watched=False, painted=True)
        seen = asyncio.create_task(player.inspect("damap"))
        await asyncio.sleep(0)
        assert player.index == -1
        restart(setup, player)
        await until(seen.done)
        assert seen.result().index == 0

    asyncio.run(main())


def test_an_edit_reaches_the_setup_without_a_restart():
    async def main():
        setup, player = watched()
        player.seek(0)
        await until(lambda: player.index == 0)
        run = player.run
        player.edit(Edit("move", "path", 0, 1 + 7j))
        player.edit(Edit("move", "path", 0, 2 + 9j))
        await until(lambda: setup.scenario.user_m)
        assert player.run is run
        assert run.until(player.index)[-1].positions[0] == pytest.approx(2 + 9j, abs=0.05)
        assert next(damap.simulate(setup.scenario)).paths.range_m[0] == pytest.approx(abs(2 + 9j), abs=0.05)

    asyncio.run(main())


def test_any_frame_of_a_long_recording_can_be_sought_and_it_ends():
    async def main():
        _, player = watched(
            recording=play(
                Channel("a.npz", System(antennas=16, subcarriers=4), np.ones((HISTORY + 10, 4, 16)), None),
                overrule="all",
            )
        )
        player.seek(HISTORY + 8)
        await until(lambda: player.index == HISTORY + 8)
        player.toggle()
        await until(lambda: not player.playing)
        assert player.index == HISTORY + 9
        player.seek(2)
        await until(lambda: player.index == 2)
        assert player.run.until(2)[-1].index == 2

    asyncio.run(main())


def test_tabs_share_a_run_past_the_history_and_each_message_is_made_once():
    @dataclass(frozen=True)
    class Stamp:
        def __call__(self, run, index, newest, previous):
            return os.getpid(), os.urandom(8), len(run.until(index))

    async def main():
        first, second = (watched(playing=False)[1] for _ in range(2))
        await walk(first, HISTORY + 20)
        late = watched(playing=False)[1]
        for player in (second, late):
            await walk(player, HISTORY + 20)
        assert first.run is second.run is late.run
        ((pid, _, frames),) = {await player.drawn(Stamp()) for player in (first, second, late)}
        assert pid != os.getpid()
        assert frames == HISTORY

    asyncio.run(main())


def test_a_tab_that_edits_or_is_left_paused_goes_its_own_way_with_the_right_numbers():
    scenario, edit = SMALL.replace(antennas=8, array_p10=0, time_p10=0, max_iterations=2), Edit("move", "path", 0, 8j)

    async def main():
        ahead, paused, editing, hidden = (watched(False, scenario=scenario, methods=("damap",))[1] for _ in range(4))
        shared = ahead.run
        for player, index in ((ahead, 30), (paused, 21), (editing, 22)):
            await walk(player, index)
        editing.edit(edit)
        await until(lambda: editing.index == 23)
        hidden.report(watched=True, painted=False)
        hidden.playing, shared.most_lag = True, 10
        await walk(ahead, 40)
        assert ahead.run is hidden.run is shared is not paused.run
        assert hidden.index > 20
        seen = await paused.inspect("damap")
        await walk(paused, 24)
        plain = errors(scenario, 41)
        assert to_db(nmse(seen.estimate.channel, seen.frame.channel)) == pytest.approx(plain[21]["damap"])
        for player, expected in ((ahead, plain), (paused, plain[:25]), (editing, errors(scenario, 24, {23: [edit]}))):
            found = [frame.errors_db["damap"] for frame in player.run.history]
            assert found == pytest.approx([frame["damap"] for frame in expected])

    asyncio.run(main())


def test_a_run_ends_in_mid_frame_with_its_last_tab_and_shows_its_progress_until_then(gated):
    async def main():
        slow = SMALL.replace(support_search="full")
        first, second = (watched(scenario=slow, methods=("gated",))[1] for _ in range(2))
        await until(lambda: first.progress == second.progress == "Tracking frame 1, iteration 1")
        worker = first.run._worker
        first.close()
        assert await second.run.call(attrgetter("working")) == (0, 0)
        second.close()
        await until(lambda: not worker.process.is_running() or worker.process.status() == psutil.STATUS_ZOMBIE)
        gated.unlink()
        again = watched(False, scenario=slow, methods=("gated",))[1]
        await until(lambda: (again.index, again.progress) == (0, ""))
        assert watched()[1].progress is None

    asyncio.run(main())


def test_a_crashed_worker_costs_its_own_run_a_restart_and_a_message_but_not_for_ever():
    async def main():
        told = []
        player = watched(False, lambda text, kind: told.append(text))[1]
        other = watched(False, scenario=SMALL.replace(seed=1))[1]
        for each in (player, other):
            await walk(each, 2)
        kept = other.run
        player.run._worker.process.kill()
        await until(lambda: told and player.index == 0)
        await walk(other, 3)
        assert (other.run, player.error) == (kept, "")
        player.run._worker.process.kill()
        await until(lambda: "died twice" in player.error)
        assert told == ["A worker process died, perhaps for lack of memory. The run has started again."]

    asyncio.run(main())


def test_a_frame_s_curves_are_rounded_by_less_than_a_pixel():
    curve = 3 + np.random.default_rng(0).random(1000, np.float32)
    whole = zlib.decompress(sent := deflated([curve]))
    start = 4 + int.from_bytes(whole[:4], "little")
    assert json.loads(whole[4:start]) == [{"$": ["float32", 0, [1000]]}]
    assert abs(np.frombuffer(whole[start:], "<f4") - curve).max() < 1 / 1000
    assert len(sent) < 0.8 * len(zlib.compress(curve.tobytes()))
