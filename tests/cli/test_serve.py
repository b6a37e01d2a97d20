import socket

import pytest

from damap_app.cli import main


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--no-show", "--port", str(port)]) == 2
    assert f"Port {port} is in use" in capsys.readouterr().err


@pytest.mark.parametrize("port", ["-1", "70000"])
def test_an_impossible_port_is_refused(capsys, port):
    assert main(["serve", "--no-show", "--port", port]) == 2
    assert "from 0 to 65535" in capsys.readouterr().err
