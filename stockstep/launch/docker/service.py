"""Lets `stockstep broker`, `federate` and `serve` recover by themselves when they are Compose services.

Docker restarts a service that ends with any status but 0, up to RESTART_POLICY. It cannot tell a crash from a failed
run, so each start first reads the run's state. A restarted broker resumes the run, or repeats its failure at once. A
model ends with status 0 once the run is over. A service that has died too often uses its last start to fail the run.
"""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from stockstep.launch.docker.run_state import RunState
from stockstep_schemas.errors import InputError, RunError

STATE_VARIABLE = "STOCKSTEP_COMPOSE_STATE"  # names the state's folder. It is not public.
MAX_RESTARTS = 3
RESTART_POLICY = f"on-failure:{MAX_RESTARTS + 1}"  # compose.yaml has it too
_OUTCOME_WAIT_SECONDS = 2.0  # the broker records a failure just after it has told the models
_EXIT_SECONDS = 5.0  # for a model to end by itself after a failure
_DIED_TOO_OFTEN = f"its container died {MAX_RESTARTS + 1} times; `docker compose logs` shows its last output"


@dataclass(frozen=True)
class BrokerService:
    """The defaults are those of a broker that is not a Compose service."""

    must_resume: bool = False
    record_start: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class ModelService:
    """The defaults are those of a model that is not a Compose service."""

    is_in_compose: bool = False
    is_run_over: Callable[[], bool] = lambda: False
    substitute: str | None = None  # the model to run instead of the real one


class FailedModel:
    """Takes the place of a model that has died too often. Without it, the broker would wait for the model."""

    def __init__(self) -> None:
        raise RunError(_DIED_TOO_OFTEN)


@contextmanager
def broker_service() -> Iterator[BrokerService]:
    """Records how the block ends. Ctrl-C and SIGTERM are not an outcome, because the broker may be started again."""
    if (state := _attach(is_broker=True)) is None:
        yield BrokerService()
        return
    message_file = _local_file(state, "error")
    if state.outcome is not None:
        _exit_with(state.outcome, message_file.read_text() if message_file.exists() else "")
    try:
        if _count_start(state) > MAX_RESTARTS + 1:
            raise RunError(f"the broker failed: {_DIED_TOO_OFTEN}")
        yield BrokerService(state.has_started, cache(lambda: state.record("started")))
    except (InputError, RunError) as error:
        status = 2 if isinstance(error, InputError) else 1
        state.record("outcome", status)
        with suppress(OSError):
            message_file.write_text(str(error).partition("\n")[0])
        _exit_with(status, str(error))
    state.record("outcome", 0)


@contextmanager
def model_service() -> Iterator[ModelService]:
    """Ends the process with status 0 if the block fails because the run has failed, so that it is not restarted."""
    if (state := _attach(is_broker=False)) is None:
        yield ModelService()
        return
    has_died_too_often = _count_start(state) > MAX_RESTARTS + 1
    if has_died_too_often and state.outcome == 0:
        raise RunError(f"the run has finished, but this model may not have written its files: {_DIED_TOO_OFTEN}")
    threading.Thread(target=_exit_after_failure, args=(state,), daemon=True).start()
    try:
        yield ModelService(True, state.is_over, f"{__name__}:{FailedModel.__name__}" if has_died_too_often else None)
    except RunError as error:
        deadline = time.monotonic() + _OUTCOME_WAIT_SECONDS
        while not state.is_over():
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        if state.outcome == 0:  # the error is this model's own, such as a full disk for its private results
            raise
        print(error, file=sys.stderr)


def _exit_after_failure(state: RunState) -> None:
    """Ends the container if the run has failed. A model that is stuck would never read the broker's last message."""
    while not state.outcome:
        time.sleep(0.5)
    time.sleep(_EXIT_SECONDS)
    print("The run has failed, so this model is stopped.", file=sys.stderr, flush=True)
    os._exit(0)


def _attach(is_broker: bool) -> RunState | None:
    # The variable is removed, because a model's own `command` may be `stockstep serve`, which is not a service.
    folder = os.environ.pop(STATE_VARIABLE, None)
    if not folder or not Path(folder).exists():  # a user's overlay may have replaced the service's volumes
        return None
    state = RunState(Path(folder))
    state.attach(is_broker)
    return state if state.id else None


def _local_file(state: RunState, name: str) -> Path:
    """Returns a file that only this container sees, and that survives a restart."""
    return Path(tempfile.gettempdir(), f"stockstep-{state.id}.{name}")


def _count_start(state: RunState) -> int:
    """Returns how many times this container has started in this run, including this time."""
    with suppress(OSError), _local_file(state, "starts").open("ab") as file:
        file.write(b".")
        return file.tell()
    return 1


def _exit_with(status: int, message: str) -> None:
    print(f"THE RUN FAILED. {message}" if status else "The run has finished.", file=sys.stderr)
    sys.exit(status)
