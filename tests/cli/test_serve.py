import socket

import pytest
from bokeh.server.util import check_allowlist
from tornado.web import RequestHandler

from damap_app.cli import main, serve


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--no-show", "--port", str(port)]) == 2
    assert f"Port {port} is in use" in capsys.readouterr().err


@pytest.mark.parametrize("port", ["-1", "70000"])
def test_an_impossible_port_is_refused(capsys, port):
    assert main(["serve", "--no-show", "--port", port]) == 2
    assert "from 0 to 65535" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "typed"),
    [("near field ", "near field "), (" near\r\n", "near"), ("caf\u00e9\u00a0", "cafe\u0301"), ("a&b=+%", "a&b=+%")],
)
def test_a_password_is_accepted_as_the_form_hands_it_over(monkeypatch, given, typed):
    monkeypatch.setenv(serve.PASSWORD_VARIABLE, given)
    form = RequestHandler.__new__(RequestHandler)
    handed_over = form._get_argument("password", "", {"password": [typed.encode()]})
    assert handed_over == serve._password()
    assert handed_over[:-1] != serve._password()


@pytest.mark.parametrize(("given", "cause"), [("  ", "only white space"), ("near\nfield", "nobody can type")])
def test_a_password_that_nobody_could_give_is_refused(monkeypatch, capsys, given, cause):
    monkeypatch.setenv(serve.PASSWORD_VARIABLE, given)
    assert main(["serve", "--no-show", "--port", "0"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "admitted", "refused"),
    [
        ("MyLaptop.local", ["mylaptop.local", "mylaptop.local:5006"], "mylaptop.local:81"),
        ("https://Name", ["name"], "other"),
        ("name:443", ["name"], "name:5006"),
        (" https://name:8443/app?lesson=2", ["name:8443"], "name"),
        ("::1", ["[::1]", "[::1]:5006"], "[::2]:5006"),
        ("http://[0:0::1]:81", ["[::1]:81"], "[::1]:5006"),
        ("Büro.local", ["xn--bro-hoa.local"], "buro.local"),
        ("*.example.org", ["a.example.org"], "example.org"),
    ],
)
def test_a_host_is_allowed_as_a_browser_names_it(given, admitted, refused):
    origins = serve._origins(given, 5006)
    assert all(check_allowlist(origin, origins) for origin in admitted)
    assert not check_allowlist(refused, origins)


@pytest.mark.parametrize("given", ["", "a b", "name:port", "name:70000", "a..b", "ftp://name"])
def test_what_is_no_host_is_refused(capsys, given):
    assert main(["serve", "--no-show", "--port", "0", "--allow-host", given]) == 2
    assert "must be a name or an address" in capsys.readouterr().err
