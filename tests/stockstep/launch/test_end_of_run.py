"""The last round of a run: federates that are gone, slow or omit their last Ack, and a run that had finished."""

import shutil
import sys
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from stockstep.federation.folder import model_source
from stockstep.launch.broker_config import broker_config
from stockstep.launch.relay import Relay
from stockstep.launch.run import run_federation
from stockstep_broker.control import RunControl
from stockstep_broker.server import run_broker
from stockstep_broker.transport import connection
from stockstep_federates.sdk import client
from stockstep_federates.sdk.federate import Federate
from stockstep_schemas.errors import RunError
from stockstep_schemas.journal import read_exchanges, read_records
from stockstep_schemas.wire.messages import Finish, Join, decode, encode
from stockstep_schemas.wire.sockets import DealerSocket
from tests.stockstep.launch.test_hosts import finish, join
from tests.stockstep.launch.toy import NAMES, journal_records, serving, toy
from tests.waiting import eventually, free_address, in_thread, started

pytestmark = pytest.mark.usefixtures("models_in_this_process")

# GAUGE without any of our code, as a server or as a federate that joins. At Finish it `acks`, is `silent` or `exits`.
BARE_GAUGE = """
import os, sys, msgpack, zmq
ending, *broker = sys.argv[1:]
socket = zmq.Context().socket(zmq.DEALER if broker else zmq.ROUTER)
join = {"v": 1, "type": "join", "model": "GAUGE", "tables": "plain"}
if broker:
    socket.connect(broker[0])
    socket.send(msgpack.packb(join))
else:
    socket.bind(os.environ["STOCKSTEP_LISTEN"])
while True:
    *peer, frame = socket.recv_multipart()
    request = msgpack.unpackb(frame)
    reply = join if request["type"] == "invite" else {"v": 1, "type": "ack", "time": request["time"]}
    if request["type"] == "solve":
        table = {"value": [100 - request["inputs"][0]["table"]["value"][0]]}
        reply |= {"type": "result", "outputs": [{"time": request["time"], "port": "Out.VALUE", "table": table}]}
    if request["type"] != "finish" or ending == "acks":
        socket.send_multipart([*peer, msgpack.packb(reply)])
    elif ending == "exits":
        break
"""


def resume_broker(federation, out, address, wait=60, linger=0.1):
    config = replace(
        broker_config(federation, out, True, server_wait=60, join_wait=wait), listen=address, linger=linger
    )
    return in_thread(run_broker, config, federation.kib, RunControl())


def drop_last_acks(out):
    """Leaves the journal as a broker does that is killed in the last round."""
    journal = out / "journal.bin"
    journal.write_bytes(journal.read_bytes()[: list(read_records(journal))[-1 - len(NAMES)].end])


def test_a_run_killed_in_its_last_round_resumes_without_the_federates_that_have_left(toy_out, tmp_path, caplog):
    federation, out, address = toy(tmp_path / "f"), tmp_path / "out", free_address()
    run_federation(federation, out, transport="embedded")
    drop_last_acks(out)
    finish(join(federation, "PUMP", address), resume_broker(federation, out, address, wait=2))
    assert journal_records(out) == journal_records(toy_out)
    assert "the run resumes in its last round" in caplog.text
    assert "TANK did not connect, so the run ends without it" in caplog.text
    assert "PUMP" not in caplog.text


def test_a_run_killed_in_its_last_round_resumes_without_a_server_that_has_stopped(toy_out, tmp_path, caplog):
    with serving(tmp_path / "server", "Gauge") as address:
        federation = toy(tmp_path / "f", GAUGE={"server": address})
        run_federation(federation, tmp_path / "out", transport="embedded")
    drop_last_acks(tmp_path / "out")
    run_federation(federation, tmp_path / "out", transport="embedded", resume=True, wait=0.2)
    assert journal_records(tmp_path / "out") == journal_records(toy_out)
    assert "GAUGE did not connect" in caplog.text


def test_the_federates_of_a_finished_run_are_told_that_it_is_over(tmp_path, caplog):
    federation = toy(tmp_path / "f", GAUGE={"command": [sys.executable, "-c", BARE_GAUGE, "acks"]})
    out, address = tmp_path / "out", free_address()
    run_federation(federation, out, transport="embedded")
    before = shutil.copy(out / "journal.bin", tmp_path / "before.bin")
    parts = [join(federation, name, address) for name in NAMES]
    while not all(part.done() for part in parts):  # on a busy machine, a federate can start later than the broker ends
        finish(resume_broker(federation, out, address, linger=60))
    finish(*parts)
    assert (out / "journal.bin").read_bytes() == before.read_bytes()
    assert caplog.text.count("joined a run that had already finished, so its model did not run") == len(NAMES)


@pytest.mark.parametrize("has_broker", [True, False])
def test_joining_can_be_stopped_only_while_no_broker_is_connected(tmp_path, has_broker):
    federation, address, stop = toy(tmp_path / "f"), free_address(), threading.Event()

    def new_federate():
        federate = Federate(model_source(federation.federates["PUMP"], federation.folder, None))
        federate.handle = lambda frame, handle=federate.handle: stop.set() or handle(frame)
        return federate

    pump = in_thread(client.join, "PUMP", new_federate, address, None, 60, stopped=stop.is_set)
    if has_broker:
        others = [join(federation, name, address) for name in ("TANK", "GAUGE")]
        finish(resume_broker(federation, tmp_path / "out", address), *others)
    stop.set()
    assert pump.result(60) is has_broker


