"""Checks the user's own code that a scenario names. It is only parsed here, and runs only where its model runs."""

import ast
import sys
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from stockstep.io.text import read_bytes
from stockstep.scenario.inputs import ScenarioInputs
from stockstep_schemas.errors import Place, suggest

_ENTRY_POINT_GROUP = "stockstep.elements"
_MAX_FILE_BYTES = 2**26


def referenced_file(reference: str, folder: Path) -> Path | None:
    """Returns the file in `file.py:Name`, or None if the reference names a module or an entry point."""
    file = reference.rpartition(":")[0]
    return folder / file.replace("\\", "/") if file.endswith(".py") else None


def check_user_code(inputs: ScenarioInputs) -> None:
    for node, place in inputs.nodes.with_places():
        if node.element and ":" not in node.element and not node.element.endswith(".py"):
            installed = entry_points(group=_ENTRY_POINT_GROUP).names
            inputs.check_known(f"{_ENTRY_POINT_GROUP} entry point", node.element, installed, place)
        elif node.element:
            _check_reference(inputs, node.element, place)
    if inputs.spec.strategy and inputs.spec.strategy.python:
        _check_reference(inputs, inputs.spec.strategy.python, inputs.place("strategy", "python"))


def _check_reference(inputs: ScenarioInputs, reference: str, place: Place) -> None:
    folder = inputs.document.path.parent
    file = referenced_file(reference, folder)
    if ":" not in reference:
        inputs.problems.add(place, f"{reference!r} does not name the class to run; write file.py:Name")
    elif file and not file.is_file():
        siblings = [sibling.name for sibling in file.parent.glob("*.py")]
        inputs.problems.add(place, f"there is no file {file}; {suggest(file.name, siblings)}")
    elif file:
        try:
            statements = ast.parse(read_bytes(file, _MAX_FILE_BYTES)).body
        except SyntaxError as error:
            inputs.problems.add(Place(str(file), error.lineno), f"this is not valid Python: {error.msg}; correct it")
        else:
            _check_package_imports(inputs, file, statements)
    elif _has_module(folder, package := reference.partition(":")[0].partition(".")[0]) and not _is_installed(package):
        problem = f"{reference} names an installed module, so the {package} beside the scenario is not used"
        inputs.problems.note(place, f"{problem}; install it, or name a file that imports the class, as in file.py:Name")


def _check_package_imports(inputs: ScenarioInputs, file: Path, statements: list[ast.stmt]) -> None:
    """Notes the imports that work only if the file is imported as a part of the package around it."""
    folder = file.parent.resolve()
    for statement in statements:
        if _needs_package(statement, folder):
            problem = f"imports start from this file's own folder, so it cannot import the package {folder.name}"
            fix = "import only the modules beside it, or name a file beside the package that imports the class"
            inputs.problems.note(Place(str(file), statement.lineno), f"{problem} or its __init__.py; {fix}")


def _needs_package(statement: ast.stmt, folder: Path) -> bool:
    """Returns true for `from rules import x`, `from .. import x` and `from . import CONSTANT` in rules/model.py."""
    if not isinstance(statement, ast.Import | ast.ImportFrom):
        return False
    names = [alias.name for alias in statement.names]
    if isinstance(statement, ast.ImportFrom):
        if statement.level:
            return statement.level > 1 or not (statement.module or all(_has_module(folder, name) for name in names))
        names = [statement.module or ""]
    names_folder = any(name.partition(".")[0] == folder.name for name in names)
    return names_folder and not _has_module(folder, folder.name) and not _is_installed(folder.name)


def _has_module(folder: Path, name: str) -> bool:
    return name.isidentifier() and ((folder / name).is_dir() or (folder / f"{name}.py").is_file())


def _is_installed(name: str) -> bool:
    return name in sys.modules or find_spec(name) is not None  # finding a top-level module runs none of its code
