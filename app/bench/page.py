"""The page under load, on loopback and for a bounded time: one real browser, a class of clients, and many visits."""

import asyncio
import shutil
import statistics
import sys
import time
from collections.abc import AsyncIterator, Sequence

import psutil

import damap_core
from damap_app.bench.clients import PATIENCE_S, Client, Server, serving
from damap_core.experiments.bench import Figure

CLASS_SIZE, VISITS = 20, 50
LARGEST = "antennas=1024&subcarriers=128&paths=16&max_iterations=50&stop_early=false&snr_db=30"
_WINDOW_S = 8
_FORGOTTEN_S = 32
"""Bokeh discards a session 15 s after its tab has closed, and Panel collects the garbage up to 10 s after that."""
_UNTIL_PAINTED = """(live, slider) => new Promise((done) => {
  const started = performance.now()
  const check = () => live.dataset.frame === "1" && done(performance.now() - started)
  new MutationObserver(check).observe(live, {attributeFilter: ["data-frame"]})
  slider.stepUp()
  slider.dispatchEvent(new Event("change"))
})"""


def run_page_bench(parts: Sequence[str] = ("browser", "class", "visits")) -> list[Figure]:
    """Measure each part on a new server, and print each figure beside its limit. All take about four minutes."""
    figures = []

    async def measure(part: str, server: Server) -> None:
        async for figure in {"browser": _browser, "class": _class, "visits": _visits}[part](server):
            print(figure, flush=True)
            figures.append(figure)

    for part in parts:
        if (busy := psutil.cpu_percent(1)) > 15:
            print(f"Other programs use {busy:.0f} % of the processor, so times will be too long.", file=sys.stderr)
        with serving() as server:
            asyncio.run(measure(part, server))
    return figures


async def _browser(server: Server) -> AsyncIterator[Figure]:
    try:
        from playwright.async_api import async_playwright
    except ImportError:
        print("The figures that need a browser are left out: install the project's dev extra.", file=sys.stderr)
        return
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        openings, page = [], None
        for _ in range(3):
            if page:
                await page.close()
            page = await chromium.new_page(viewport={"width": 1440, "height": 900})
            started = time.perf_counter()
            await page.goto(server.url)
            live = page.locator('.live[data-frame]:not([data-frame="0"])')
            await live.wait_for(timeout=1e3 * PATIENCE_S)
            openings.append(time.perf_counter() - started)
        assert page is not None
        yield Figure("First frame in Chromium, empty cache, worst of 3", max(openings), "s", at_most=5)

        async def painted() -> int:
            return int(await live.get_attribute("data-frame") or 0)

        await asyncio.sleep(1)
        first, started, loop_s, all_s = await painted(), time.perf_counter(), server.loop_cpu_s(), server.cpu_s()
        await asyncio.sleep(_WINDOW_S)
        frames = max(await painted() - first, 1)
        yield Figure("Frames per second, one tab", frames / (time.perf_counter() - started), "", at_least=10)
        yield Figure("Drawing per frame, one tab", 1e3 * (server.loop_cpu_s() - loop_s) / frames, "ms", at_most=15)
        yield Figure("Drawing and engine per frame, one tab", 1e3 * (server.cpu_s() - all_s) / frames, "ms")
        slider, answers = await page.get_by_role("slider", name="SNR (dB)").element_handle(), []
        for _ in range(7):
            answers.append(await asyncio.wait_for(live.evaluate(_UNTIL_PAINTED, slider), PATIENCE_S))
            await asyncio.sleep(0.7)
        yield Figure("Moved slider to painted frame, median of 7", statistics.median(answers), "ms", at_most=300)
        await chromium.close()


async def _class(server: Server) -> AsyncIterator[Figure]:
    clients = [await Client().open(f"{server.url}?seed={seed}") for seed in range(CLASS_SIZE)]
    async for figure in _load(server, clients, f"{CLASS_SIZE} clients", 1):
        yield figure
    at_once = await asyncio.gather(*(client.change("snr_db", 2) for client in clients))
    yield Figure(f"{CLASS_SIZE} clients: slowest answer when all change at once", max(at_once), "s")
    clients.pop().close()
    loads = {"a sweep": "page=compare", "the largest run": f"{LARGEST}&methods={','.join(damap_core.methods())}"}
    for snr_db, (name, query) in enumerate(loads.items(), 3):
        heavy = await Client().open(f"{server.url}?{query}", wait=False)
        async for figure in _load(server, clients, f"{len(clients)} beside {name}", snr_db):
            yield figure
        if name == "a sweep" and not server.workers():
            raise RuntimeError("The Compare page did not start its sweep.")
        heavy.stop_sweep()
        heavy.close()
    for client in clients:
        client.close()
    clients = await asyncio.gather(*(Client().open(server.url) for _ in range(CLASS_SIZE)))
    at_once = await asyncio.gather(*(client.change("snr_db", 5) for client in clients))
    yield Figure(f"{CLASS_SIZE} on one link: slowest answer to one change at once", max(at_once), "s", at_most=2)
    async for figure in _load(server, clients, f"{CLASS_SIZE} on one link", 6):
        yield figure
    for client in clients:
        client.close()


async def _load(server: Server, clients: list[Client], name: str, snr_db: float) -> AsyncIterator[Figure]:
    before, loop_s = [client.frames for client in clients], server.loop_cpu_s()
    await asyncio.sleep(_WINDOW_S)
    frames = [client.frames - count for client, count in zip(clients, before, strict=True)]
    drawing_ms = 1e3 * (server.loop_cpu_s() - loop_s) / max(sum(frames), 1)
    yield Figure(f"{name}: frames per second, slowest", min(frames) / _WINDOW_S, "", at_least=0.25)
    yield Figure(f"{name}: frames per second, fastest", max(frames) / _WINDOW_S, "")
    yield Figure(f"{name}: drawing per frame", drawing_ms, "ms", at_most=15)
    answers = [await client.change("snr_db", snr_db) for client in clients]
    yield Figure(f"{name}: slowest answer to a change", max(answers), "s", at_most=2)


async def _visits(server: Server) -> AsyncIterator[Figure]:
    async def visit(groups: int) -> None:
        for _ in range(groups):
            clients = await asyncio.gather(*(Client().open(f"{server.url}?seed={seed}") for seed in range(5)))
            await asyncio.sleep(2)
            for client in clients:
                client.close()
        await asyncio.sleep(_FORGOTTEN_S)

    await visit(1)
    early_mb = server.memory_mb()
    yield Figure("Memory after 5 tabs have closed", early_mb, "MB", at_most=400)
    await visit(VISITS // 5 - 1)
    yield Figure(f"Growth after {VISITS} tabs have closed", 100 * (server.memory_mb() / early_mb - 1), "%", at_most=20)
    cpu_s = server.cpu_s()
    await asyncio.sleep(4)
    yield Figure("Processor use then", 100 * (server.cpu_s() - cpu_s) / 4, "%", at_most=2)
    client = await Client().open(server.url)
    loop_s = server.loop_cpu_s()
    await asyncio.sleep(4)
    yield Figure("Drawing per frame then", 1e3 * (server.loop_cpu_s() - loop_s) / client.frames, "ms", at_most=15)
    client.close()
