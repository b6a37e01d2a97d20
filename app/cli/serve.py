"""Open the dashboard in a browser."""

import argparse
import asyncio
import contextlib
import errno
import gc
import ipaddress
import logging
import os
import re
import secrets
import signal
import socket
import sys
import unicodedata
import webbrowser
from pathlib import Path
from typing import Any

from damap_app.cli.plugins import add_plugin_argument, load_plugins
from damap_core import InputError
from damap_core.experiments.pool import workers

PASSWORD_VARIABLE = "DAMAP_PASSWORD"
_EVERYWHERE = ("0.0.0.0", "::")
_HOST = re.compile(r"(https?://)?(?P<host>[\w.*-]+|\[[0-9a-f:.]+\])(:(?P<port>[0-9]{1,5}))?(/.*)?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=5006, metavar="N", help="The port. 0 takes a free one. Default: %(default)s."
    )
    parser.add_argument(
        "--address", default="127.0.0.1", help="Where to listen. 0.0.0.0 lets the network in. Default: %(default)s."
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="A further name under which browsers reach the server, such as a proxy's. May be repeated.",
    )
    parser.add_argument("--no-show", action="store_true", help="Do not open a browser.")
    add_plugin_argument(parser)
    parser.epilog = f"If the environment variable {PASSWORD_VARIABLE} is set, the page asks for that password."


def run(args: argparse.Namespace) -> int:
    from damap_app.pages.compare.workers import prepare_opening

    if not 0 <= args.port <= 65535:
        raise InputError(f"--port is {args.port}, but must be from 0 to 65535.")
    password = _password()
    load_plugins(args)
    port = _free_port(args.address, args.port)
    hosts = _own_hosts(args.address)
    origins = [f"{host}:{port}" for host in hosts]
    origins += [origin for given in args.allow_host for origin in _origins(given, port)]
    ready = workers.start("damap_app.components.painter")
    server = _server(args.address, port, origins, password)
    ready.result()
    url = f"http://{hosts[0]}:{port}/app"
    print(f"DA-MAP Explorer is at {url} (Ctrl-C stops it)", flush=True)
    if args.address in _EVERYWHERE:
        print(f"Others open {' or '.join(f'http://{host}:{port}/app' for host in hosts[2:])}", flush=True)
    if not (password or _is_loopback(args.address)):
        print(
            f"Anyone who can reach this machine can use it. Set {PASSWORD_VARIABLE} to prevent that.", file=sys.stderr
        )
    # A tab that closes in mid-frame is no news, and each closing starts a collection that need not scan the libraries.
    logging.getLogger("bokeh.server.views.ws").addFilter(lambda line: "connection was closed" not in str(line.msg))
    gc.freeze()
    server.start()
    if not args.no_show:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    # Bokeh's own handlers print first, and so never stop the server if its output has been closed.
    loop = server.io_loop.asyncio_loop
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(loop.stop))
    opening = loop.create_task(prepare_opening())
    server.io_loop.start()
    opening.cancel()
    with contextlib.suppress(asyncio.CancelledError, InputError):
        loop.run_until_complete(opening)
    return 0


class _Password:
    """Equal to what a user types, whichever way the keyboard composes an accent."""

    def __init__(self, text: str) -> None:
        self._bytes = unicodedata.normalize("NFKC", text).encode()

    def __eq__(self, typed: object) -> bool:
        return isinstance(typed, str) and secrets.compare_digest(self._bytes, _Password(typed)._bytes)


def _password() -> _Password | None:
    """The sign-in form drops white space at either end of what is typed, so it does not count here either."""
    if not (given := os.environ.get(PASSWORD_VARIABLE)):
        return None
    if not (text := given.strip()):
        raise InputError(f"{PASSWORD_VARIABLE} holds only white space. Give a password, or unset it.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise InputError(f"{PASSWORD_VARIABLE} holds a tab, a line break or another character that nobody can type.")
    return _Password(text)


def _server(address: str, port: int, origins: list[str], password: _Password | None) -> Any:
    from panel.io.server import get_server

    import damap_app
    from damap_app.components.internals import allow_ipv6_hosts, set_origins
    from damap_app.components.web import ASSETS
    from damap_app.shell.page import warm_up

    # A page's first opening holds up every tab, which matters once others can connect.
    warm_up(everything=not _is_loopback(address))
    allow_ipv6_hosts()
    login = {
        "basic_auth": {"class": password},
        "login_template": str(ASSETS / "login.html"),
        "cookie_secret": secrets.token_urlsafe(32),
    }
    server: Any = get_server(
        {"/app": Path(damap_app.__file__).with_name("main.py")},
        address=address,
        port=port,
        check_unused_sessions_milliseconds=2000,
        warm=True,
        **(login if password else {}),
    )
    set_origins(server, origins)
    return server


def _origins(given: str, own_port: int) -> list[str]:
    """What Bokeh compares with a browser's origin, for a host, a host and port, or an address from a browser's bar."""
    parts = _HOST.fullmatch(_bracketed(given.strip()).lower())
    try:
        host = _bracketed(parts["host"].strip("[]")).encode("idna").decode() if parts else ""
    except UnicodeError:
        host = ""
    if not (parts and host) or int(parts["port"] or 0) > 65535:
        raise InputError(f"--allow-host is {given!r}, but must be a name or an address, such as lab.example.org:8443.")
    # A browser leaves out the ports of HTTP and HTTPS, and Bokeh then takes 80 unless the host has colons of its own.
    usual = [host if ":" in host or host == "*" else f"{host}:80"]
    if parts["port"] is None:
        return [*usual, f"{host}:{own_port}"]
    return usual if parts["port"] in ("80", "443") else [f"{host}:{parts['port']}"]


def _bracketed(host: str) -> str:
    """An IPv6 address as a browser writes it. Any other host stays as it is."""
    try:
        return f"[{ipaddress.IPv6Address(host)}]"
    except ValueError:
        return host


def _free_port(address: str, port: int) -> int:
    """`port`, or the system's choice for 0, once it is known that the server can listen there."""
    try:
        with socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
        ) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use: stop what runs there, or give another with --port.") from error
        raise InputError(f"Cannot listen on --address {address!r}, --port {port}: {error.strerror}.") from error


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _own_hosts(address: str) -> list[str]:
    """The names under which a browser may reach a server that listens on `address`."""
    local = ["localhost", "127.0.0.1"]
    if address not in _EVERYWHERE:
        host = _bracketed(address).lower()
        return local if host in local else [host, *["localhost"] * _is_loopback(address)]
    import psutil

    cards = (entry for entries in psutil.net_if_addrs().values() for entry in entries if entry.family == socket.AF_INET)
    return [*local, *(card.address for card in cards if not _is_loopback(card.address)), socket.gethostname().lower()]
