import asyncio
import threading

import numpy as np
import pytest

import damap_core as damap
from damap_app.components.context import Setup
from damap_app.runs import engine
from damap_app.runs.player import AHEAD, Player
from damap_app.runs.record import Edit
from damap_app.runs.run import HISTORY, Recording
from damap_core.trackers.damap.tracker import DaMap

SMALL = damap.Scenario(antennas=16, subcarriers=4, path_p01=0, path_p10=0)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)


async def at_rest(player):
    """Wait until the loop has done all that it is going to do."""
    await until(lambda: player._idle.is_set() and not player._wake.is_set() and not engine._INTERPRETER._waiting)
    await engine.compute(lambda: None)


def watched(**setup):
    setup = Setup(**{"scenario": SMALL, "methods": ("ls",), **setup})
    player = Player(setup)
    player.pace = 20
    player.report(watched=True, painted=True)
    return setup, player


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
        assert player.run.count <= 1
        assert len(player.previous) >= 4
        assert (await player.inspect("damap")).index == 0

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
        _, player = watched(recording=Recording(np.ones((HISTORY + 10, 4, 16))))
        player.seek(HISTORY + 8)
        await until(lambda: player.index == HISTORY + 8)
        player.toggle()
        await until(lambda: not player.playing)
        assert player.index == HISTORY + 9
        player.seek(2)
        await until(lambda: player.index == 2)
        assert player.run.until(2)[-1].index == 2

    asyncio.run(main())


def test_a_slow_frame_shows_its_progress_in_every_tab_that_waits_for_it(monkeypatch):
    release, reported = threading.Event(), DaMap._reported

    def held_up(tracker, fit, before):
        fit = reported(tracker, fit, before)
        release.wait(30)
        return fit

    monkeypatch.setattr(DaMap, "_reported", held_up)

    async def main():
        slow = SMALL.replace(support_search="full")
        players = [watched(scenario=slow, methods=("damap",))[1] for _ in range(2)]
        await until(lambda: all(player.progress == "Tracking frame 1, iteration 2" for player in players))
        for player in players:
            player.seek(0)
        release.set()
        await until(lambda: all((player.index, player.progress) == (0, "") for player in players))
        release.clear()
        opening = asyncio.create_task(players[0].inspect("damap"))
        await until(lambda: players[0].progress == "Tracking frame 1, iteration 2")
        release.set()
        assert (await opening).index == 0
        assert players[0].progress == ""
        assert watched()[1].progress is None

    asyncio.run(main())
