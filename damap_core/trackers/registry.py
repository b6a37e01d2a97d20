"""Trackers by name."""

import inspect
import re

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


def register_tracker(method: str, tracker: type[Tracker]) -> None:
    """Offer a Tracker subclass under the name `method`, in `make_tracker`, in sweeps and on the page."""
    if not (isinstance(method, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", method)):
        raise InputError(f"The method name {method!r} must be a letter, then up to 39 of a-z, 0-9, '-' and '_'.")
    if method in _BUILT_IN or method == "oracle":
        raise InputError(f"The method name {method!r} is built in: choose another.")
    if not (isinstance(tracker, type) and issubclass(tracker, Tracker)) or inspect.isabstract(tracker):
        raise InputError(f"{tracker!r} must be a subclass of damap_core.Tracker that defines track(self, frame).")
    _TRACKERS[method] = tracker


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
    return tracker_class(method)(System.of(system), priors and Priors.of(priors), options and Options.of(options))
