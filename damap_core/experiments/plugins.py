"""Users' own trackers: loading them from a file, and carrying them to worker processes."""

import ast
import contextlib
import hashlib
import inspect
import os
import pickle
import re
import site
import sys
import sysconfig
import traceback
import types
from collections.abc import Iterable, Iterator
from importlib.util import decode_source, find_spec
from pathlib import Path

import cloudpickle

from damap_core.errors import InputError
from damap_core.trackers.registry import keywords_of, methods, register_tracker, tracker_class

_MODULE_PREFIX = "damap_plugin_"
_PACKAGES = (*site.getsitepackages(), site.getusersitepackages())
_INSTALLED = (f"{Path(__file__).parents[1]}{os.sep}", sysconfig.get_path("stdlib"), *_PACKAGES, "<frozen")
"""Where code is not the user's own."""


def load_plugin(path: Path) -> None:
    """Run a Python file that calls `register_tracker`."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"The plugin {path} cannot be read: {error.strerror}.") from error
    before = [tracker_class(method) for method in methods()]
    module = types.ModuleType(f"{_MODULE_PREFIX}{hashlib.sha256(raw).hexdigest()[:12]}")
    if module.__name__ in sys.modules:
        return
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # As for a script, the files beside it can be imported.
    sys.path.append(str(path.resolve().parent))
    try:
        source = raw.decode("utf-16") if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else decode_source(raw)
        with kept_from_exiting("it"):
            exec(compile(source, str(path), "exec"), module.__dict__)
        if before == [tracker_class(method) for method in methods()]:
            raise InputError('it registers no tracker. End it with damap_core.register_tracker("name", YourTracker).')
    except Exception as error:
        del sys.modules[module.__name__]
        raise InputError(f"The plugin {path} failed{cause(error)}") from error


@contextlib.contextmanager
def kept_from_exiting(who: str) -> Iterator[None]:
    """A user's code that calls `sys.exit(0)` would end the command as if all were well."""
    try:
        yield
    except SystemExit as stop:
        raise InputError(f"{who} called sys.exit({stop.code!r}). Take that call out.") from stop


def cause(error: Exception) -> str:
    """The end of a sentence on an error in a user's code: the last line of it that ran, and what went wrong."""
    own = [entry for entry in traceback.extract_tb(error.__traceback__) if not entry.filename.startswith(_INSTALLED)]
    where = f" at line {own[-1].lineno}, in {own[-1].name}" if own else ""
    return f"{where}: {error}" if isinstance(error, InputError) else f"{where}: {type(error).__name__}: {error}"


def is_own(method: str) -> bool:
    """Whether a user registered the method."""
    return method != "oracle" and not tracker_class(method).__module__.startswith("damap_core.")


def pack(names: Iterable[str]) -> bytes:
    """The user's trackers among `names`, with their code, since a worker may not have the file."""
    own = {method: (tracker_class(method), keywords_of(method)) for method in names if is_own(method)}
    # A keyword may be a function or an object from the plugin's file.
    given = {getattr(value, "__module__", None) or "" for _, keywords in own.values() for value in keywords.values()}
    homes = {tracker.__module__ for tracker, _ in own.values()} | {x for x in given if x.startswith(_MODULE_PREFIX)}
    modules = {sys.modules[home] for home in homes if home in sys.modules}
    # An installed package is imported by the worker; a lone file travels by value.
    lone = [module for module in modules if not module.__package__ or "." not in module.__name__]
    for module in lone:
        cloudpickle.register_pickle_by_value(module)
    try:
        return pickle.dumps((sys.path, cloudpickle.dumps(own), []))
    except Exception as error:
        # Such as a plugin that opens a file as it loads: a worker on this machine can load it likewise.
        if all(module.__name__.startswith(_MODULE_PREFIX) for module in modules):
            return pickle.dumps((sys.path, pickle.dumps({}), [module.__file__ for module in modules]))
        raise InputError(
            f"The tracker {', '.join(own)} cannot be sent to worker processes: {error}. "
            "Open files and the like in its __init__, not at the top of its file."
        ) from error
    finally:
        for module in lone:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> None:
    """Register in this process what `pack` gave in another."""
    folders, trackers, files = pickle.loads(packed)
    sys.path.extend(folder for folder in folders if folder not in sys.path)
    for method, (tracker, keywords) in pickle.loads(trackers).items():
        register_tracker(method, tracker, **keywords)
    for file in files:
        load_plugin(Path(file))


def source_of(method: str) -> bytes:
    """A user's tracker, its keywords and the user's modules that it imports, so that a sweep notices an edit."""
    tracker = tracker_class(method)
    keywords = re.sub(r" at 0x\w+", "", repr(sorted(keywords_of(method).items())))
    files: list[Path] = []
    with contextlib.suppress(OSError, TypeError):
        files.append(Path(inspect.getfile(tracker)).resolve())
    for file in files:  # it grows as imports are found
        files += [found for found in dict.fromkeys(_imported_by(file)) if found not in files]
    return b"".join([_code_of(tracker), keywords.encode(), *map(Path.read_bytes, files[1:])])


def _imported_by(file: Path) -> Iterator[Path]:
    """The user's files that its import statements name, also those within a function, which have not run yet."""
    try:
        nodes = ast.walk(ast.parse(file.read_bytes()))
    except (OSError, SyntaxError, ValueError):
        return
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level = getattr(node, "level", 0)
        for alias in node.names:
            parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
            place = file.joinpath(*[".."] * level).resolve() if level else _folder_of(parts[0])
            if place is None:
                continue
            for part in parts:
                place /= part
                named = filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py")))
                yield from (path for path in named if not str(path).startswith(_INSTALLED))


def _folder_of(name: str) -> Path | None:
    """The folder that holds a top-level module or package."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or not (spec.has_location or spec.submodule_search_locations):
        return None
    return Path(next(iter(spec.submodule_search_locations or [str(spec.origin)]))).parent


def _code_of(tracker: type) -> bytes:
    if tracker.__module__ != "__main__":
        with contextlib.suppress(OSError, TypeError):
            return Path(inspect.getfile(tracker)).read_bytes()
    # A script also holds the sweep's own call, which may change freely; a notebook has no file at all.
    parts = []
    for _, member in inspect.getmembers(tracker, inspect.isfunction):
        if member.__module__ == tracker.__module__:
            try:
                parts.append(inspect.getsource(member).encode())
            except OSError:
                parts.append(member.__code__.co_code)
    return b"".join(parts)
