"""Builds and checks ZeroMQ addresses: tcp://HOST:PORT, or ipc://PATH for a socket file."""

import ipaddress
import re
import socket

from stockstep_schemas.errors import input_error

HEARTBEAT_SECONDS = 10.0  # a remote peer that is silent for this many seconds counts as disconnected
_PROBE_SECONDS = 1.0
_TCP_ADDRESS = re.compile(r"tcp://(\*|\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][A-Za-z0-9_.-]*):(\*|[0-9]{1,5})")


def tcp_address(host: str, port: int) -> str:
    """Returns a TCP address, with an IPv6 host in brackets. Port 0 means any free port."""
    return f"tcp://{f'[{host}]' if ':' in host and '[' not in host else host}:{port or '*'}"


def is_connectable(address: str) -> bool:
    if match := _TCP_ADDRESS.fullmatch(address):
        return "*" not in match.groups() and 0 < int(match[2]) < 1 << 16
    return bool(re.fullmatch("ipc://[^\0]{1,103}", address))


def check_address(where: object, address: str) -> None:
    if not is_connectable(address):
        raise input_error(where, f"{address!r} is not an address; write tcp://HOST:PORT")


def is_local(address: str) -> bool:
    """Returns whether only this machine can reach the address."""
    match = _TCP_ADDRESS.fullmatch(address)
    if match is None:
        return address.startswith("ipc://")
    try:
        return ipaddress.ip_address(match[1].strip("[]")).is_loopback
    except ValueError:
        return match[1] == "localhost"


def resolve_host(address: str) -> str:
    """Replaces a host name by its IP address, because ZeroMQ binds only to IP addresses and interfaces."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not address.startswith("tcp://") or host == "*" or host.startswith("["):
        return address
    return f"tcp://{socket.gethostbyname(host)}:{port}"


def is_answering(address: str) -> bool:
    """Returns whether a new connection receives anything. ZeroMQ greets at once, and a proxy with no target closes."""
    if (match := _TCP_ADDRESS.fullmatch(address)) is None:
        return True  # a socket file has no proxy before it
    try:
        with socket.create_connection((match[1].strip("[]"), int(match[2])), _PROBE_SECONDS) as connection:
            return bool(connection.recv(1))
    except OSError:
        return False


def check_secured(address: str, has_keys: bool, insecure: bool) -> None:
    if has_keys and insecure:
        raise input_error("--insecure", "this turns off the encryption that --keys turns on; give only one of the two")
    if not (has_keys or insecure or is_local(address)):
        fix = "give --keys FOLDER (`stockstep keys` makes them), or --insecure if you trust everybody on the network"
        raise input_error(address, f"connections to other machines must be encrypted and authenticated: {fix}")