MISSING_ACK = {
    "silent": "(?s)GAUGE .*gave no answer to 'finish' in 2 s; it must send an 'ack'",
    "exits": "(?s)GAUGE .*closed the connection before it answered 'finish' with an 'ack'",
}


@pytest.mark.parametrize("ending", ["exits", pytest.param("silent", marks=pytest.mark.slow)])
@pytest.mark.parametrize("way", ["command", "relayed command", pytest.param("joining", marks=pytest.mark.slow)])
def test_a_model_that_omits_its_last_ack_is_told_so(toy_out, tmp_path, way, ending):
    command, out, address = [sys.executable, "-c", BARE_GAUGE, ending], tmp_path / "out", free_address()
    federation = toy(tmp_path / "f", GAUGE={"command": command, "timeout": 2})
    with pytest.raises(RunError, match=MISSING_ACK[ending]):
        if way == "command":
            run_federation(federation, out, transport="embedded")
        elif way == "relayed command":
            requests = [exchange.request for exchange in read_exchanges(toy_out / "journal.bin", "GAUGE")]
            with closing(Relay("GAUGE", federation.federates["GAUGE"], federation.folder, None, None)) as relay:
                for request in requests:
                    relay.handle(request)
        else:
            with started(address, program=command):
                others = [join(federation, name, address) for name in ("TANK", "PUMP")]
                finish(resume_broker(federation, out, address, wait=10), *others)


def test_a_relayed_command_without_a_timeout_is_not_waited_for_for_ever(toy_out, tmp_path, monkeypatch):
    monkeypatch.setattr("stockstep.launch.relay.SERVER_ACK_SECONDS", 0.1)
    federation = toy(tmp_path, GAUGE={"command": [sys.executable, "-c", BARE_GAUGE, "silent"]})
    relay = Relay("GAUGE", federation.federates["GAUGE"], federation.folder, None, None)
    with closing(relay), pytest.raises(RunError, match=r"gave no answer to 'finish' in 0\.1 s"):
        for exchange in read_exchanges(toy_out / "journal.bin", "GAUGE"):
            relay.handle(exchange.request)


# A method for the last class of the models, which is Pump.
WAITS_IN_FINISH = """
    def finish(self):
        while not Path("{folder}/go").exists():
            time.sleep(0.01)
        Path("{folder}/saved").touch()
"""


def test_the_run_waits_for_a_slow_finish_and_says_why(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(connection, "_ACK_REMINDER_SECONDS", 0)
    federation = toy(tmp_path / "f", PUMP={"command": ["stockstep", "serve", "models.py:Pump"]})
    with (tmp_path / "f" / "models.py").open("a") as models:
        models.write(WAITS_IN_FINISH.format(folder=tmp_path))
    run = in_thread(run_federation, federation, tmp_path / "out", transport="embedded")
    eventually(lambda: "PUMP has not answered 'finish' yet; the run cannot end until it sends an 'ack'" in caplog.text)
    (tmp_path / "go").touch()
    finish(run)
    assert (tmp_path / "saved").exists()


def test_a_server_that_never_sends_its_last_ack_stops_the_run_which_resumes(toy_out, tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "SERVER_ACK_SECONDS", 0.1)
    federation = toy(tmp_path / "f", PUMP={"command": ["stockstep", "serve", "models.py:Pump"]})
    with (tmp_path / "f" / "models.py").open("a") as models:
        models.write(WAITS_IN_FINISH.format(folder=tmp_path))
    with pytest.raises(RunError, match=r"gave no answer to 'finish' in 0\.1 s; it must send an 'ack'"):
        run_federation(federation, tmp_path / "out", transport="embedded")
    monkeypatch.undo()
    (tmp_path / "go").touch()
    run_federation(federation, tmp_path / "out", transport="embedded", resume=True)
    assert journal_records(tmp_path / "out") == journal_records(toy_out)


def test_a_federate_that_is_lost_before_its_last_ack_has_the_usual_time_to_come_back(toy_out, tmp_path, caplog):
    federation, out, address = toy(tmp_path / "f"), tmp_path / "out", free_address()
    parts = [resume_broker(federation, out, address), *(join(federation, name, address) for name in ("GAUGE", "PUMP"))]
    for losses in (1, 2):
        with closing(DealerSocket(address)) as tank:
            tank.send(encode(Join("TANK")))
            for exchange in read_exchanges(toy_out / "journal.bin", "TANK"):
                if not isinstance(decode(eventually(tank.receive)), Finish):
                    tank.send(exchange.reply)
        eventually(lambda losses=losses: caplog.text.count("an 'ack'; it has 60 s to come back") == losses)
    finish(join(federation, "TANK", address), *parts)
    assert caplog.text.count("TANK is back") == 2
    assert journal_records(out) == journal_records(toy_out)


@pytest.mark.slow
def test_a_server_that_has_stopped_after_its_ack_is_not_missed_while_another_model_finishes(tmp_path, caplog):
    federation = toy(tmp_path / "f", GAUGE={"server": (address := free_address())})
    with (tmp_path / "f" / "models.py").open("a") as models:
        models.write("\n    def finish(self):\n        time.sleep(3)\n")  # in the last class, which is Pump
    serve = "serve", "models.py:Gauge", "--once", "--port", address.rpartition(":")[2]
    with started(*serve, cwd=tmp_path / "f") as server:
        server.stdout.readline()
        run_federation(federation, tmp_path / "out", wait=1.5)
    assert "GAUGE" not in caplog.text
