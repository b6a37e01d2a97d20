"""A flag for every setting, derived from its declaration."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

import param

from damap_core import Scenario
from damap_core.io.scenario_file import read_settings

_PREFIX = "setting_"


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def add_setting_flags(
    parser: argparse.ArgumentParser, title: str, keys: Iterable[str], helps: Mapping[str, str] | None = None
) -> None:
    """One group of flags. Their values stay text until `settings_from` checks them."""
    group = parser.add_argument_group(title)
    declared = Scenario.declared()
    for key in keys:
        parameter = declared[key]
        text = parameter.doc if parameter.default in (None, "") else f"{parameter.doc} Default: {_shown(parameter)}."
        text = (helps or {}).get(key, text)
        form: dict[str, Any] = {"metavar": "N" if isinstance(parameter, param.Integer) else "X"}
        if isinstance(parameter, param.Boolean):
            form = {"metavar": "true|false", "nargs": "?", "const": "true"}
        elif isinstance(parameter, param.Selector):
            form = {"metavar": "|".join(parameter.objects)}
        elif isinstance(parameter, param.String):
            form = {"metavar": "TEXT"}
        group.add_argument(flag(key), dest=_PREFIX + key, help=text.replace("%", "%%"), **form)


def settings_from(args: argparse.Namespace) -> dict[str, Any]:
    """The settings given as flags, each checked."""
    given = {name.removeprefix(_PREFIX): text for name, text in vars(args).items() if name.startswith(_PREFIX)}
    return {key: Scenario.convert(key, text) for key, text in given.items() if text is not None}


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    """An optional scenario file, and a flag per setting that overrides it."""
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO.toml", help="A file of settings. Flags override it.")
    add_setting_flags(parser, "scenario settings", Scenario.declared())


def scenario_from(args: argparse.Namespace) -> Scenario:
    return Scenario(**(read_settings(args.scenario) if args.scenario else {}) | settings_from(args))


def _shown(parameter: Any) -> str:
    return f"{parameter.default:g}" if isinstance(parameter.default, float) else str(parameter.default).lower()
