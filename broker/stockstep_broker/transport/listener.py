"""The transport in which federates connect to the broker.

A federate connects a DEALER to the broker's ROUTER and sends Join. It receives nothing until its turn, and then gets
Welcome. A peer that may not join gets a Failure with the reason, and the run continues unaffected. With keys, a peer
can join only as the model that its key belongs to.
"""

import time
from collections.abc import Collection, Sequence

from stockstep_broker.transport.base import Disconnected, Joined, Received, TransportEvent
from stockstep_schemas.errors import ProtocolError, suggest
from stockstep_schemas.wire.addresses import is_local
from stockstep_schemas.wire.curve import Keys
from stockstep_schemas.wire.messages import Failure, Join, decode, encode
from stockstep_schemas.wire.sockets import Envelope, RouterSocket

_MAX_JOIN_BYTES = 4096  # a longer message from a peer that has not joined is rejected without being decoded


class Listener:
    """Listens at one address, and accepts one peer for each of `models`."""

    def __init__(self, address: str, models: Collection[str], keys: Keys | None, heartbeat: float) -> None:
        # Some ZeroMQ libraries fail on a PING. Keys show that a loopback address may be the end of a tunnel.
        self._router = RouterSocket(address, keys, heartbeat, loopback_pings=keys is not None)
        self.address = self._router.address
        self.sockets = [self._router.socket]
        self._models = models
        self._keys = keys
        self._peer_of: dict[str, bytes] = {}
        self._model_of: dict[bytes, str] = {}
        # A restarted federate can join before its old connection is seen to close. Its Join waits until a deadline,
        # and for as long as a proxy still delivers the old connection's last message.
        self._standby: dict[bytes, tuple[Join, float]] = {}
        self._standby_seconds = 1.0 if is_local(address) else 1.0 + heartbeat

    def send(self, model: str, frame: bytes) -> None:
        if model in self._peer_of:
            self._router.send(self._peer_of[model], frame)

    def read(self) -> Sequence[TransportEvent]:
        return self._to_events(self._router.read())

    def wait(self) -> Sequence[TransportEvent]:
        return self._to_events(self._router.wait())

    def poll_events(self) -> Sequence[TransportEvent]:
        events = self._to_events(self._router.poll_events())
        for peer, (join, deadline) in list(self._standby.items()):
            if join.model not in self._peer_of:
                events.append(self._accept(peer, join))
            elif time.monotonic() > deadline and self.seconds_since_transfer(join.model) > self._standby_seconds:
                self._refuse(peer, f"{join.model} has joined already, and is still connected")
        return events

    def seconds_since_transfer(self, model: str) -> float:
        return self._router.seconds_since_transfer(self._peer_of.get(model, b""))

    def flush(self) -> None:
        self._router.flush()

    def close(self) -> None:
        self._router.close()

    def _to_events(self, envelopes: list[Envelope]) -> list[TransportEvent]:
        events: list[TransportEvent] = []
        for peer, key, frame in envelopes:
            model = self._model_of.get(peer)
            if model is not None and frame is not None:
                events.append(Received(model, frame))
            elif model is not None:
                del self._model_of[peer], self._peer_of[model]
                events.append(Disconnected(model))
            elif frame is None:  # a peer has disconnected without having joined
                self._standby.pop(peer, None)
            else:
                try:
                    join = self._validate_join(key, frame)
                except ProtocolError as error:
                    self._refuse(peer, str(error))
                    continue
                if join.model in self._peer_of:
                    self._standby[peer] = (join, time.monotonic() + self._standby_seconds)
                else:
                    events.append(self._accept(peer, join))
        return events

    def _validate_join(self, key: str | None, frame: bytes) -> Join:
        join = decode(frame) if 0 < len(frame) <= _MAX_JOIN_BYTES else None
        if not isinstance(join, Join):
            raise ProtocolError("the first message must be a join, in one frame with no delimiter")
        if self._keys and self._keys.peers.get(join.model) != key:
            owner = next(name for name, peer_key in self._keys.peers.items() if peer_key == key)
            raise ProtocolError(f"the key of {owner} may not join as {join.model!r}")
        if join.model not in self._models:
            raise ProtocolError(f"no model {join.model!r} joins this run; {suggest(join.model, self._models)}")
        return join

    def _accept(self, peer: bytes, join: Join) -> Joined:
        self._standby.pop(peer, None)
        self._peer_of[join.model], self._model_of[peer] = peer, join.model
        return Joined(join.model, join.tables)

    def _refuse(self, peer: bytes, reason: str) -> None:
        self._standby.pop(peer, None)
        self._router.warn(f"refused a peer: {reason}")
        self._router.send(peer, encode(Failure(f"the broker refused this federate: {reason}")))
