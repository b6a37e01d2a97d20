"""A tab's state as the query of a link, and back."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from damap_app.components.context import PAGES, Context, default_methods
from damap_core import InputError, Scenario
from damap_core.errors import suggestion
from damap_core.trackers.registry import tracker_class

_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "page": ("page", {page: page for page in PAGES}),
    "theme": ("dark", {"light": False, "default": False, "dark": True}),
    "present": ("presenting", {"true": True, "1": True, "false": False, "0": False}),
}
"""By link key: the context's parameter, and its value for each word."""
_KEYS = ("methods", "lesson", *_CHOICES, *Scenario.declared())


def query_of(context: Context) -> str:
    """Whatever differs from the defaults."""
    keys = {key: _text(value) for key, value in context.scenario.changed().items()}
    if context.methods != default_methods():
        keys["methods"] = ",".join(context.methods)
    if context.page == "learn" and context.lesson:
        keys["lesson"] = str(context.lesson)
    elif context.page != "live":
        keys["page"] = context.page
    if context.dark:
        keys["theme"] = "dark"
    if context.presenting:
        keys["present"] = "true"
    return urlencode(keys, safe=",")


def apply_query(context: Context, query: Mapping[str, str]) -> None:
    """Apply each good key, and name each bad one in a notice."""
    settings, faults = {}, list[str]()
    for written, text in query.items():
        key = written.strip().lower().replace("-", "_")
        try:
            if key in Scenario.declared():
                settings[key] = Scenario.convert(key, text)
            elif not key.startswith("bokeh_"):
                _apply_own(context, key, text.strip().lower(), faults)
        except InputError as error:
            faults.append(str(error))
    faults += _apply_settings(context, settings)
    if faults:
        context.notify(f"Part of the link was ignored. {' '.join(faults)}", "warning")


def _apply_own(context: Context, key: str, word: str, faults: list[str]) -> None:
    if key == "methods":
        known = []
        for method in filter(None, map(str.strip, word.split(","))):
            try:
                tracker_class(method)
                known.append(method)
            except InputError as error:
                faults.append(str(error))
        context.change(methods=known or None)
    elif key == "lesson":
        context.page = "learn"
        if not (word.isdecimal() and len(word) < 5 and int(word) > 0):
            raise InputError(f"lesson is {word!r}, but must be a lesson's number, from 1.")
        context.lesson = int(word)
    elif key in _CHOICES:
        name, values = _CHOICES[key]
        if word not in values:
            raise InputError(f"{key} is {word!r}, but must be one of {', '.join(values)}.")
        setattr(context, name, values[word])
    else:
        raise InputError(f"There is no link key {key!r}.{suggestion(key, _KEYS)}")


def _apply_settings(context: Context, settings: dict[str, Any]) -> list[str]:
    """Apply as many settings as go together. One may fit only after another, so the rest are tried again."""
    try:
        context.change(**settings)
        return []
    except InputError:
        pass
    waiting = [key for key in Scenario.declared() if key in settings]
    while True:
        faults = {}
        for key in waiting:
            try:
                context.load(context.scenario.replace(**{key: settings[key]}))
            except InputError as error:
                faults[key] = str(error)
        if len(faults) == len(waiting):
            return list(faults.values())
        waiting = list(faults)


def _text(value: Any) -> str:
    return str(value).lower().removesuffix(".0") if not isinstance(value, str) else value
