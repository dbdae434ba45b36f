"""A broker that federates join over TCP: which peers it accepts, and what cannot disturb the run."""

import queue
import random
from contextlib import closing
from types import SimpleNamespace

import msgpack
import pytest

from stockstep.launch.hosts import start_broker, start_federate
from stockstep.launch.network_options import NetworkOptions
from stockstep.launch.run import run_federation
from stockstep_schemas.errors import InputError, RunError
from stockstep_schemas.wire.addresses import check_secured
from stockstep_schemas.wire.curve import make_keys, read_key
from stockstep_schemas.wire.messages import Ack, Failure, Join, decode, encode
from stockstep_schemas.wire.sockets import DealerSocket
from tests.stockstep.launch.toy import NAMES, journal_records, toy, write_ring
from tests.stockstep.launch.two_echelon import wait_for_status
from tests.waiting import eventually, free_address, in_thread

pytestmark = pytest.mark.usefixtures("models_in_this_process")


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", ["broker", *NAMES])
    return tmp_path / "keys"


def broker(federation, out, keys=None, address="tcp://127.0.0.1:*", wait=60):
    announcements = queue.SimpleQueue()
    network = NetworkOptions(keys, insecure=False, heartbeat=10, wait=wait)
    options = {"resume": False, "announce": announcements.put}
    done = in_thread(start_broker, federation, out, address, network, **options)
    return SimpleNamespace(done=done, address=announcements.get(timeout=60).split()[2] if "*" in address else address)


def join(federation, name, address, keys=None):
    network = NetworkOptions(keys, insecure=False, heartbeat=10, wait=60)
    return in_thread(start_federate, name, federation.federates[name], federation.folder, address, network, None)


def finish(*parts):
    for part in parts:
        part.result(60)


def ask(address, frame, keys=None, name=None):
    secrets = (read_key(keys / f"{name}.key"), read_key(keys / "broker.pub")) if keys else ()
    with closing(DealerSocket(address, *secrets)) as dealer:
        dealer.socket.send_multipart(frame if isinstance(frame, list) else [frame])
        return decode(eventually(dealer.receive))


def test_federates_may_start_before_their_broker_and_a_command_can_join_too(toy_out, tmp_path, keys):
    federation = toy(tmp_path / "f", GAUGE={"command": ["stockstep", "serve", "models.py:Gauge"]})
    address = free_address()
    parts = [join(federation, name, address, keys) for name in NAMES]
    finish(broker(federation, tmp_path / "out", keys, address).done, *parts)
    assert journal_records(tmp_path / "out") == journal_records(toy_out)


def test_a_wrong_key_and_a_right_key_under_the_wrong_name_are_refused_while_the_run_completes(
    toy_out, tmp_path, keys, caplog
):
    federation, stranger = toy(tmp_path / "f"), tmp_path / "stranger"
    make_keys(stranger, ["PUMP"])
    (stranger / "broker.pub").write_bytes((keys / "broker.pub").read_bytes())
    run = broker(federation, tmp_path / "out", keys)
    parts = [join(federation, name, run.address, keys) for name in ("TANK", "GAUGE")]

    assert "refused our key" in str(join(federation, "PUMP", run.address, stranger).exception(60))
    assert read_key(stranger / "PUMP.pub") in caplog.text
    (stranger / "PUMP.key").write_bytes((keys / "GAUGE.key").read_bytes())
    wrong_name = "the key of GAUGE may not join as 'PUMP'"
    assert wrong_name in str(join(federation, "PUMP", run.address, stranger).exception(60))
    assert wrong_name in caplog.text

    finish(join(federation, "PUMP", run.address, keys), run.done, *parts)
    assert journal_records(tmp_path / "out") == journal_records(toy_out)


def test_unknown_models_duplicates_and_bad_messages_are_refused_with_a_reason_and_change_nothing(toy_out, tmp_path):
    waits = f"while not os.path.exists({str(tmp_path / 'go')!r}): time.sleep(0.02)"
    federation = toy(tmp_path / "f", PUMP={"at": 6, "do": waits})
    run = broker(federation, tmp_path / "out")
    parts = [join(federation, name, run.address) for name in NAMES]
    wait_for_status(tmp_path / "out", lambda status: status.time == 6)
    for frame, message in [
        (encode(Join("PUMPS")), "did you mean 'PUMP'?"),
        (encode(Join("PUMP")), "PUMP has joined already"),
        (msgpack.packb({"v": 9, "type": "join", "model": "PUMP"}), "protocol version 9"),
        (encode(Failure("stop the run")), "must be a join"),
        (encode(Ack(6)), "must be a join"),
        ([b"", encode(Join("PUMP"))], "no delimiter"),
        (random.Random(1).randbytes(100), "not msgpack"),
        (bytes(1 << 20), "must be a join"),
    ]:
        assert message in ask(run.address, frame).message
    (tmp_path / "go").touch()
    finish(run.done, *parts)
    assert journal_records(tmp_path / "out") == journal_records(toy_out)


def test_shuffled_and_delayed_replies_leave_the_journal_unchanged(tmp_path):
    roles = {f"T{number}": "DEVS" for number in range(5)} | {"G": "Toy"}
    models = {name: "Tank" if role == "DEVS" else "Gauge" for name, role in roles.items()}
    entries = {name: {"python": f"models.py:{model}", "settings": {"jitter": 0.01}} for name, model in models.items()}
    federation = write_ring(tmp_path / "f", roles, 20, entries)
    run_federation(federation, tmp_path / "in-order", transport="embedded")
    for seed in range(3):
        run = broker(federation, tmp_path / f"out{seed}")
        finish(*[join(federation, name, run.address) for name in random.Random(seed).sample([*roles], 6)], run.done)
        assert journal_records(tmp_path / f"out{seed}") == journal_records(tmp_path / "in-order")


def test_one_models_failure_reaches_the_others_even_late_ones_without_its_secrets(tmp_path):
    federation = toy(tmp_path / "f", PUMP={"python": "models.py:SecretRecipe"})
    run = broker(federation, tmp_path / "out")
    assert "SecretRecipe" in str(join(federation, "PUMP", run.address).exception(60))
    for name in ("TANK", "GAUGE"):
        error = join(federation, name, run.address).exception(60)
        assert str(error) == f"{name}: the run ended because of an error in PUMP"
    assert "PUMP failed at tick 0" in str(run.done.exception(60))


def test_a_federate_that_never_joins_is_named(tmp_path):
    error = broker(toy(tmp_path / "f"), tmp_path / "out", address=free_address(), wait=0.2).done.exception(60)
    assert isinstance(error, RunError)
    assert "TANK did not join in 0.2 s" in str(error)


def test_a_port_that_is_taken_is_refused(tmp_path):
    federation = toy(tmp_path / "f")
    first = broker(federation, tmp_path / "a")
    assert "cannot listen here" in str(broker(federation, tmp_path / "b", address=first.address).done.exception(60))
    finish(*[join(federation, name, first.address) for name in NAMES], first.done)
    finish(
        *[join(federation, name, first.address) for name in NAMES],
        broker(federation, tmp_path / "c", address=first.address).done,
    )


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "192.0.2.1", "localhost.example", "127.0.0.1.example"])
def test_beyond_loopback_takes_keys_or_an_explicit_flag(host):
    with pytest.raises(InputError, match="--keys"):
        check_secured(f"tcp://{host}:5555", has_keys=False, insecure=False)
    check_secured(f"tcp://{host}:5555", has_keys=False, insecure=True)
