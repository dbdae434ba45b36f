"""Builds and runs a scenario, or runs a federation folder, and writes the results."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, canonicalize

from stockstep.builder.federation import federation_files, write_files
from stockstep.federation.folder import FEDERATION_FILE, Federation, load_federation
from stockstep.io.output.claim import claim_output_dir, explaining_full_disk
from stockstep.io.tables.write import write_table
from stockstep.launch.run import check_none_remote, check_runnable, check_transport, run_federation
from stockstep.launch.run_folder import FEDERATION_FOLDER, RunFolder, working_files
from stockstep.results.result import Result, read_result
from stockstep.scenario.loader import Scenario, load, load_document
from stockstep.scenario.shipped_files import BUNDLE_FILE
from stockstep_broker.control import RunControl
from stockstep_schemas.errors import input_error, suggest
from stockstep_schemas.files import write_atomically
from stockstep_schemas.journal import JOURNAL_FILE
from stockstep_schemas.strict_json import to_json

FORMATS = ("csv", "xlsx", "parquet")
SUMMARY_FILE = "summary.json"


def is_federation(path: Path) -> bool:
    is_federation_folder = (path / FEDERATION_FILE).is_file() and not (path / "scenario.yaml").exists()
    return is_federation_folder or path.name == FEDERATION_FILE


def open_source(source: Scenario | str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario | Federation:
    """Loads a scenario or a federation folder. Only a scenario accepts `overrides`."""
    if isinstance(source, Scenario):
        return load_document(source.inputs.document, overrides) if overrides else source
    if not is_federation(Path(source)):
        return load(source, overrides)
    if overrides:
        raise input_error(source, "--set cannot change a federation folder; edit its XML, or build it again")
    return load_federation(Path(source))


def run(
    source: Scenario | Federation | str | Path,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    transport: str = "process",
    resume: bool = False,
    formats: Sequence[str] = (),
    report: bool = True,
    control: RunControl | None = None,
    restarts: int = 3,
    wait: float = 10.0,
    keys: Path | None = None,
    heartbeat: float = 10.0,
) -> Result:
    """Runs a scenario, its file, or a federation folder. Raises InputError for bad input, and RunError if it fails.

    out        the results folder; without one, the KPIs and the time series are returned, and no file is kept
    overrides  dotted keys to change, such as {"strategy.service_level": 0.9}
    transport  process, embedded (the built-in models in this process, which is faster for a small run) or docker
    resume     whether to continue the run in `out`
    formats    xlsx or parquet, to write the tables in these formats as well as in CSV
    report     whether to write report.html

    `control`, `restarts`, `wait`, `keys` and `heartbeat` are as for `run_federation`, and are not public.
    """
    _check_formats(formats)
    check_transport(transport)
    source = source if isinstance(source, Federation) else open_source(source, overrides)
    if isinstance(source, Scenario):
        file = source.path
        check_none_remote(file, [partition.model for partition in source.partitions if partition.remote])
        if keys is None and (file.parent / "keys").is_dir():
            keys = file.parent / "keys"
    else:
        file = source.file
        check_runnable(source)
    options: dict[str, Any] = {"transport": transport, "control": control, "restarts": restarts, "wait": wait}
    options |= {"keys": keys, "heartbeat": heartbeat}
    if out is not None:
        return run_in_folder(
            source, Path(out), partial(run_federation, resume=resume, **options), resume, formats, report
        )
    with tempfile.TemporaryDirectory(prefix="stockstep-") as scratch:
        if isinstance(source, Scenario):
            write_files(federation_files(source), Path(scratch, FEDERATION_FOLDER))
            source = load_federation(Path(scratch, FEDERATION_FOLDER))
        run_federation(source, Path(scratch), **options)
        return read_result(Path(scratch))


def run_in_folder(
    source: Scenario | Federation,
    out: Path,
    execute: Callable[[Federation, Path], object],
    resume: bool,
    formats: Sequence[str] = (),
    report: bool = True,
) -> Result:
    """Claims `out`, lets `execute` run the federation in the folder that it is given, and writes the results."""
    inputs = source.files if isinstance(source, Scenario) else [source.folder]
    with claim_output_dir(out, "run", inputs) as output:
        folder = RunFolder(output, resume)
        if not resume:
            folder.discard_unfinished()
        federation = _build_federation(source, folder, resume) if isinstance(source, Scenario) else source
        output.check_replaceable(_result_names(federation, formats, report))
        with explaining_full_disk(out, "continue with --resume"):  # until here, --resume would find the earlier run
            with folder.running(working_files(federation.federates)):
                execute(federation, folder.work)
            with folder.staging_results() as staging:
                result = write_results(folder.work, staging, formats, report)
    return replace(result, out=out)


def _build_federation(scenario: Scenario, folder: RunFolder, resume: bool) -> Federation:
    """Writes the run's federation folder. A resumed run keeps the files that its journal has digests of."""
    files, path, output = federation_files(scenario), folder.work / FEDERATION_FOLDER, folder.output
    names = {file: folder.name(f"{FEDERATION_FOLDER}/{file}") for file in files}
    obsolete = [name for name in output.listed(folder.name(FEDERATION_FOLDER)) if name not in names.values()]
    if resume and (folder.work / JOURNAL_FILE).exists() and (path / FEDERATION_FILE).exists():
        for file in [file for file in files if not _may_change(file, folder)]:
            if not _has_content(path / file, files.pop(file)):
                problem = f"the inputs have changed since the run in {folder.work} began ({file})"
                fix = "restore the scenario, its tables and any --set, or run without --resume"
                raise input_error(scenario.path, f"{problem}; {fix}")
    else:
        output.check_replaceable(f"{FEDERATION_FOLDER}/{file}" for file in files)
    with output.staging(obsolete) as staging:
        write_files({names[file]: content for file, content in files.items()}, staging)
    return load_federation(path)


