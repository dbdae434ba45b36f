"""The interface that all transports have, the events that they report, and the embedded transport."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any, Protocol

from msgspec import Struct

from stockstep_schemas.wire.messages import Encoding


class Joined(Struct):
    """A federate has connected. It has no state yet, even if it was connected before."""

    model: str
    tables: Encoding


class Received(Struct):
    model: str
    frame: bytes
    seconds: float | None = None  # how long the model computed, if the transport can measure that


class Disconnected(Struct):
    model: str


TransportEvent = Joined | Received | Disconnected


class Transport(Protocol):
    @property
    def sockets(self) -> Sequence[Any]:
        """The sockets to poll before calling `read`. If there are none, `read` can be called at any time."""

    def send(self, model: str, frame: bytes) -> None: ...

    def read(self) -> Sequence[TransportEvent]: ...

    def poll_events(self) -> Sequence[TransportEvent]:
        """Returns the events that are too costly to check for at every message. It is called many times a second."""

    def seconds_since_transfer(self, model: str) -> float:
        """Returns the time since a large message last moved to or from the model, which may be infinite."""

    def flush(self) -> None:
        """Waits until the sent frames have arrived, for as long as they are moving."""


class EmbeddedTransport:
    """Runs federates in the broker's own thread. A handler is a function from a request to its reply."""

    sockets = ()

    def __init__(self, handlers: Mapping[str, Callable[[bytes], bytes | None]]) -> None:
        self.handlers = handlers
        self.queue: deque[tuple[str, bytes]] = deque()
        self._joins = [Joined(name, "packed") for name in handlers]

    def send(self, model: str, frame: bytes) -> None:
        self.queue.append((model, frame))

    def read(self) -> Sequence[TransportEvent]:
        if not self.queue:
            return ()
        model, frame = self.queue.popleft()
        start = perf_counter()
        reply = self.handlers[model](frame)
        return (Received(model, reply or b"", perf_counter() - start),)

    def poll_events(self) -> Sequence[TransportEvent]:
        joins, self._joins = self._joins, []
        return joins

    def seconds_since_transfer(self, model: str) -> float:
        return math.inf

    def flush(self) -> None:
        pass
