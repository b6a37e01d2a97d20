"""Trackers by name."""

import inspect
import re
from typing import Any

from damap_core.errors import InputError, suggestion
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.trackers.adaptive.tracker import Adaptive
from damap_core.trackers.base import Tracker
from damap_core.trackers.baselines import BASELINES
from damap_core.trackers.damap.tracker import DaMap, DaMapIid

_TRACKERS: dict[str, type[Tracker]] = {
    "damap": DaMap,
    "damap-iid": DaMapIid,
    "adaptive": Adaptive,
    **BASELINES,
}
_BUILT_IN = frozenset(_TRACKERS)
_KEYWORDS: dict[str, dict[str, Any]] = {}


def register_tracker(method: str, tracker: type[Tracker], **keywords: Any) -> None:
    """Offer a Tracker subclass under the name `method`, in `make_tracker`, in sweeps and on the page.

    `keywords` go to its constructor, after the system, the priors and the options.
    A sweep varies one under the name `method.keyword`.
    """
    if not (isinstance(method, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", method)):
        raise InputError(f"The method name {method!r} must be a letter, then up to 39 of a-z, 0-9, '-' and '_'.")
    if method in _BUILT_IN or method == "oracle":
        raise InputError(f"The method name {method!r} is built in: choose another.")
    is_tracker = isinstance(tracker, type) and issubclass(tracker, Tracker) and not inspect.isabstract(tracker)
    if not is_tracker or (tracker.track is Tracker.track and tracker.observe is Tracker.observe):
        raise InputError(
            f"{tracker!r} must be a subclass of damap_core.Tracker that defines track(self, frame) "
            "or observe(self, seen)."
        )
    try:
        inspect.signature(tracker).bind("system", "priors", "options", **keywords)
    except TypeError as error:
        call = ", ".join(["system", "priors", "options", *(f"{name}=..." for name in keywords)])
        raise InputError(f"{tracker.__name__}({call}) cannot be called: {error}.") from error
    _TRACKERS[method] = tracker
    _KEYWORDS[method] = keywords


def keywords_of(method: str) -> dict[str, Any]:
    """Those that the method was registered with."""
    return _KEYWORDS.get(method, {})


def variable_keywords() -> dict[str, Any]:
    """The users' keywords that a sweep can vary, by `method.keyword`, each with its registered or default value."""
    found: dict[str, Any] = {}
    for method in filter(_KEYWORDS.__contains__, _TRACKERS):
        parameters = inspect.signature(_TRACKERS[method]).parameters.values()
        own = [p for place, p in enumerate(parameters) if place >= 3 or p.kind is p.KEYWORD_ONLY]
        values = {p.name: p.default for p in own if p.default is not p.empty} | _KEYWORDS[method]
        found |= {f"{method}.{name}": value for name, value in values.items()}
    return found


def methods() -> tuple[str, ...]:
    """The names that `make_tracker` knows."""
    return tuple(_TRACKERS)


def method_name(typed: object) -> str:
    """A method's name as it is registered and written, whatever the letter case in which a user typed it."""
    return str(typed).strip().lower()


def tracker_class(method: str) -> type[Tracker]:
    if method not in _TRACKERS:
        known = ", ".join(_TRACKERS)
        raise InputError(f"There is no method {method!r}.{suggestion(str(method), _TRACKERS)} Methods: {known}.")
    return _TRACKERS[method]


def make_tracker(method: str, system: System, priors: Priors | None = None, options: Options | None = None) -> Tracker:
    """A new tracker of the method named `method`, with default priors and options unless they are given.

    `system` may be a whole Scenario. The tracker then gets only its System, never the SNR or the path count.
    """
    for name, value, kind in (("system", system, System), ("priors", priors, Priors), ("options", options, Options)):
        if not isinstance(value, kind) and (value is not None or name == "system"):
            raise InputError(f"{name} is {value!r}, but must be a damap_core.{kind.__name__}.")
    settings = System.of(system), priors and Priors.of(priors), options and Options.of(options)
    return tracker_class(method)(*settings, **keywords_of(method))
