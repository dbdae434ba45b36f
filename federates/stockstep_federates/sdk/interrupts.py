"""Tells a KeyboardInterrupt that a signal caused from one that a model raised, which is an error like any other."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_was_signalled: bool | None = None  # None while the signals are not watched


@contextmanager
def watch_signals() -> Iterator[None]:
    """Records whether Ctrl-C or SIGTERM has raised a KeyboardInterrupt."""
    global _was_signalled
    if not _in_main_thread():
        yield
        return
    watched = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is signal.default_int_handler]
    for number in watched:
        signal.signal(number, _interrupt)
    _was_signalled = False
    try:
        yield
    finally:
        _was_signalled = None
        for number in watched:
            signal.signal(number, signal.default_int_handler)


def is_interrupt(error: BaseException) -> bool:
    """Returns whether a signal may have caused the error. Python handles signals only in the main thread."""
    return isinstance(error, KeyboardInterrupt) and _in_main_thread() and _was_signalled is not False


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt(number: int, frame: FrameType | None) -> None:
    global _was_signalled
    _was_signalled = True
    raise KeyboardInterrupt
