"""The `damap` command: near-field XL-MIMO channel tracking."""

import argparse
import importlib
import importlib.metadata
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from damap_app.cli.streams import OutputLostError, guarded_streams

COMMANDS = ("serve", "simulate", "track", "plot", "sweep", "figures", "replay", "site", "bench")
"""Each is a module here with `add_arguments(parser)` and `run(args)`, whose docstring is its help."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 2 for a user's mistake, 130 for Ctrl-C."""
    with guarded_streams() as (output, messages):
        try:
            status = _dispatch(sys.argv[1:] if argv is None else argv)
            output.flush()
        except KeyboardInterrupt:
            print("\ndamap: interrupted.", file=sys.stderr)
            return 130
        except OutputLostError:
            if output.unread:
                return 141
            print(f"damap: Cannot write to standard output: {output.error and output.error.strerror}.", file=sys.stderr)
            return 2
        # A warning may have been lost, which must not pass for a clean run.
        return status or (2 if messages.error and not messages.unread else 0)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message.rstrip('.')}. See `{self.prog} --help`.\n")


def _dispatch(argv: Sequence[str]) -> int:
    from damap_core.errors import InputError, suggestion

    parser = _Parser(prog="damap", description="Near-field XL-MIMO channel tracking.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=importlib.metadata.version("damap-explorer"))
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    named = [name for name in COMMANDS if name in argv[:1]]
    modules = {}
    for name in named or COMMANDS:
        modules[name] = module = importlib.import_module(f"{__name__}.{name}")
        text = module.__doc__ or ""
        module.add_arguments(commands.add_parser(name, help=text.split("\n")[0], description=text, allow_abbrev=False))
    try:
        args, unknown = parser.parse_known_args(_with_negative_values_joined(argv))
    except SystemExit as stop:
        return int(stop.code or 0)
    if not args.command and not unknown:
        parser.print_help()
        return 0
    command = commands.choices.get(args.command, parser)
    try:
        if unknown:
            flags = re.findall(r"--[a-z0-9-]+", command.format_help())
            hint = suggestion(unknown[0].split("=")[0], flags) or f" See `{command.prog} --help`."
            raise InputError(f"There is no argument {unknown[0]!r}.{hint}")
        return modules[args.command].run(args)
    except InputError as error:
        print(f"{command.prog}: {error}", file=sys.stderr)
    except OSError as error:  # such as a full disk under the temporary folder
        place = f": {error.filename}" if error.filename else ""
        print(f"{command.prog}: {error.strerror or error}{place}.", file=sys.stderr)
    except MemoryError:
        print(f"{command.prog}: Out of memory. Use fewer frames, subcarriers or antennas.", file=sys.stderr)
    return 2


def _with_negative_values_joined(argv: Sequence[str]) -> list[str]:
    """argparse takes the value in `--user-m -4,7` or `--snr-db -1e1` for a flag, unless `=` joins the two."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
