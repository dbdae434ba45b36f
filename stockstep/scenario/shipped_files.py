"""Finds the files of the user's code that go into each model's bundle."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from stockstep.federation.code_notice import escape_unprintable
from stockstep.federation.model_files import ModelCode, find_model_files
from stockstep.federation.withheld_files import WithheldFiles
from stockstep.io.formatting import format_list
from stockstep.scenario.inputs import ScenarioInputs
from stockstep.scenario.owners import Partition, simulator_by_node
from stockstep.scenario.schema import StrategySpec
from stockstep.scenario.user_code import referenced_file
from stockstep_schemas.errors import Problems

BUNDLE_FILE = "bundle.msgpack"
_MAX_BYTES = 1 << 30  # for one model, because a federation is built in memory
_MAX_FILES_SHOWN = 30
_MISSING_FILE = re.compile("FileNotFoundError|ModuleNotFoundError|No such file")

ShippedFiles = dict[str, dict[str, Path]]  # by model, and then by the path in that model's folder


def find_shipped_files(
    inputs: ScenarioInputs, partitions: Sequence[Partition], strategy: StrategySpec | None, problems: Problems
) -> ShippedFiles:
    """Returns the files as they are now. Adds a note for each file that a model names and does not get."""
    models = list(_models(inputs, partitions, strategy))
    if not models:
        return {}
    withheld = WithheldFiles()
    withheld.add_scenario(inputs.document)
    remote = {partition.model for partition in partitions if partition.remote}
    own_files: dict[str, set[Path]] = {}
    for model, code in models:
        own_files.setdefault(model, set()).update(code.own_files())
    all_own_files = set[Path]().union(*own_files.values())
    shipped: ShippedFiles = {}
    for model, code in models:
        if model in remote:
            continue
        other_files = all_own_files - own_files[model]
        files = shipped.setdefault(model, {})
        for file in find_model_files(code, withheld, other_files, problems):
            name = file.relative_to(code.folder).as_posix()
            first = files.setdefault(name, file)
            if name == BUNDLE_FILE:
                problems.add(code.place, f"{model} cannot get {file}, because its own data has that name; rename it")
            elif first != file and first.read_bytes() != file.read_bytes():
                problems.add(code.place, f"{model} would get both {first} and {file} as {name}; rename one of them")
        if (size := sum(file.stat().st_size for file in files.values())) > _MAX_BYTES:
            problem = f"the files of {model} have {size >> 20:,} MB, and the limit is {_MAX_BYTES >> 20:,} MB"
            problems.add(code.place, f"{problem}; move large data out of its folder, and open it by its full path")
    return shipped


def describe_files(receiver: str, names: Sequence[str]) -> str:
    """Returns a sentence that lists a model's files. Data comes first, because a long list is cut off."""
    names = sorted(names, key=lambda name: (name.endswith(".py"), name.count("/"), name))
    return escape_unprintable(f"Files for {receiver}: {format_list(names, _MAX_FILES_SHOWN) or 'none'}.")


def explain_missing_file(message: str) -> str:
    """Returns a failed run's message, with the likely reason if a model missed a file or a module in its bundle."""
    if "bundles/" not in message or not _MISSING_FILE.search(message):
        return message
    return (
        f"{message}\nA model runs from a copy that has only the files that its code names, and never a scenario's "
        "tables, keys or results. `stockstep check` lists them. Open them from `context.folder` or beside `__file__`. "
        "If the model needs another file, list that under `files`."
    )


def _models(
    inputs: ScenarioInputs, partitions: Sequence[Partition], strategy: StrategySpec | None
) -> Iterator[tuple[str, ModelCode]]:
    """Yields each reference to a Python file, with the name of the model that runs it."""
    simulator = simulator_by_node(partitions)
    nodes = inputs.nodes.with_places()
    references = [(simulator[node.name], node.element, place, node.settings, node.files) for node, place in nodes]
    if strategy:
        references.append(("ISM", strategy.python, inputs.place("strategy"), strategy.options, strategy.files))
    for model, reference, place, settings, listed in references:
        if file := referenced_file(reference or "", inputs.document.path.parent):
            folder = file.parent.resolve()
            yield model, ModelCode(folder, [folder / file.name], place, settings, listed)
