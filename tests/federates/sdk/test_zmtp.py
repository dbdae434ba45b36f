"""The plain-socket connection, against libzmq, and against bytes written out from ZeroMQ's RFC 23 and RFC 37."""

import socket
from contextlib import closing, contextmanager

import pytest
import zmq

from stockstep_federates.sdk.zmtp import ZmtpConnection, join_local_broker
from stockstep_schemas.errors import RunError
from stockstep_schemas.wire.messages import Join, decode
from stockstep_schemas.wire.sockets import RouterSocket
from tests.waiting import eventually, in_thread


@pytest.mark.parametrize("address", ["ipc://{}/s", "tcp://127.0.0.1:*"])
def test_frames_of_every_length_cross_both_ways_and_a_disconnection_is_reported(tmp_path_factory, address):
    with closing(RouterSocket(address.format(tmp_path_factory.mktemp("d")))) as router:
        with closing(ZmtpConnection(router.address)) as connection:
            connection.open()
            for size in (1, 255, 256, 65_535, 65_536, 3_000_000):
                connection.send(sent := (bytes(range(251)) * (size // 251 + 1))[:size])
                ((peer, _, frame),) = eventually(router.read)
                assert frame == sent
                router.send(peer, sent[::-1])
                assert connection.receive() == sent[::-1]
        assert eventually(router.poll_events) == [(peer, None, None)]


class CountingHandler:
    """Replies with the number of requests so far, and finishes at the request `end` or `fail`."""

    finished, error, count = False, None, 0

    def handle(self, frame):
        self.count += 1
        self.finished = frame in (b"end", b"fail")
        self.error = "it broke" if frame == b"fail" else None
        return b"%d" % self.count

    def close(self):
        pass


@pytest.mark.parametrize("last", [b"end", b"fail"])
def test_a_federate_waits_for_a_broker_and_starts_again_with_the_next_one(tmp_path_factory, last):
    address = f"ipc://{tmp_path_factory.mktemp('d')}/s"
    joined = in_thread(join_local_broker, "M", CountingHandler, address)
    for request in (b"go", last):
        with closing(RouterSocket(address)) as router:
            ((peer, _, frame),) = eventually(router.read)
            assert decode(frame) == Join("M")
            for count, frame in enumerate((b"go", request), 1):
                router.send(peer, frame)
                assert eventually(router.read)[0][2] == b"%d" % count
    failure = joined.exception(30)
    assert (type(failure), str(failure)) == ((RunError, "M: it broke") if last == b"fail" else (type(None), "None"))


@contextmanager
def libzmq_peer(kind, **options):
    with zmq.Context() as context, context.socket(kind) as peer:
        for name, value in {"linger": 0, "rcvtimeo": 30_000, **options}.items():
            setattr(peer, name, value)
        yield peer, f"tcp://127.0.0.1:{peer.bind_to_random_port('tcp://127.0.0.1')}"


def test_libzmqs_pings_are_answered_and_never_passed_on_and_a_multipart_message_arrives_as_an_empty_one():
    options = {"heartbeat_ivl": 20, "heartbeat_timeout": 500, "heartbeat_ttl": 30_000}
    with libzmq_peer(zmq.ROUTER, **options) as (router, address), closing(ZmtpConnection(address)) as connection:
        connection.open()
        connection.send(b"hello")
        peer, _ = router.recv_multipart()
        received = in_thread(lambda: [connection.receive(), connection.receive()])
        assert not router.poll(1000)  # twice the time in which libzmq drops a peer that sends no PONG
        router.send_multipart([peer, b"one", bytes(300), b"three"])
        router.send_multipart([peer, b"next"])
        assert received.result(30) == [b"", b"next"]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (zmq.ROUTER, {"curve_server": True, "curve_secretkey": zmq.curve_keypair()[1]}, "mechanism CURVE"),
        (zmq.ROUTER, {"plain_server": True}, "mechanism PLAIN"),
        (zmq.PUB, {}, "must be a ROUTER"),
        (zmq.REP, {}, "is a REP socket"),
    ],
)
def test_a_libzmq_socket_that_can_never_be_a_broker_is_reported(kind, options, message):
    with libzmq_peer(kind, **options) as (_, address), pytest.raises(RunError, match=f"M: the broker at .*{message}"):
        join_local_broker("M", CountingHandler, address)


def greeting(version=b"\3\1", padding=bytes(8)):
    return b"\xff" + padding + b"\x7f" + version + b"NULL" + bytes(48)


def command(body):
    return bytes((4, len(body))) + body


READY = command(b"\5READY\x0bSocket-Type\0\0\0\6ROUTER")
OPENING = greeting() + READY


@contextmanager
def peer_that_sends(data):
    """Yields an address, and a Future of all that the first connection to it sends."""

    def serve():
        with listener.accept()[0] as connection, connection.makefile("rb") as reader:
            connection.sendall(data)
            return reader.read()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}", in_thread(serve)


