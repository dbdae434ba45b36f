"""Loading files in a process that belongs to another program, which must be left as it was."""

import pickle
import py_compile
import sys
from contextlib import closing

import pytest

from stockstep_federates.sdk.loader import ModelLoader
from tests.stockstep.launch.probe import edit_within_the_second


def write(folder, files):
    for name, code in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(code)


def load(file, name="VALUE"):
    with closing(ModelLoader()) as loader:
        return loader.load(f"{file}:{name}")


@pytest.mark.parametrize(
    "statement",
    [
        "from helper import NAME",
        "import helper as other; NAME = other.NAME",
        "import package.rule; NAME = package.rule.NAME",
        "import package.rule as rule; NAME = rule.NAME",
        "from package import rule; NAME = rule.NAME",
        "from no_init.rule import NAME",
        "import importlib.util; NAME = importlib.util and importlib.import_module('package.rule').NAME",
        "from importlib import import_module, resources; NAME = import_module('helper').NAME",
        "from calendar import NAME",
        "from pytest import NAME",
    ],
)
def test_files_from_two_folders_each_import_their_own_modules_even_later(tmp_path, statement):
    path, modules = list(sys.path), set(sys.modules)
    for name in "ab":
        files = dict.fromkeys(["helper.py", "calendar.py", "pytest.py", "no_init/rule.py"], f"NAME = {name!r}")
        files |= {"package/__init__.py": "", "package/rule.py": "from helper import NAME"}
        write(tmp_path / name, files | {"m.py": f"def name():\n  {statement}\n  return NAME"})
    with closing(ModelLoader()) as loader:
        functions = [loader.load(f"{tmp_path}/{name}/m.py:name") for name in "ab"]
        assert [pickle.loads(pickle.dumps(function))() for function in functions] == ["a", "b"]
    assert sys.path == path
    assert not [name for name in sys.modules.keys() - modules if str(tmp_path) in repr(sys.modules[name])]
    assert not list(tmp_path.rglob("__pycache__"))


def test_a_quick_edit_is_seen_although_there_is_bytecode(tmp_path):
    write(tmp_path, {"m.py": "from helper import N\nVALUE = N + 10", "helper.py": "N = 1"})
    for name in ("m.py", "helper.py"):
        py_compile.compile(tmp_path / name)
        edit_within_the_second(tmp_path / name, "1", "2")
    assert load(tmp_path / "m.py") == 22


def test_a_file_can_import_the_library_whose_name_it_has_and_a_data_folder_hides_none(tmp_path):
    write(tmp_path, {"statistics.py": "import json, statistics\nVALUE = statistics.mean(json.loads('[1, 3]'))"})
    (tmp_path / "json").mkdir()
    assert load(tmp_path / "statistics.py") == 2


def test_a_linked_file_keeps_its_path_and_imports_from_the_folder_of_its_target(tmp_path):
    write(tmp_path / "real", {"m.py": "from helper import N\nVALUE = N, __file__", "helper.py": "N = 1"})
    (tmp_path / "link.py").symlink_to(tmp_path / "real" / "m.py")
    assert load(tmp_path / "link.py") == (1, str(tmp_path / "link.py"))


def test_a_file_finds_the_data_of_its_folder_as_package_data_and_init_is_not_run(tmp_path):
    code = "from importlib.resources import files\nVALUE = files(__package__).joinpath('n.txt').read_text()"
    write(tmp_path, {"m.py": code, "n.txt": "7", "__init__.py": "raise ValueError"})
    assert load(tmp_path / "m.py") == "7"
