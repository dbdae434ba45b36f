"""Implements `stockstep journal`: lists the tables that passed through each port, and replays one federate alone."""

import multiprocessing
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from stockstep.federation.folder import FederateEntry, model_source
from stockstep.io.formatting import align_columns
from stockstep.launch.broker_config import read_broker_secret
from stockstep.launch.hosts import find_entry, open_handler
from stockstep.launch.processes import scratch_folder
from stockstep_federates.sdk.client import RequestHandler
from stockstep_federates.sdk.federate import Federate
from stockstep_federates.sdk.loader import dedicated_process
from stockstep_schemas.errors import RunError, input_error, sanitize, suggest
from stockstep_schemas.journal import RecordKind, first_difference, read_exchanges, read_header, read_records
from stockstep_schemas.table import Table
from stockstep_schemas.wire.messages import Ack, Advance, Failure, ResultMessage, Solve, Welcome, decode, read_table


class PortTable(NamedTuple):
    """A table that passed through a port. The field names are the keys of `stockstep journal --json`."""

    tick: int
    model: str
    direction: Literal["input", "output"]
    port: str
    table: Table


def port_tables(
    journal: Path, model: str | None = None, port: str | None = None, tick: int | None = None
) -> Iterator[PortTable]:
    """Yields the matching tables in order, even during the run. `port` is Module.Data or Model.Module.Data."""
    ports = {
        (name, direction, declared.name): declared
        for name, welcome in _read_welcomes(journal, model).items()
        for direction, declarations in (("input", welcome.inputs), ("output", welcome.outputs))
        for declared in declarations
        if model in (None, name)
    }
    full_names = {(name, direction, port_name): f"{name}.{port_name}" for name, direction, port_name in ports}
    ports = {key: declared for key, declared in ports.items() if port in (None, declared.name, full_names[key])}
    if port and not ports:
        raise input_error(journal, f"there is no port {port!r}; {suggest(port, list(full_names.values()))}")
    models = {name for name, _, _ in ports}
    for record in read_records(journal):
        message = decode(record.body) if record.model in models else None
        if isinstance(message, (Advance, Solve)) and tick is not None and message.time > tick:
            return
        if isinstance(message, (Advance, Solve, ResultMessage)):
            direction: Literal["input", "output"] = "output" if isinstance(message, ResultMessage) else "input"
            for item in message.outputs if isinstance(message, ResultMessage) else message.inputs:
                if tick in (None, item.time) and (declared := ports.get((record.model, direction, item.port))):
                    yield PortTable(item.time, record.model, direction, item.port, read_table(declared, item.table))


def overview_lines(journal: Path) -> Iterator[str]:
    """Yields lines that say how far the run got, and how many tables and rows passed through each port."""
    header = read_header(journal)
    tables: Counter[tuple[str, str]] = Counter()
    rows: Counter[tuple[str, str]] = Counter()
    for item in port_tables(journal):
        key = f"{item.model}.{item.port}", item.direction
        tables[key] += 1
        rows[key] += len(item.table)
    last = deque(read_records(journal), maxlen=1)[0]
    finished = last.kind is RecordKind.REPLY and last.time == header.get("end") and isinstance(decode(last.body), Ack)
    state = "finished" if finished else "not finished"
    yield sanitize(f"{header.get('name')}: {state}, at tick {last.time} of {header.get('end')}")
    cells = [[*key, f"{tables[key]:,}", f"{rows[key]:,}"] for key in sorted(tables)]
    yield from align_columns([["port", "direction", "tables", "rows"], *cells])


def table_lines(item: PortTable, max_rows: int) -> Iterator[str]:
    """Yields a table as lines of text. A `max_rows` of 0 means all rows."""
    table = item.table
    yield sanitize(f"tick {item.tick}, {item.direction} {item.model}.{item.port}, rows: {len(table)}")
    cells = [list(map(str, row.values())) for row in table.rows()[: max_rows or None]]
    yield from (f"  {line}" for line in align_columns([list(table.columns), *cells]))
    if len(cells) < len(table):
        yield f"  ... and {len(table) - len(cells):,} more; --rows 0 shows all"


def replay(journal: Path, model: str, federation: Path | None, python: str | None, bundle: Path | None) -> str:
    """Sends a model its recorded requests, including an unanswered last one. Raises RunError if an answer differs."""
    ports = {port.name: port for port in _read_welcomes(journal, model)[model].outputs}
    if federation is None and (journal.parent / "federation").is_dir():
        federation = journal.parent / "federation"
    entry, folder = find_entry(model, federation, python, bundle)
    matches, remark = 0, ""
    with scratch_folder() as private, _open_for_replay(model, entry, folder, private) as federate:
        for tick, request, recorded in read_exchanges(journal, model):
            answer = decode(frame := federate.handle(request) or b"")
            if isinstance(answer, Failure):
                raise RunError(f"{model} failed at tick {tick}: {sanitize(answer.message)}")
            if recorded is None:
                remark = f", and also answered the request of tick {tick}, at which the run was interrupted"
            elif frame != recorded and (difference := first_difference(decode(recorded), answer, ports)):
                raise RunError(f"{model} gave an answer that differs from the journal: {difference}")
            else:
                matches += 1
    return f"{model} gave the {matches:,} recorded answers{remark}"


@contextmanager
def _open_for_replay(model: str, entry: FederateEntry, folder: Path, private: Path) -> Iterator[RequestHandler]:
    """Yields a model's handler. A Python model runs in this process, so that a debugger can reach it."""
    if not entry.python:
        secret = read_broker_secret(folder) if entry.key else None
        with closing(open_handler(model, entry, folder, private, secret)) as relay:
            yield relay
        return
    callers_workers = set(multiprocessing.active_children())
    try:
        with dedicated_process(), closing(Federate(model_source(entry, folder, private))) as federate:
            yield federate
    finally:  # at its exit, Python would wait for the unfinished work of the model's pool
        for worker in set(multiprocessing.active_children()) - callers_workers:
            worker.terminate()


def _read_welcomes(journal: Path, required_model: str | None) -> dict[str, Welcome]:
    """Returns each model's Welcome message, which declares its ports. Raises if `required_model` has none."""
    welcomes: dict[str, Welcome] = {}
    for record in read_records(journal):
        if record.model:
            if not isinstance(message := decode(record.body), Welcome):
                break
            welcomes[record.model] = message
    if required_model is not None and required_model not in welcomes:
        raise input_error(journal, f"there is no model {required_model!r}; {suggest(required_model, welcomes)}")
    return welcomes
