"""A slow link is not a dead one, and a dead one is noticed. Each large message takes over two heartbeats to cross."""

import signal
import sys
import time
from contextlib import ExitStack, closing

import pytest
import zmq

from stockstep_schemas.wire import sockets
from stockstep_schemas.wire.curve import Keys, new_key_pair
from stockstep_schemas.wire.sockets import DealerSocket, RouterSocket
from tests.slow_link import SlowLink
from tests.waiting import eventually, free_address, started

HEARTBEAT, RATE = 1.0, 200_000
LARGE = bytes(500_000)
REMOTE_LOOPBACK = "tcp://127.1:*"


class Pair(ExitStack):
    """A RouterSocket and a DealerSocket that have spoken once, over a slow link."""

    def __init__(self, with_keys=False, **link_options):
        super().__init__()
        (router_public, router_secret), (public, secret) = new_key_pair(), new_key_pair()
        keys, secrets = (Keys(router_secret, {"M": public}), (secret, router_public)) if with_keys else (None, ())
        self.router = self.enter_context(closing(RouterSocket(REMOTE_LOOPBACK, keys, HEARTBEAT)))
        self.link = self.enter_context(SlowLink(self.router.address, RATE, **link_options))
        self.dealer = self.enter_context(closing(DealerSocket(self.link.address, *secrets, heartbeat=HEARTBEAT)))
        self.at_router, self.at_dealer = [], []  # the frames that have arrived; None stands for a disconnect
        self.dealer.send(b"hello")
        eventually(lambda: self.poll() or self.at_router)
        self.at_router.clear()

    def poll(self):
        for self.peer, _, frame in self.router.read() + self.router.poll_events():  # noqa: B020
            self.at_router.append(frame)
        self.dealer.poll_events()
        if (frame := self.dealer.receive()) or (self.dealer.lost and None not in self.at_dealer):
            self.at_dealer.append(frame)

    def send(self, sender, frame):
        if sender == "router":
            self.router.send(self.peer, frame)
        else:
            self.dealer.send(frame)


@pytest.mark.parametrize(
    ("sender", "with_keys", "buffer"),
    [
        ("router", True, 1 << 20),
        pytest.param("dealer", False, 1 << 20, marks=pytest.mark.slow),
        pytest.param("router", False, 32_768, marks=pytest.mark.slow),
        pytest.param("dealer", True, 32_768, marks=pytest.mark.slow),
    ],
)
def test_a_large_message_crosses_a_slow_link_even_if_a_proxy_accepts_it_all_at_once(sender, with_keys, buffer):
    with Pair(with_keys, buffer=buffer) as pair:
        pair.send(sender, LARGE)
        eventually(lambda: pair.poll() or pair.at_router + pair.at_dealer)
        assert pair.at_router + pair.at_dealer == [LARGE]
        assert not pair.dealer.lost


@pytest.mark.parametrize("sender", [None, "router", pytest.param("dealer", marks=pytest.mark.slow)])
def test_both_ends_notice_a_black_hole_when_idle_and_in_the_middle_of_a_message(sender):
    with Pair() as pair:
        if sender:
            pair.send(sender, LARGE)
            eventually(lambda: pair.poll() or pair.link.forwarded > 50_000)
        pair.link.is_cut = True
        eventually(lambda: pair.poll() or (pair.at_router and pair.at_dealer), seconds=20)
        assert pair.at_router == pair.at_dealer == [None]


def test_a_plain_libzmq_peer_that_sends_no_pings_receives_a_large_message():
    with (
        closing(RouterSocket(REMOTE_LOOPBACK, heartbeat=HEARTBEAT)) as router,
        SlowLink(router.address, RATE, buffer=16_384) as link,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as peer,
    ):
        peer.connect(link.address)
        peer.send(b"hello")
        router.send(eventually(router.read)[0][0], LARGE)
        while not peer.poll(10):
            assert router.poll_events() == []
        assert peer.recv() == LARGE


@pytest.mark.slow
def test_flushing_delivers_a_last_message_that_is_queued_behind_a_large_one():
    with Pair() as pair:
        pair.send("router", LARGE * 2)
        pair.send("router", b"last")
        pair.router.flush()
        assert pair.link.forwarded > len(LARGE) * 1.5
        pair.link.is_cut = True
        pair.send("router", LARGE)
        pair.router.flush()  # which must give up


HOLDS_THE_GIL = """
import ctypes, sys, time
from stockstep_schemas.wire.sockets import DealerSocket
dealer = DealerSocket(sys.argv[1], heartbeat=1)
dealer.send(b"hello")
while not dealer.connected:
    dealer.poll_events(10)
ctypes.PyDLL(None).sleep(3)
dealer.poll_events()
dealer.send(b"lost" if dealer.lost else b"done")
time.sleep(100)
"""


@pytest.mark.slow
def test_a_process_that_holds_the_gil_is_alive_and_a_suspended_one_is_not():
    with closing(RouterSocket(REMOTE_LOOPBACK, heartbeat=HEARTBEAT)) as router:
        address = router.address.replace("127.0.0.1", "127.1")
        with started("-c", HOLDS_THE_GIL, address, program=[sys.executable]) as process:
            for expected in (b"hello", b"done", None):
                assert [frame for _, _, frame in eventually(lambda: router.read() + router.poll_events())] == [expected]
                if expected == b"done":
                    process.send_signal(signal.SIGSTOP)


def test_a_tunnel_whose_target_is_down_is_not_taken_for_a_peer_with_the_wrong_key(monkeypatch):
    monkeypatch.setattr(sockets, "_HANDSHAKE_RETRY_SECONDS", 0.1)
    address = free_address()
    with SlowLink(address, RATE) as link, closing(DealerSocket(link.address)) as dealer:
        end = time.monotonic() + 0.8
        eventually(lambda: dealer.poll_events() or time.monotonic() > end)
        assert dealer.refusal is None
        with closing(RouterSocket(address)):
            eventually(lambda: dealer.poll_events() or dealer.connected)
