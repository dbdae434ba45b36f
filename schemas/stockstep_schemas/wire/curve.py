"""Creates, reads and writes the CURVE keys that encrypt and authenticate connections.

A party called NAME has `NAME.key`, which never leaves its host, and `NAME.pub`, which it gives to its peers.
Each is one line: a label with the format's version, a space, and the key as 40 characters of Z85.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from stockstep_schemas.errors import input_error

BROKER = "broker"
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_LABELS = {".key": "stockstep-secret-key-1", ".pub": "stockstep-public-key-1"}


@dataclass(frozen=True)
class Keys:
    """One party's secret key, and the public keys of its peers by name."""

    secret: str = field(repr=False)
    peers: dict[str, str]


def new_key_pair() -> tuple[str, str]:
    """Returns a new public key and its secret key."""
    import zmq

    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def write_key(path: Path, key: str) -> None:
    """Writes a new key file, and never overwrites one. Only its owner can read a secret key's file."""
    mode = 0o600 if path.suffix == ".key" else 0o644
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(f"{_LABELS[path.suffix]} {key}\n")


def make_keys(folder: Path, names: list[str]) -> None:
    for name in names:
        if not name or name.startswith(".") or Path(name).name != name or names.count(name) > 1:
            raise input_error(repr(name), "name each key once, after a model or `broker`, with no folder in the name")
        for path in (folder / f"{name}{suffix}" for suffix in _LABELS):
            if path.exists():
                raise input_error(path, "this key exists already, and is kept; to replace it, delete its .key and .pub")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in names:
        public, secret = new_key_pair()
        write_key(folder / f"{name}.key", secret)
        write_key(folder / f"{name}.pub", public)


def is_key(text: str) -> bool:
    """Returns whether the text is 40 characters of Z85 in which each group of five fits in four bytes."""
    from zmq.utils.z85 import Z85CHARS

    if not _Z85_KEY.fullmatch(text):
        return False
    digits = [Z85CHARS.index(character) for character in text.encode()]
    return all(sum(digits[start + i] * 85 ** (4 - i) for i in range(5)) < 1 << 32 for start in range(0, 40, 5))


def read_key(path: Path) -> str:
    try:
        label, _, key = path.read_text(errors="replace").strip().partition(" ")
    except OSError as error:
        fix = f"make it with `stockstep keys {path.stem}`" if path.suffix == ".key" else "ask its owner for it"
        raise input_error(path, f"cannot read this key: {error.strerror}; {fix}") from None
    if path.suffix == ".pub" and label == _LABELS[".key"]:
        raise input_error(path, "this is a secret key; its owner should make a new pair, and share only the .pub")
    if label != _LABELS.get(path.suffix) or not is_key(key):
        raise input_error(path, f"this is not a {path.suffix} file that `stockstep keys` made")
    return key


def read_keys(folder: Path, own: str, peers: list[str]) -> Keys:
    return Keys(read_key(folder / f"{own}.key"), {name: read_key(folder / f"{name}.pub") for name in peers})


def read_server_keys(folder: Path) -> Keys:
    """Reads a model server's folder: its own key pair, and the public key of every broker that may connect."""
    own = [path.stem for path in folder.glob("*.key")]
    if len(own) != 1:
        raise input_error(folder, f"a server's key folder must hold one .key file, its own, but has {len(own)}")
    brokers = sorted(path.stem for path in folder.glob("*.pub") if path.stem != own[0])
    if not brokers:
        raise input_error(folder, "no broker could connect to this server; add the .pub file of each one that may")
    return read_keys(folder, own[0], brokers)
