"""Write commands.md from each command's arguments: `make docs`.

The text is made here and not by argparse, whose layout depends on the terminal and on Python's version.
"""

import argparse
from importlib import import_module

from damap_app.cli import COMMANDS
from damap_app.cli.flags import add_setting_flags
from damap_core import Scenario

INTRO = """# Commands

`damap COMMAND --help` prints what stands here, and `damap --version` the version. `make docs` writes this page from
the code.

A [setting](settings.md) is a flag with dashes for underscores: `snr_db` is `--snr-db`. Settings have a row below only
where a command gives them a meaning of its own.

| Exit status | Meaning |
|---|---|
| 0 | Done. There may be warnings on standard error. |
| 1 | `damap bench` found a figure beyond its limit. |
| 2 | Bad input, or a file that cannot be written. One message names the cause. |
| 130 | Stopped with Ctrl-C. |
| 141 | The program that read the output closed it, as `head` does. |
"""


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Those that need no flag come first."""
    shown = [action for action in parser._actions if action.help != argparse.SUPPRESS]
    return sorted(shown, key=lambda action: bool(action.option_strings))


def _plain_settings() -> set[tuple[str, str | None]]:
    """Each setting's flag, with the help that its declaration gives it."""
    parser = argparse.ArgumentParser(add_help=False)
    add_setting_flags(parser, "", Scenario.declared())
    return {(action.option_strings[0], action.help) for action in _arguments(parser)}


def _as_typed(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    if action.nargs in ("+", "*"):
        value += " ..."
    if action.nargs in ("?", "*"):
        value = f"[{value}]"
    return " ".join([*action.option_strings, value]).strip()


def _row(action: argparse.Action) -> str:
    meaning = (action.help or "") % vars(action)
    if action.choices:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in action.choices)}."
    cells = [f"`{_as_typed(action)}`", meaning]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _section(name: str) -> str:
    module = import_module(f"damap_app.cli.{name}")
    parser = argparse.ArgumentParser(add_help=False)
    module.add_arguments(parser)
    plain = _plain_settings()
    settings = []
    own = []
    for action in _arguments(parser):
        if action.option_strings and (action.option_strings[0], action.help) in plain:
            settings.append(f"`{action.option_strings[0]}`")
        else:
            own.append(action)
    needed = [_as_typed(action) for action in own if not action.option_strings or action.required]
    parts = [
        f"## damap {name}",
        f"`{' '.join(['damap', name, *needed])}`",
        (module.__doc__ or "").strip(),
        "\n".join(["| Argument | Meaning |", "|---|---|", *map(_row, own)]),
    ]
    if len(settings) == len(plain):
        parts.append("It also takes every [setting](settings.md).")
    elif settings:
        parts.append(f"It also takes these [settings](settings.md): {', '.join(settings)}.")
    if parser.epilog:
        parts.append(parser.epilog)
    return "\n\n".join(parts) + "\n"


def page() -> str:
    return "\n".join([INTRO, *map(_section, COMMANDS)])
