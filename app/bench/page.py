"""The page under load, on loopback and for a bounded time: one real browser, a class of clients, and many visits."""

import asyncio
import math
import shutil
import statistics
import sys
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

import psutil

import damap_core
from damap_app.bench.clients import PATIENCE_S, Client, Server, serving
from damap_app.runs.server.player import AHEAD
from damap_core.experiments.bench import Figure

VISITS = 50
LARGEST = "antennas=1024&subcarriers=128&paths=16&max_iterations=50&stop_early=false&snr_db=30"
_WINDOW_S = 10
_FORGOTTEN_S = 32
"""Bokeh discards a session 15 s after its tab has closed, and Panel collects the garbage up to 10 s after that."""
_IDLE_PERCENT = 10
_PAINTED = '.live[data-frame]:not([data-frame="0"])'
_LAST_SLIDER = ".key-polarisations input[type=range]:visible"
_KEEP_LOG = """(live) => {
  window.log = []
  addEventListener("keydown", ({timeStamp}) => log.push([timeStamp, 0]), true)
  const note = () => log.push([performance.now(), +live.dataset.frame || -1])
  new MutationObserver(note).observe(live, {attributeFilter: ["data-frame"]})
}"""
"""Notes the milliseconds and the number of each painted frame. A key's press has the number 0."""


def run_page_bench(part: str = "all") -> list[Figure]:
    """Measure each part on a new server, and print each figure beside its limit."""
    parts = {"browser": _browser, "shared": _shared, "own": _own, "heavy": _heavy, "visits": _visits}
    figures = []

    async def measure(name: str, server: Server) -> None:
        async for figure in parts[name](server):
            print(figure, flush=True)
            figures.append(figure)

    for name in parts if part == "all" else [part]:
        if (busy := psutil.cpu_percent(1)) > 15:
            print(f"Other programs use {busy:.0f} % of the processor, so times will be too long.", file=sys.stderr)
        with serving() as server:
            asyncio.run(measure(name, server))
    return figures


async def _browser(server: Server) -> AsyncIterator[Figure]:
    try:
        from playwright.async_api import async_playwright
    except ImportError:
        print("The figures that need a browser are left out: install the project's dev extra.", file=sys.stderr)
        return
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])

        async def opened(query: str = "") -> tuple[Any, float]:
            page = await chromium.new_page(viewport={"width": 1440, "height": 900})
            started = time.perf_counter()
            await page.goto(server.url + query)
            await _until_shown(page, _PAINTED)
            seconds = time.perf_counter() - started
            await page.locator(".live").evaluate(_KEEP_LOG)
            return page, seconds

        async def logged(page: Any, seconds: float) -> list[list[float]]:
            await asyncio.sleep(seconds)
            return list(await page.evaluate("log.splice(0)"))

        async def rate(page: Any) -> float:
            await logged(page, 2)
            (began, first), *_, (ended, last) = await logged(page, _WINDOW_S)
            # To a tenth, since a tab at the usual pace of 12 shows 12 and no more.
            return round(1e3 * (last - first) / (ended - began), 1)

        openings = []
        waits = []
        for seed in (2, 1, 0):  # so that no opening finds its run made
            page, seconds = await opened(f"?seed={seed}")
            openings.append(seconds)
            waits.append(await _until_shown(page, _LAST_SLIDER))
            if seed:
                await page.close()
        yield Figure("First frame in Chromium, empty cache, median of 3", statistics.median(openings), "s", at_most=3)
        yield Figure("From then to working sliders, median of 3", statistics.median(waits), "s", at_most=1)
        yield Figure("One tab: frames per second", await rate(page), "", at_least=12)
        answers = []
        await page.get_by_role("slider", name="SNR (dB)").focus()
        for _ in range(7):
            await page.keyboard.press("ArrowRight")
            times = {number: ms for ms, number in await logged(page, 1.5)}
            answers.append(times.get(1, math.inf) - times[0])
        yield Figure("Moved slider to painted frame, median of 7", statistics.median(answers), "ms", at_most=250)
        await page.close()
        page, _ = await opened("?rows=16")
        yield Figure("One tab, a 16 × 16 panel: frames per second", await rate(page), "", at_least=5)
        await chromium.close()


async def _until_shown(page: Any, selector: str) -> float:
    """Returns the seconds that it took."""
    started = time.perf_counter()
    async with asyncio.timeout(PATIENCE_S):
        while not await page.locator(selector).count():
            await asyncio.sleep(0.05)
    return time.perf_counter() - started


