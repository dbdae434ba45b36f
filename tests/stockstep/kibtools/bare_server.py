"""An ISM server that uses only ZeroMQ and msgpack. Tests subclass it to make it break one rule."""

import threading
from contextlib import contextmanager

import msgpack
import zmq


class BareServer:
    """Returns the forecast unchanged, and a safety stock equal to the number of periods so far."""

    copies = 1  # how often each reply is sent

    def __init__(self):
        self.periods = {}

    def frames(self, peer, frame):
        try:
            reply = self.reply(peer, msgpack.unpackb(frame))
        except ValueError as error:
            reply = {"type": "error", "message": str(error)}
        return [msgpack.packb({"v": 1} | reply)] if reply else []

    def reply(self, peer, request):
        kind, time = request["type"], request.get("time")
        if kind == "error":
            return None
        if request["v"] != 1:
            raise ValueError("version 1 only")
        if kind == "invite":
            self.periods[peer] = 0
            return {"type": "join", "model": request["model"], "tables": "plain"}
        if kind != "solve":
            return {"type": "ack", "time": time}
        self.periods[peer] += 1
        forecast = next(entry["table"] for entry in request["inputs"] if entry["port"] == "State.FORECAST")
        table = {"node": forecast["node"], "product": forecast["product"], "forecast": forecast["quantity"]}
        table["safety_stock"] = [[self.periods[peer]] * len(row) for row in forecast["quantity"]]
        return {"type": "result", "time": time, "outputs": [{"time": time, "port": "Plan.TARGETS", "table": table}]}


@contextmanager
def serving(server):
    """Runs `server` on a free loopback port, and yields its address."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if socket.poll(10):
                peer, frame = socket.recv_multipart()
                if frames := server.frames(peer, frame):
                    for _ in range(server.copies):
                        socket.send_multipart([peer, *frames])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{port}"
        finally:
            stop.set()
            thread.join()
