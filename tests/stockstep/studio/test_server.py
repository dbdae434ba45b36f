import http.client
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

from tests.command import stockstep
from tests.stockstep.studio.studio_process import studio

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    (folder / "scenario.yaml").write_text("nodes: []")
    for path in ("studio/scenario/run-1", "studio", "."):
        (folder / path).mkdir(parents=True, exist_ok=True)
        (folder / path / "report.html").write_text(path)
    with studio(folder) as (address, process):
        yield urlsplit(address), process


def request(server, path, method="GET", **headers):
    """Sends a request, in which `{token}`, `{own}` and `{port}` stand for the studio's token, origin and port."""
    address = server[0]
    fields = {"token": address.path.strip("/"), "own": f"http://{address.netloc}", "port": address.port}
    with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=90)) as connection:
        headers = {name: value.format(**fields) for name, value in headers.items()}
        connection.request(method, path.format(**fields), headers=headers)
        return connection.getresponse()


def test_it_listens_on_loopback_only(server):
    listening = [link.laddr for link in psutil.Process(server[1].pid).net_connections() if link.status == "LISTEN"]
    assert listening == [("127.0.0.1", server[0].port)]


def test_its_own_address_lets_a_browser_in_and_sets_no_cookie(server):
    response = request(server, "/{token}/")
    assert response.status == 200
    assert "frame-ancestors 'none'" in response.headers["content-security-policy"]
    assert "set-cookie" not in response.headers
    assert request(server, "/{token}/" + SOCKET, Origin="{own}", **UPGRADE).status == 101


@pytest.mark.parametrize("path", ["/", "/wrong/", "/{token}x/", "/%C3%A9/", "/report", "/" + SOCKET])
def test_without_the_token_nothing_is_served(server, path):
    assert request(server, path).status == 403
    assert request(server, path, Origin="{own}", **UPGRADE).status == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example:{port}", "Origin": "http://elsewhere.example:{port}"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_token(server, headers):
    assert request(server, "/{token}/", **headers).status == 403
    assert request(server, "/{token}/" + SOCKET, **headers, **UPGRADE).status == 403


def test_a_request_that_can_change_something_must_have_an_origin(server):
    assert request(server, "/{token}/" + SOCKET, **UPGRADE).status == 403
    assert request(server, "/{token}/_nicegui/client/1/upload/1", "POST").status == 403


def test_only_reports_are_served_and_they_are_sandboxed(server):
    response = request(server, "/{token}/report?scenario=scenario.yaml&of=run-1")
    assert (response.status, response.headers["content-security-policy"].split()[0]) == (200, "sandbox")
    for query in ("scenario=scenario.yaml&of=..", "scenario=scenario.yaml&of=../..", "scenario=../x&of=run-1"):
        assert request(server, "/{token}/report?" + query).status == 404


def test_the_browser_is_given_a_private_file_and_not_the_token(tmp_path):
    browser, arguments_file = tmp_path / "browser", tmp_path / "arguments_file"
    browser.write_text(f'#!/bin/sh\necho "$@" > {arguments_file}.part && mv {arguments_file}.part {arguments_file}\n')
    browser.chmod(0o700)
    with studio(tmp_path, browser) as (address, _):
        while not arguments_file.exists():
            time.sleep(0.05)
        redirect_file = Path(arguments_file.read_text().strip().removeprefix("file://"))
        assert address in redirect_file.read_text()
        assert urlsplit(address).path not in str(redirect_file)
        assert redirect_file.parent.stat().st_mode & 0o077 == 0
    assert not redirect_file.exists()


@pytest.mark.slow
def test_a_port_in_use_and_a_missing_scenario_are_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        refused = stockstep("studio", tmp_path, "--no-open", "--port", listener.getsockname()[1], status=2)
    assert "choose another" in refused.stderr
    assert "no such file" in stockstep("studio", tmp_path / "none.yaml", "--no-open", status=2).stderr


def test_without_the_extra_it_says_how_to_get_it():
    program = "import sys; sys.modules['nicegui'] = None; from stockstep.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "studio"], capture_output=True, text=True)
    assert (done.returncode, "pip install 'stockstep[studio]'" in done.stderr) == (2, True)
