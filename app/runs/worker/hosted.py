"""Inside a worker: the runs that it holds, and what the server may ask of them."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

from damap_app.runs.record import Brief, Edit
from damap_app.runs.worker.run import Run
from damap_core.experiments import plugins

_runs: dict[int, Run] = {}


def hold(key: int, own_trackers: bytes, run: Run | bytes) -> None:
    plugins.unpack(own_trackers)
    _runs[key] = pickle.loads(run) if isinstance(run, bytes) else run


def drop(key: int) -> None:
    _runs.pop(key, None)


def apply(key: int, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_runs[key], *arguments)


def step(run: Run, edits: Sequence[Edit], keep_from: int) -> Brief:
    return Brief.of(run.step(edits, keep_from))


def branch(run: Run, count: int) -> bytes:
    """For `hold` in another worker. The server only hands it on."""
    try:
        return cloudpickle.dumps(run.branch(count))
    except Exception:  # a user's tracker may hold anything
        return cloudpickle.dumps(run.branch(count, checkpoints=False))
