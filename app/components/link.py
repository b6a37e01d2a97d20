"""A tab's state as the query of a link, and back."""

import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import param

from damap_app.components.context import PAGES, Context, default_methods
from damap_core import InputError, Scenario
from damap_core.errors import suggestion
from damap_core.trackers.registry import tracker_class

WORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "page": ("page", {page: page for page in PAGES}),
    "theme": ("dark", {"light": False, "default": False, "dark": True}),
    "present": ("presenting", {"true": True, "1": True, "false": False, "0": False}),
}
"""By link key: the context's parameter, and its value for each word."""
TAB_KEYS = ("methods", "lesson", *WORDS)
"""The keys that are neither a setting nor one page's own."""
_OF_PAGES = tuple(f"{page}_" for page in PAGES)


def query_of(context: Context) -> str:
    """Whatever differs from the defaults."""
    keys = {key: _text(value) for key, value in context.scenario.changed().items()}
    if context.methods != default_methods():
        keys["methods"] = ",".join(context.methods)
    if context.page == "learn" and context.lesson is not None:
        keys["lesson"] = str(context.lesson)
    elif context.page != "live":
        keys["page"] = context.page
    keys |= context.views
    if context.dark:
        keys["theme"] = "dark"
    if context.presenting:
        keys["present"] = "true"
    return urlencode(keys, safe=",")


def apply_query(context: Context, query: Mapping[str, str]) -> None:
    """Apply each good key, and name each bad one in a notice."""
    settings = {}
    faults = list[str]()
    for written, text in query.items():
        key = written.strip().lower().replace("-", "_")
        try:
            if key in Scenario.declared():
                settings[key] = Scenario.convert(key, text)
            elif key.startswith(_OF_PAGES):
                context.views = context.views | {key: text}
            elif not key.startswith("bokeh_"):
                _apply_own(context, key, text.strip().lower(), faults)
        except InputError as error:
            faults.append(str(error))
    faults += _apply_settings(context, settings)
    _name_faults(context, faults)


def keep_in_link(context: Context, page: str, owner: param.Parameterized, *names: str) -> None:
    """Set the parameters `names` of `owner` from the link's keys `<page>_<name>`, and keep those keys up to date.

    A page calls this once, when it is built. The values that it has then are the defaults, which the link leaves out.
    """
    keys = {f"{page}_{name}": name for name in names}
    defaults = {name: getattr(owner, name) for name in names}
    faults = []
    given = {key: text for key, text in context.views.items() if key.startswith(f"{page}_")}
    for key, name in keys.items():
        if key in given:
            try:
                setattr(owner, name, _value(owner.param[name], given[key]))
            except ValueError:
                faults.append(f"{key} is {given[key]!r}, but must be {allowed(owner.param[name])}.")
    faults += [f"There is no link key {key!r}.{suggestion(key, list(keys))}" for key in given if key not in keys]

    def write(*_: Any) -> None:
        others = {key: text for key, text in context.views.items() if not key.startswith(f"{page}_")}
        values = {key: getattr(owner, name) for key, name in keys.items() if getattr(owner, name) != defaults[name]}
        context.views = others | {key: _text(value) for key, value in values.items()}

    owner.param.watch(write, list(names))
    write()
    _name_faults(context, faults)


def _value(parameter: param.Parameter, text: str) -> Any:
    """The inverse of `_text`. Raises ValueError."""
    if isinstance(parameter, param.Boolean | param.Selector):
        choices = {_text(choice).lower(): choice for choice in getattr(parameter, "objects", (True, False))}
        several = isinstance(parameter, param.ListSelector)
        words = [word.strip().lower() for word in (filter(None, text.split(",")) if several else [text])]
        if not choices.keys() >= set(words):
            raise ValueError(text)
        return [choices[word] for word in words] if several else choices[words[0]]
    if parameter.allow_None and text == "none":
        return None
    if isinstance(parameter, param.Number):
        number = int(text) if isinstance(parameter, param.Integer) else float(text)
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(text)
        return number
    return text


def allowed(parameter: param.Parameter) -> str:
    if isinstance(parameter, param.Boolean | param.Selector):
        return f"one of {', '.join(map(_text, getattr(parameter, 'objects', (True, False))))}"
    if isinstance(parameter, param.Number):
        low, high = parameter.bounds or (None, None)
        span = f" from {low}" * (low is not None) + f" up to {high}" * (high is not None)
        return f"a {'whole ' * isinstance(parameter, param.Integer)}number{span}"
    return "valid text"


def _name_faults(context: Context, faults: list[str]) -> None:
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
        if not re.fullmatch(r"\d{1,4}|[a-z][a-z0-9-]{0,60}", word):
            raise InputError(f"lesson is {word!r}, but must be a lesson's number, from 0, or its name.")
        context.lesson = int(word) if word.isdecimal() else word
    elif key in WORDS:
        name, values = WORDS[key]
        if word not in values:
            raise InputError(f"{key} is {word!r}, but must be one of {', '.join(values)}.")
        setattr(context, name, values[word])
    else:
        raise InputError(f"There is no link key {key!r}.{suggestion(key, (*TAB_KEYS, *Scenario.declared()))}")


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
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).lower().removesuffix(".0") if not isinstance(value, str) else value
