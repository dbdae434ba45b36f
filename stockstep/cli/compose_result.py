"""The Compose service `result`, which waits for the run and exits with its status. This is not a public interface."""

import sys
import time
from pathlib import Path

from stockstep.cli.options import progress_bar, stop_on_sigterm
from stockstep.launch.docker.run_state import STATE_FOLDER, WAIT_SECONDS, RunState
from stockstep.launch.run_folder import latest_run
from stockstep_broker.control import Status, read_status
from stockstep_schemas.errors import sanitize

_POLL_SECONDS = 0.1


def wait_for_result(state: RunState, out: Path) -> int:
    """Prints the progress and the outcome of the run, and returns its exit status."""

    def current_status() -> Status:
        # Until the run has started, the status in `out` is that of an earlier run.
        return (state.has_started and read_status(latest_run(out))) or Status()

    with progress_bar("Running") as show_progress:
        while not state.is_over():
            status = current_status()
            show_progress(status.time, status.end)
            time.sleep(_POLL_SECONDS)
    deadline = time.monotonic() + WAIT_SECONDS
    while state.has_live_services() and time.monotonic() < deadline:  # an owner may be writing its private results
        time.sleep(_POLL_SECONDS)
    if state.outcome == 0:
        print("The run has finished. Its results are in ./out.")
        return 0
    reason = current_status().error if state.outcome else "The broker has stopped, and was not started again."
    print(sanitize(f"THE RUN FAILED. {reason}\nFor the details, run `docker compose logs`."), file=sys.stderr)
    return state.outcome or 1


if __name__ == "__main__":
    stop_on_sigterm()
    try:
        sys.exit(wait_for_result(RunState(STATE_FOLDER), Path("/out")))
    except KeyboardInterrupt:
        print("The run continues. To stop it, run `docker compose stop`.", file=sys.stderr)
        sys.exit(130)