def _may_change(file: str, folder: RunFolder) -> bool:
    """Returns whether a file of the federation may differ when a run resumes.

    A server may move, and the user may fix their code, because the replay refuses any changed answer. But a finished
    run is not replayed, so its results would pass for those of the new code.
    """
    if not file.startswith("bundles/") or Path(file).name == BUNDLE_FILE:
        return file == FEDERATION_FILE
    return not (folder.resumes_finished_run and (folder.work / FEDERATION_FOLDER / file).exists())


def _has_content(file: Path, content: bytes) -> bool:
    """Returns whether the file holds `content`. Comments in XML are ignored, because releases word them differently."""
    if not file.is_file():
        return False
    if file.suffix != ".xml":
        return file.read_bytes() == content
    try:
        return canonicalize(file.read_bytes(), strip_text=True) == canonicalize(content, strip_text=True)
    except (ParseError, LookupError, ValueError):  # the last two are for an encoding that the parser does not have
        return False


def _check_formats(formats: Sequence[str]) -> None:
    for name in formats:
        if name not in FORMATS:
            raise input_error("--format", f"cannot be {name!r}; {suggest(name, FORMATS)}")


def _result_names(federation: Federation, formats: Sequence[str], report: bool) -> list[str]:
    """Returns the names of the files that `write_results` can write for this federation, also of private ones."""
    modules = {address.port.partition(".")[0] for address in federation.record} if federation.metadata else set()
    tables = [table for table, module in (("series", "Results"), ("orders", "Orders")) if module in modules]
    names = [f"{table}.{suffix}" for table in tables for suffix in ("csv", *formats)]
    names += [SUMMARY_FILE, *(["report.html"] if report and tables else [])]
    return [*names, *(f"private/{model}/{name}" for model in federation.federates for name in names)]


def write_results(source: Path, target: Path, formats: Sequence[str] = (), report: bool = True) -> Result:
    """Writes in `target` the tables, the report and the summary of each journal in `source`, also of private ones."""
    _check_formats(formats)
    result = read_result(source)
    for name, table in (("series", result.series if result.arrays else None), ("orders", result.orders)):
        if table is not None:
            for suffix in dict.fromkeys(("csv", *formats)):
                write_table(target / f"{name}.{suffix}", table.columns)
    if report and result.arrays:
        from stockstep.report import write_report  # here, because it is slow to import

        write_report(result, target)
    write_atomically(target / SUMMARY_FILE, to_json(result.summary, indent=2) + "\n")
    for journal in sorted(source.glob(f"private/*/{JOURNAL_FILE}")):
        private = target / journal.parent.relative_to(source)
        private.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_results(journal.parent, private, formats, report)
    return result
