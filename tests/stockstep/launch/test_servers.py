"""Models that the broker dials: servers and commands."""

import sys
import threading
from contextlib import closing, contextmanager

import msgpack
import psutil
import pytest

from stockstep.launch.run import run_federation
from stockstep_broker.control import RunControl
from stockstep_schemas.errors import RunError
from stockstep_schemas.wire import sockets
from stockstep_schemas.wire.curve import make_keys, read_key, read_keys
from stockstep_schemas.wire.sockets import RouterSocket
from tests.command import stockstep
from tests.slow_link import SlowLink
from tests.stockstep.launch import probe
from tests.stockstep.launch.toy import expected_levels, journal_records, levels, serving, toy
from tests.waiting import eventually, free_address, in_thread, started

pytestmark = pytest.mark.usefixtures("models_in_this_process")


def run(federation, out, **options):
    run_federation(federation, out, transport="embedded", **options)


@contextmanager
def scripted(answer):
    """Imitates a third party's server. `answer` takes a request as a plain dict, and returns a plain dict."""
    stop = threading.Event()

    def serve(router):
        while not stop.wait(0.002):
            for peer, _, frame in router.read():
                if reply := answer(msgpack.unpackb(frame)):
                    router.send(peer, msgpack.packb(reply))

    with closing(RouterSocket("tcp://127.0.0.1:*")) as router:
        done = in_thread(serve, router)
        try:
            yield router.address
        finally:
            stop.set()
            done.result(30)


def test_one_server_serves_run_after_run_and_several_at_once_and_survives_a_failed_one(toy_out, tmp_path):
    toy(tmp_path / "f")
    with started("serve", "models.py:Pump", "--port", 0, cwd=tmp_path / "f") as server:
        address = server.stdout.readline().split()[-1]
        with pytest.raises(RunError, match=rf"PUMP \(the server at {address}\) failed at tick 2: ZeroDivisionError"):
            run(toy(tmp_path / "g", PUMP={"server": address, "settings": {"at": 2, "do": "1 / 0"}}), tmp_path / "bad")
        federation = toy(tmp_path / "h", PUMP={"server": address, "settings": {"jitter": 0.01}})
        for done in [in_thread(run, federation, tmp_path / f"out{number}") for number in range(4)]:
            done.result(60)
        for number in range(4):
            assert journal_records(tmp_path / f"out{number}") == journal_records(toy_out)
        server.terminate()
        assert server.wait(30) == 0


@pytest.mark.parametrize("transport", ["embedded", pytest.param("process", marks=pytest.mark.chaos)])
def test_a_command_is_started_restarted_and_ended(toy_out, tmp_path, transport):
    dies = {"at": 6, "do": "os._exit(9)", "flag": str(tmp_path / "flag")}
    command = {"command": ["stockstep", "serve", "models.py:Pump", "--port", "2020"], "settings": dies}
    before = psutil.Process().children()
    run_federation(toy(tmp_path / "f", PUMP=command), tmp_path, transport=transport)
    assert (tmp_path / "flag").exists()
    assert journal_records(tmp_path) == journal_records(toy_out)
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["no-such-program"], "PUMP cannot start 'no-such-program'"),
        ([sys.executable, "-c", "raise SystemExit('no licence')"], r"(?s)PUMP died \(exit status 1\).*no licence"),
    ],
)
def test_a_command_that_cannot_run_is_named(tmp_path, command, message):
    with pytest.raises(RunError, match=message):
        run(toy(tmp_path / "f", PUMP={"command": command}), tmp_path, restarts=0)


def test_a_server_that_is_restarted_is_dialled_again_and_replayed(toy_out, tmp_path):
    address, control = f"ipc://{tmp_path}/s", RunControl()
    for _ in range(3):
        control.step()
    with serving(tmp_path, "Pump", address):
        done = in_thread(run, toy(tmp_path / "f", PUMP={"server": address}), tmp_path, control=control, wait=60)
        eventually(lambda: (control.status.state, control.status.time) == ("paused", 6))
    with serving(tmp_path, "Pump", address):
        control.resume()
        done.result(60)
    assert journal_records(tmp_path) == journal_records(toy_out)


def test_an_absent_server_is_named(tmp_path):
    address = free_address()
    with pytest.raises(RunError, match=rf"PUMP \(the server at {address}\) could not be reached in 0.3 s"):
        run(toy(tmp_path / "f", PUMP={"server": address}), tmp_path, wait=0.3)


