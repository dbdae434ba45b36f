"""Words the notice that a run will execute code or a command that is not a part of Stockstep."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from stockstep.federation.folder import SIMULATOR, FederateEntry, Federation
from stockstep_schemas.bundle import read_bundle
from stockstep_schemas.errors import InputError

_BUILT_IN_MODELS = {
    SIMULATOR,
    "stockstep_federates.ism:Strategy",
    "stockstep_federates.lp:Planner",
    "stockstep_federates.mrp:Planner",
    "stockstep_federates.mrp:Reconciler",
}


def escape_unprintable(text: str) -> str:
    """Escapes line breaks, and the characters that could hide or reorder a part of the text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def code_notice(subject: str, programs: Iterable[str]) -> str:
    """Returns the notice with a line for each program, or "" if there is none. `subject` is such as "scenario"."""
    lines = [f"  {escape_unprintable(program)}" for program in dict.fromkeys(programs)]
    heading = f"This {subject} runs code that can do whatever you can on this computer, so run it only if you trust it:"
    return "\n".join([heading, *lines]) if lines else ""


def describe_program(role: str, python: str | None, command: Sequence[str] | None, folder: Path) -> Iterator[str]:
    """Yields a line for a command that starts in `folder`, or for Python code. A built-in model has none."""
    if command:
        yield f"{role} runs a command in {shlex.quote(str(folder.resolve()))}: {shlex.join(command)}"
    elif python and python not in _BUILT_IN_MODELS:
        yield f"{role} runs the Python code {shlex.quote(python)}"


def federation_programs(federation: Federation) -> Iterator[str]:
    """Yields a line for each program that a federation starts. A simulator's elements are named in its settings."""
    for name, entry in federation.federates.items():
        yield from describe_program(name, entry.python, entry.command, federation.folder / (entry.directory or ""))
        for node, reference in _elements(entry, federation.folder):
            yield from describe_program(f"The element {node} in {name}", reference, None, federation.folder)


def _elements(entry: FederateEntry, folder: Path) -> Iterator[tuple[str, str]]:
    if entry.python != SIMULATOR:
        return
    settings = entry.settings
    if entry.bundle:
        with suppress(InputError):  # a simulator that cannot read its bundle loads no element
            settings = {**read_bundle(folder / entry.bundle).settings, **settings}
    elements = settings.get("elements")
    for node, element in elements.items() if isinstance(elements, dict) else ():
        yield node, str(element.get("class") if isinstance(element, dict) else element)
