"""Decides where in an output folder a run writes while it is in progress.

A run writes straight into a folder that holds no results. Otherwise it writes into the subfolder `unfinished`, and its
files replace the earlier results only when it has finished. So a failed run loses nothing, and can be resumed.
"""

import logging
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stockstep.io.output.claim import PRIVATE_KIND, claim_output_dir
from stockstep.io.output.folder import UNFINISHED, OutputFolder
from stockstep.io.output.manifest import MARKER_FILE
from stockstep_broker.control import COMMANDS_FILE, STATUS_FILE, Status, write_control_file
from stockstep_broker.timing import TIMING_FILE
from stockstep_schemas.errors import InputError, RunError
from stockstep_schemas.journal import JOURNAL_FILE
from stockstep_schemas.wire.curve import BROKER

log = logging.getLogger("stockstep")

FEDERATION_FOLDER = "federation"
_RESULT_FILES = ("summary.json", "report.html", "series.csv")


class RunFolder:
    """The claimed output folder of a run. The journal, the logs and the federation are written in `work`."""

    def __init__(self, output: OutputFolder, resume: bool) -> None:
        self.output = output
        self._resumes = resume
        has_unfinished = bool(output.listed(UNFINISHED))
        has_results = bool(_listed_results(output))
        self._resumes_in_place = resume and not has_unfinished and (output.path / JOURNAL_FILE).exists()
        self._uses_subfolder = (has_results or has_unfinished) and not self._resumes_in_place
        self.resumes_finished_run = self._resumes_in_place and has_results
        self.work = output.path / self.name()

    def discard_unfinished(self) -> None:
        """Deletes what an earlier run that did not finish has left in `work`."""
        self.output.remove(self.output.listed(self.name()))

    def name(self, file: str = "") -> str:
        """Returns the name in the output folder of a file in `work`."""
        return f"{UNFINISHED}/{file}" if self._uses_subfolder else file

    @contextmanager
    def running(self, files: list[str]) -> Iterator[None]:
        """Lists in the manifest these files in `work`, and those that the models write, when the block ends."""
        names = [self.name(file) for file in files]
        if not self._resumes_in_place:
            self.output.check_replaceable(files)
        if not self._resumes:
            self.output.check_replaceable(names)
        self.work.mkdir(exist_ok=True)
        subfolders = [self.name("private"), self.name(f"{FEDERATION_FOLDER}/bundles")]
        with self.output.writing(names, subfolders):
            try:
                yield
            except (InputError, RunError) as error:
                # A run that failed before its broker started has no status yet.
                if STATUS_FILE in files and not (self.work / STATUS_FILE).exists():
                    write_control_file(self.work / STATUS_FILE, Status("failed", error=str(error), updated=time.time()))
                if self._uses_subfolder:
                    log.warning("note: the earlier results are kept, and this run's files are in %s", self.work)
                raise

    @contextmanager
    def staging_results(self) -> Iterator[Path]:
        """Yields a folder for the results. They and the files in `work` then replace the earlier run together."""
        output = self.output
        moves = {name: name.removeprefix(self.name()) for name in output.listed(UNFINISHED) if self._uses_subfolder}
        try:
            with output.staging(output.listed() if self._uses_subfolder else (), moves) as folder:
                yield folder
        except InputError as error:
            how = f"`stockstep report {self.work}`" if output.kind == PRIVATE_KIND else "--resume"
            raise RunError(f"{error}\nThe run itself has finished, and {how} then writes its results.") from None
        remove_empty_folders(output.path / UNFINISHED)


@contextmanager
def claim_private_folder(path: Path) -> Iterator[RunFolder]:
    """Claims the private folder of a model on its own host. A new folder that stays unused is removed again."""
    existed = path.exists()
    with suppress(OSError):  # claim_output_dir reports the reason
        path.mkdir(mode=0o700, parents=True)
    with claim_output_dir(path, PRIVATE_KIND) as output:
        try:
            output.check_replaceable(_listed_results(output))
            yield RunFolder(output, resume=False)
        finally:
            remove_empty_folders(path / UNFINISHED)
            with suppress(OSError):
                if [file.name for file in path.iterdir()] == [MARKER_FILE]:
                    (path / MARKER_FILE).unlink()
                if not existed:
                    path.rmdir()


def _listed_results(output: OutputFolder) -> list[str]:
    """Returns the names of the results that every finished run writes again, as far as the folder has them."""
    return [name for name in output.listed() if name in _RESULT_FILES]


def working_files(models: Collection[str]) -> list[str]:
    """Returns the names of the files that a run can write while it is in progress."""
    logs = [f"logs/{name}.log" for name in (BROKER, *models)]
    private_journals = [f"private/{name}/{JOURNAL_FILE}" for name in models]
    return [JOURNAL_FILE, TIMING_FILE, STATUS_FILE, COMMANDS_FILE, *logs, *private_journals]


def latest_run(out: Path) -> Path:
    """Returns the folder that has the journal and the status of the run that was started last in `out`."""
    unfinished = out / UNFINISHED
    return unfinished if any((unfinished / file).exists() for file in (JOURNAL_FILE, STATUS_FILE)) else out


def remove_empty_folders(folder: Path) -> None:
    for path in (*sorted(folder.rglob("*"), reverse=True), folder):
        with suppress(OSError):
            path.rmdir()