def test_a_slow_server_is_named(tmp_path):
    with serving(tmp_path, "Pump") as address:
        slow = {"server": address, "timeout": 1, "settings": {"at": 0, "do": "time.sleep(20)"}}
        with pytest.raises(RunError, match=r"PUMP \(the server at .*\) gave no answer in 1 s at tick 0"):
            run(toy(tmp_path / "f", PUMP=slow), tmp_path)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"v": 2, "type": "join", "model": "PUMP"}, "cannot join: it speaks protocol version 2"),
        ({"v": 2, "type": "error", "message": "only 2\x1b[2J"}, r"refused the run: only 2\\x1b"),
        ({"v": 1, "type": "join", "model": "ISM"}, "must answer 'invite' with a 'join' whose model is 'PUMP'"),
        (None, "is connected, but did not answer 'invite'"),
    ],
)
def test_a_server_that_will_not_join_is_named(tmp_path, reply, message):
    with scripted(lambda _: reply) as address, pytest.raises(RunError, match=rf"PUMP \(the server at .*\) {message}"):
        run(toy(tmp_path / "f", PUMP={"server": address}), tmp_path, wait=10 if reply else 1)


def plain_gauge(request):
    if request["type"] == "invite":
        return {"v": 1, "type": "join", "model": request["model"], "tables": "plain"}
    if request["type"] != "solve":
        return {"v": 1, "type": "ack", "time": request["time"]}
    table = {"value": [100 - request["inputs"][0]["table"]["value"][0]]}
    output = {"time": request["time"], "port": "Out.VALUE", "table": table}
    return {"v": 1, "type": "result", "time": request["time"], "outputs": [output]}


def test_a_server_with_none_of_our_code_needs_only_plain_msgpack(tmp_path):
    with scripted(plain_gauge) as address:
        run(toy(tmp_path / "f", GAUGE={"server": address}), tmp_path)
    assert levels(tmp_path) == expected_levels()


def test_a_server_with_keys_admits_its_brokers_and_both_sides_report_a_wrong_key(tmp_path, caplog, monkeypatch):
    keys = tmp_path / "keys"
    make_keys(keys, ["broker", "PUMP"])
    make_keys(tmp_path / "stranger", ["broker"])
    with serving(tmp_path, "Pump", keys=read_keys(keys, "PUMP", ["broker"])) as address:
        federation = toy(tmp_path / "f", PUMP={"server": address, "key": "../keys/PUMP.pub"})
        with pytest.raises(RunError, match=r"PUMP \(the server at .*\) refused our key"):
            run(federation, tmp_path / "a", keys=tmp_path / "stranger")
        assert f"no .pub file holds its key {read_key(tmp_path / 'stranger' / 'broker.pub')}" in caplog.text
        run(federation, tmp_path / "b", keys=keys)
        monkeypatch.setattr(sockets, "_HANDSHAKE_RETRY_SECONDS", 0.3)
        with pytest.raises(RunError, match="the public key that we have for it is not its own"):
            run(toy(tmp_path / "g", PUMP={"server": address, "key": "../keys/broker.pub"}), tmp_path / "c", keys=keys)
        with pytest.raises(RunError, match="it needs keys and we have none"):
            run(toy(tmp_path / "h", PUMP={"server": address}), tmp_path / "d")
        assert "refused a peer in the handshake" in caplog.text
    assert levels(tmp_path / "b") == expected_levels()


def test_serving_beyond_loopback_takes_keys_or_a_flag():
    assert "--insecure" in stockstep("serve", "json:loads", "--host", "0.0.0.0", status=2).stderr


@pytest.mark.slow
def test_a_reply_that_crosses_a_slow_link_counts_against_neither_the_heartbeat_nor_the_timeout(tmp_path, caplog):
    def gauge(request):
        reply = plain_gauge(request)
        return reply | {"padding": bytes(600_000)} if (request["type"], request["time"]) == ("solve", 2) else reply

    with scripted(gauge) as address, SlowLink(address, rate=150_000) as link:
        run(toy(tmp_path / "f", GAUGE={"server": link.address, "timeout": 2}), tmp_path, heartbeat=1)
    assert levels(tmp_path) == expected_levels()
    assert "lost" not in caplog.text


def killed_at_first(times, folder):
    """Returns statements with which a model kills its own process, the first `times` times that it runs them."""
    return f"note('ran'); len(open({str(folder / 'notes')!r}).readlines()) > {times} or os.kill(os.getpid(), 9)"


def test_a_served_model_that_is_killed_is_replayed_three_times_and_then_fails_its_run(tmp_path):
    scenario = probe.probe(tmp_path, solve=killed_at_first(7, tmp_path))
    with probe.served(tmp_path) as (_, address):
        with pytest.raises(RunError, match=r"failed at tick 0: its process died \(killed by SIGKILL"):
            probe.run(scenario, server=address)
        assert len(probe.notes(tmp_path)) == 4
        recovered = probe.run(scenario, server=address)
        assert len(probe.notes(tmp_path)) == 8
        assert recovered.digest == probe.run(scenario, server=address).digest


@pytest.mark.slow
@pytest.mark.parametrize("method", ["solve", "finish"])
def test_a_server_for_one_run_completes_it_although_its_model_is_killed(tmp_path, method):
    scenario = probe.probe(tmp_path, **{method: killed_at_first(1, tmp_path)})
    with probe.served(tmp_path, "--once") as (server, address):
        probe.run(scenario, server=address)
        assert "killed by SIGKILL" in server.communicate(timeout=60)[1]
    assert server.returncode == 0