@pytest.mark.parametrize(
    "opening",
    [
        greeting(b"\3\0") + READY,
        greeting(b"\4\7", padding=b"anything") + READY,
        greeting() + command(b"\5READY\3X-A\0\0\0\0\x0bSOCKET-TYPE\0\0\0\6ROUTER"),
        OPENING + command(b"\5LATERdata") + command(b"\4PONG"),
    ],
)
def test_what_the_rfcs_allow_is_accepted_and_a_pong_repeats_the_context(opening):
    long_frame = b"\2" + (2).to_bytes(8) + b"hi"
    with peer_that_sends(opening + command(b"\4PING\0\0context") + long_frame) as (address, sent):
        with closing(ZmtpConnection(address)) as connection:
            connection.open()
            assert connection.receive() == b"hi"
        assert sent.result(30).startswith(greeting())
        assert sent.result().endswith(command(b"\4PONGcontext"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"SSH-2.0\r\n", "does not speak ZeroMQ"),
        (b"\xff" + bytes(9), "does not speak ZeroMQ"),
        (b"\xff" + bytes(8) + b"\x7f\1", "speaks ZMTP 2"),
        (greeting() + command(b"\5ERROR\x08no\x1bentry"), r"refused the connection: no\\x1bentry"),
        (greeting() + b"\0\6\5READY", "did not begin with the command READY"),
        (greeting() + command(b"\5READY\x0bSocket-Type\0\0\0\7ROUTER"), "truncated command"),
        (greeting() + command(b"\5READY\0\0\0\0\0"), "property without a name"),
        (greeting() + command(b"\5READY\x0bsocket-type\0\0\0\4PUSH"), "is a PUSH socket"),
        (OPENING + command(b"\5ERROR\4gone"), "refused the connection: gone"),
        (OPENING + command(b""), "truncated command"),
        (OPENING + command(b"\4PING\0"), "malformed PING"),
        (OPENING + command(b"\4PING" + bytes(19)), "malformed PING"),
        (OPENING + b"\x08\0", "invalid flags 0x08"),
        (OPENING + b"\5\5\4PONG", "invalid flags 0x05"),
        (OPENING + b"\2" + (2**30 + 1).to_bytes(8), "over the limit"),
    ],
)
def test_what_the_rfcs_forbid_is_reported_and_not_retried(data, message):
    with peer_that_sends(data) as (address, _), pytest.raises(RunError, match=message):
        join_local_broker("M", CountingHandler, address)


def test_a_peer_that_stays_silent_beyond_the_time_to_live_of_its_ping_is_lost():
    with peer_that_sends(OPENING + command(b"\4PING\0\1")) as (address, _), closing(ZmtpConnection(address)) as peer:
        peer.open()
        with pytest.raises(ConnectionError):
            peer.receive()


def test_an_address_that_can_never_be_reached_is_reported():
    with pytest.raises(RunError, match=r"cannot be reached: .*too long"):
        join_local_broker("M", CountingHandler, "ipc:///" + "long" * 50)
