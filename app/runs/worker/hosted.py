"""Inside a worker: the runs that it holds, and what the server may ask of them."""

import pickle
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from damap_app.runs.record import Brief, Edit
from damap_app.runs.worker.run import Run
from damap_core import InputError
from damap_core.experiments import plugins
from damap_core.trackers.registry import tracker_class

_runs: dict[int, Run] = {}


def trackers_for(methods: Sequence[str]) -> Callable[[], None]:
    """Made in the server and called in a worker, this registers the user's own trackers among `methods` there."""
    try:
        return partial(_register, list(sys.path), plugins.pack(methods), [])
    except InputError:  # such as a plugin that opens a file as it loads: the worker loads it likewise
        modules = {tracker_class(method).__module__ for method in methods if plugins.is_own(method)}
        if not all(module.startswith("damap_plugin_") for module in modules):
            raise
        return partial(_register, list(sys.path), plugins.pack(()), [sys.modules[name].__file__ for name in modules])


def _register(folders: list[str], packed: bytes, files: list[Any]) -> None:
    sys.path.extend(folder for folder in folders if folder not in sys.path)
    plugins.unpack(packed)
    for file in files:
        plugins.load_plugin(Path(file))


def hold(key: int, register: Callable[[], None], run: Run | bytes) -> None:
    register()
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
