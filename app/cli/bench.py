"""Measure this machine: the engine's time and memory, or the page under load.

Run it while nothing else runs. It exits 1 if a figure misses its limit.
"""

import argparse
from collections.abc import Iterator

from damap_app.runs.samples import SAMPLES, load_sample
from damap_core.experiments import bench
from damap_core.io.reading.channel import observations


def _samples() -> Iterator[bench.Figure]:
    for name in SAMPLES:
        channel = load_sample(name)
        observed, truth = observations(channel, 0.0, 0)
        assert truth is not None
        found = bench.cost("adaptive", channel.system, [((observed[t], truth[t]) for t in range(len(channel)))])
        yield from bench.frame_figures(f"adaptive, {name}", found, 19)


PARTS = {"frames": bench.frames, "samples": _samples, "scaling": bench.scaling, "memory": bench.memory}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", choices=PARTS, help="Measure one part of the engine. All take some minutes.")
    choice.add_argument(
        "--page",
        nargs="?",
        const="all",
        choices=("all", "browser", "shared", "own", "heavy", "visits"),
        help="Measure the page instead, or one part of it. The server and its clients run on this machine.",
    )


def run(args: argparse.Namespace) -> int:
    if args.page:
        from damap_app.bench.page import run_page_bench

        figures = run_page_bench(args.page)
    else:
        figures = []
        for part in [args.only] if args.only else PARTS:
            for figure in PARTS[part]():
                print(figure, flush=True)
                figures.append(figure)
    return int(not all(figure.holds for figure in figures))