async def _shared(server: Server) -> AsyncIterator[Figure]:
    """The class arrives one by one, so its tabs are at different frames of their runs."""
    started = time.perf_counter()
    clients = [(await Client().open(f"{server.url}?seed={number % 3}")).play() for number in range(50)]
    await asyncio.gather(*(client.control() for client in clients))
    yield Figure("Opening 50 tabs, one after another", time.perf_counter() - started, "s")
    await asyncio.gather(*(client.until_frame() for client in clients))
    frames = sum(c.frames for c in clients)
    sent = sum(c.bytes for c in clients)
    cpu_s = server.own_cpu_s()
    yield await _slowest(clients, "50 on three shared runs", 10)
    frames = max(sum(c.frames for c in clients) - frames, 1)
    sent = sum(c.bytes for c in clients) - sent
    yield Figure("Server's time per tab and frame", 1e3 * (server.own_cpu_s() - cpu_s) / frames, "ms", at_most=0.5)
    yield Figure("Sent per tab and frame", sent / frames / 1e3, "kB", at_most=20)
    _close(clients)


async def _own(server: Server) -> AsyncIterator[Figure]:
    for size, query, name, least in ((20, "", "own runs", 2), (50, "&methods=damap,ls", "own runs of damap,ls", 1.8)):
        clients = await _playing(f"{server.url}?seed={seed}{query}" for seed in range(size))
        await asyncio.gather(*(client.until_frame(AHEAD) for client in clients))
        yield await _slowest(clients, f"{size} with {name}", least)
        yield Figure(f"{size} with {name}: memory", server.memory_mb(), "MB")
        answers = [await client.change("SNR (dB)", "3") for client in clients[:5]]
        yield Figure(f"{size} with {name}: slowest answer to a change", max(answers), "s", at_most=2)
        _close(clients)


async def _heavy(server: Server) -> AsyncIterator[Figure]:
    links = [f"{server.url}?{LARGEST}&methods={','.join(damap_core.methods())}&seed={seed}" for seed in range(3)]

    async def load() -> list[Client]:
        clients = await _playing([*links, f"{server.url}?page=compare"])
        if await server.cpu_percent(3) <= _IDLE_PERCENT:
            raise RuntimeError("The heaviest tabs did not keep the server busy.")
        return clients

    _close(await load())
    closed = time.perf_counter()
    while await server.cpu_percent(0.5) > _IDLE_PERCENT and time.perf_counter() < closed + PATIENCE_S:
        pass
    yield Figure("From closing the heaviest tabs to an idle processor", time.perf_counter() - closed, "s", at_most=5)
    if sys.platform != "win32":  # where Ctrl-C cannot be sent to one process alone
        clients = await load()
        yield Figure("From Ctrl-C among them to the last process's end", server.interrupt(), "s", at_most=3)
        _close(clients)


async def _visits(server: Server) -> AsyncIterator[Figure]:
    async def visit(groups: int) -> None:
        for _ in range(groups):
            clients = await _playing(f"{server.url}?seed={seed}" for seed in range(5))
            await asyncio.sleep(2)
            _close(clients)
        await asyncio.sleep(_FORGOTTEN_S)

    await visit(1)
    early_mb = server.memory_mb()
    yield Figure("Memory with the workers', after 5 tabs have closed", early_mb, "MB")
    await visit(VISITS // 5 - 1)
    yield Figure(f"Growth after {VISITS} tabs have closed", 100 * (server.memory_mb() / early_mb - 1), "%", at_most=20)
    yield Figure("Processor use then", await server.cpu_percent(4), "%", at_most=2)


async def _playing(links: Iterable[str]) -> list[Client]:
    clients = [await Client().open(link) for link in links]
    await asyncio.gather(*(client.control() for client in clients))
    return [client.play() for client in clients]


async def _slowest(clients: list[Client], name: str, least: float) -> Figure:
    before = [client.frames for client in clients]
    started = time.perf_counter()
    await asyncio.sleep(_WINDOW_S)
    fewest = min(client.frames - count for client, count in zip(clients, before, strict=True))
    return Figure(f"{name}: frames per second, slowest", fewest / (time.perf_counter() - started), "", at_least=least)


def _close(clients: list[Client]) -> None:
    for client in clients:
        client.close()
