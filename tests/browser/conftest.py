"""A real server and a real Chromium. A test fails if its page makes an outside request or logs an error."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@contextlib.contextmanager
def _serving(*arguments, **environment):
    main = "import sys; from damap_app.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", main, "serve", "--port", "0", "--no-show", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())
            assert url, "damap serve did not start"
            yield url[0]
        finally:
            process.kill()


@pytest.fixture(scope="session")
def serving():
    """`with serving(*flags, **environment) as url` runs a `damap serve` of the test's own."""
    return _serving


@pytest.fixture(scope="session")
def server():
    """The URL of /app on a server that the tests share."""
    with _serving() as url:
        yield url


@pytest.fixture(scope="package")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def open_app(request, browser):
    """`open_app("snr_db=5")` gives a new tab. `url` opens something else than the shared server, a file too."""
    faults, contexts = [], []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def is_outside(address):
        return urlsplit(address).scheme in ("http", "https") and urlsplit(address).hostname != "localhost"

    def open_tab(query="", size=(1440, 900), url=None):
        contexts.append(browser.new_context(viewport={"width": size[0], "height": size[1]}))
        contexts[-1].set_default_timeout(PATIENCE_MS)
        contexts[-1].route(is_outside, refuse)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(f"page error: {error}"))
        page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
        page.goto((url or request.getfixturevalue("server")) + (f"?{query.lstrip('?')}" if query else ""))
        return page

    yield open_tab
    seen = list(faults)
    for context in contexts:
        context.close()
    assert not seen
