"""A model's bundle has its packages and its data, and nothing else from the folder around it."""

import os

import pytest

import stockstep
from stockstep.builder.federation import federation_files
from stockstep.federation.model_files import MAX_FILE_BYTES
from tests import command
from tests.stockstep.scenario.folders import SCENARIO, planners_folder, write_tree

OWN_ISM = {"strategy.python": "m.py:M"}
MODEL = """\
from pathlib import Path
from rules.cover import periods

class M:
    def __init__(self, context):
        self.factor = periods() * int((context.folder / "factors.csv").read_text())

    def solve(self, time, inputs):
        forecast = inputs["State.FORECAST"]
        quantity = forecast["quantity"].matrix()
        targets = {"forecast": quantity, "safety_stock": self.factor * quantity}
        return {"Plan.TARGETS": {"node": forecast["node"], "product": forecast["product"], **targets}}
"""
WORKING_MODEL = {
    "m.py": MODEL,
    "factors.csv": "3",
    "rules/__init__.py": "",
    "rules/cover.py": "from .sub.read import periods",
    "rules/sub/read.py": "import pkgutil\ndef periods(): return int(pkgutil.get_data('rules', 'PERIODS'))",
    "rules/PERIODS": "2",
}


def shipped(scenario, model="ISM"):
    prefix = f"bundles/{model}/"
    names = {name.removeprefix(prefix) for name in federation_files(scenario) if name.startswith(prefix)}
    return names - {"m.py", "bundle.msgpack"}


@pytest.mark.parametrize(
    ("code", "needed", "not_needed"),
    [
        ("import a.b", ["a/__init__.py", "a/b.py", "a/c/d.bin"], ["a/__pycache__/b.pyc", "a/.DS_Store"]),
        ("from space.inner import b", ["space/inner/b.py"], ["space/inner/c.py", "space/sales.csv"]),
        ("from . import a\nimport_module(f'{__package__}.b')", ["a.py", "b.py"], []),
        ("import_module('a.b')", ["a/b.py"], ["a/c.py"]),
        ("import_module(f'plugins.{name}')", ["plugins/a.py", "plugins/b.py"], ["plugins/a.csv"]),
        ("for name in ('a', 'b'): import_module(name)", ["a.py", "b.py"], ["c.py"]),
        ("sys.path.append(str(HERE / 'lib')); import a", ["lib/a.py"], ["lib/b.py"]),
        ("sys.path.append(os.path.dirname(__file__) + '/lib'); import a", ["lib/a.py"], ["lib/b.py"]),
        ("open('a.log', 'a'), (HERE / 'b.log').open(mode='w'), frame.to_csv('c.csv')", [], ["a.log", "b.log", "c.csv"]),
        ("LOG = HERE / 'a.log'\nLOG.write_text(read('b.txt'))", ["b.txt"], ["a.log"]),
        ("CACHE = HERE / 'a.npy'\nload(CACHE) if CACHE.exists() else save(CACHE, x)", ["a.npy"], []),
        (
            "open('a.txt', 'w'), open('a.txt'), open('b.txt', 'a+'), save(load('c.txt'))",
            ["a.txt", "b.txt", "c.txt"],
            [],
        ),
        ("open(os.path.join(HERE, 'data', 'x.json'))", ["data/x.json"], ["data/y.json"]),
        ("DATA = 'data'\nload(HERE / DATA, 'x.json')", ["data/x.json"], ["data/y.json"]),
        ("open(HERE + '/data/' + name + '.csv')", ["data/a.csv"], ["data/a.json"]),
        ("open(f'{HERE}/rates_{node}.csv')", ["rates_a.csv", "rates_b.csv"], []),
        ("open('rates_%s.csv' % a), open('costs_{}.csv'.format(a))", ["rates_a.csv", "costs_a.csv"], []),
        ("(HERE / 'data').glob('*.csv')", ["data/a.csv"], ["data/a.json"]),
        ("glob.glob(f'{HERE}/data/*.csv')", ["data/a.csv"], []),
        ("TYPES = ['*.py', '*.json', '.*/.*s.*']", [], ["a.json"]),
        ("HERE.rglob('*.json')", ["a.json", "b/c/d.json"], []),
        ("os.listdir(HERE / 'data')", ["data/a", "data/b/c.csv"], []),
        ("open(HERE / 'tables' / f'{name}.json')", ["tables/a.json"], []),
        ("Path(__file__).with_suffix('.toml')", ["m.toml"], ["n.toml"]),
        ("open('données/é [1].csv')", ["données/é [1].csv"], []),
        ("'''export.csv'''\nrow['product'], 'unrelated', '*' * 9, f'{a}_{b}', f'{a}.{b}', f'{a}/{b}', '/'", [], []),
    ],
)
def test_a_model_gets_what_its_code_names(tmp_path, code, needed, not_needed):
    scenario = stockstep.load(
        planners_folder(tmp_path, dict.fromkeys(needed + not_needed, "") | {"m.py": code}), OWN_ISM
    )
    assert (shipped(scenario), scenario.notes) == (set(needed), ())


@pytest.mark.parametrize(
    ("code", "note"),
    [
        ("open('demand.csv')", "m.py:1: the model does not get demand.csv: it is a table of scenario.yaml"),
        ("open('link.csv')", "link.csv: it is a table of scenario.yaml"),
        ("open('hard.csv')", "hard.csv: it is a table of scenario.yaml"),
        ("open('tables/high.csv')", "tables/high.csv: it is a table of"),
        ("open('last_year.csv')", "last_year.csv: it is a table of other.yaml"),
        ("open('scenario.yaml')", "it is a scenario"),
        ("open('keys/broker.key')", "it is a secret key"),
        ("open('out/series.csv')", "among the results"),
        ("open('result.csv')", "among the results"),
        ("os.listdir(HERE / 'out')", "among the results"),
        ("open(f'{name}.csv')", "export.csv: it lies with a scenario's data"),
        ("HERE.rglob('*.xlsx')", "salaries.xlsx: it lies with a scenario's data"),
        ("open(HERE / '.env')", "it is hidden"),
        ("open('../above.csv')", "it is outside the model's folder"),
        ("open('huge.bin')", "it is larger than 100 MB"),
    ],
)
def test_a_named_file_that_is_left_out_gets_a_note_that_says_why(tmp_path, code, note):
    folder = planners_folder(tmp_path / "plan", {"m.py": code, "huge.bin": "", "../above.csv": ""})
    (folder / "link.csv").symlink_to("demand.csv")
    (folder / "result.csv").symlink_to("out/series.csv")
    (folder / "hard.csv").hardlink_to(folder / "demand.csv")
    os.truncate(folder / "huge.bin", MAX_FILE_BYTES + 1)
    scenario = stockstep.load(folder, OWN_ISM)
    assert shipped(scenario) == set()
    assert note in "\n".join(map(str, scenario.notes))


def test_a_package_is_shipped_without_the_tables_keys_results_and_loops_in_it(tmp_path):
    files = {"m.py": "import a", "a/__init__.py": "", "a/ok.csv": "", "a/run/.stockstep": "", "a/run/x.csv": ""}
    folder = planners_folder(tmp_path / "plan", files | {"../shared.csv": ""})
    (folder / "a/copy.txt").write_bytes((folder / "keys/broker.key").read_bytes())
    for name, target in {
        "loop": "..",
        "d.csv": "../demand.csv",
        "gone": "nothing",
        "s.csv": "../../shared.csv",
    }.items():
        (folder / "a" / name).symlink_to(target)
    os.mkfifo(folder / "a/pipe")
    assert shipped(stockstep.load(folder, OWN_ISM)) == {"a/__init__.py", "a/ok.csv", "a/s.csv"}


def test_a_model_in_a_results_folder_gets_its_data_and_not_the_results(tmp_path):
    files = {"ism/m.py": "HERE.glob('*.csv')", "ism/.stockstep": "", "ism/series.csv": "", "ism/factors.csv": ""}
    assert shipped(stockstep.load(planners_folder(tmp_path, files), {"strategy.python": "ism/m.py:M"})) == {
        "factors.csv"
    }


def test_the_tables_of_a_sweep_file_are_withheld_and_a_models_option_is_not_a_table(tmp_path):
    sweep = "scenario: scenario.yaml\nvary: {demand.file: [a.csv], stock: [{file: b.csv}]}\n"
    sweep += "experiments: [{name: x, set: {demand.file: c.csv, strategy.options.file: mine.csv}}]"
    names = ("a.csv", "b.csv", "c.csv", "mine.csv")
    folder = planners_folder(tmp_path, dict.fromkeys(names, "") | {"study.yaml": sweep, "m.py": f"FILES = {names}"})
    assert shipped(stockstep.load(folder, OWN_ISM)) == {"mine.csv"}


def test_options_and_the_key_files_name_more(tmp_path):
    folder = planners_folder(tmp_path, dict.fromkeys(("m.py", "a.csv", "weights/b/c"), ""))
    keys = {"strategy.options.file": "a.csv", "strategy.files": ["weights", "ex*.csv", ".env"]}
    assert shipped(stockstep.load(folder, OWN_ISM | keys)) == {"a.csv", "weights/b/c", "export.csv", ".env"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strategy.files": ["demand.csv"]}, "cannot include demand.csv: it is a table"),
        ({"strategy.files": ["keys/broker.key"]}, "it is a secret key"),
        ({"strategy.files": ["exprot.csv"]}, "matches nothing .* did you mean 'export.csv'"),
        ({"strategy.files": ["../x"]}, "outside the model's folder"),
        ({"strategy": {"files": ["export.csv"]}}, "`files` lists the files of a `command`"),
        ({"nodes.F.files": ["export.csv"]}, "`files` lists the files of an `element"),
    ],
)
def test_what_cannot_be_shipped_is_refused(tmp_path, keys, message):
    with pytest.raises(stockstep.InputError, match=message):
        stockstep.load(planners_folder(tmp_path, {"m.py": ""}), OWN_ISM | keys)


@pytest.mark.parametrize(
    ("reference", "code", "note"),
    [
        ("rules.model:M", "", "names an installed module"),
        ("rules/model.py:M", "from rules import helper", "cannot import the package rules"),
        ("rules/model.py:M", "from . import LIMIT", "cannot import the package rules or its __init__.py"),
        ("rules/model.py:M", "from ..shared import x", "cannot import the package rules"),
    ],
)
def test_a_package_that_the_model_cannot_import_gets_a_note(tmp_path, reference, code, note):
    folder = planners_folder(tmp_path, {"rules/__init__.py": "", "rules/model.py": code})
    assert note in str(stockstep.load(folder, {"strategy.python": reference}).notes)


def test_each_owner_gets_only_the_code_and_the_data_of_its_own_element(tmp_path):
    nodes = [{"name": "F", "kind": "factory", "owner": "a"}, {"name": "H", "kind": "hub", "owner": "b"}]
    for owner, file in (("a", "m.py"), ("b", "parts/theirs.py")):
        element = {"kind": "element", "element": f"{file}:E", "settings": {"rates": f"{owner}.csv"}}
        nodes.append({"name": owner, "owner": owner, **element})
    files = dict.fromkeys(("a.csv", "b.csv", "parts/b.csv", "parts/__init__.py", "parts/theirs.py"), "")
    folder = planners_folder(tmp_path, files | {"m.py": "import parts"})
    scenario = stockstep.load(folder, {"nodes": nodes, "split": True})
    assert shipped(scenario, "SIM_a") == {"a.csv", "parts/__init__.py"}
    assert shipped(scenario, "SIM_b") == {"b.csv", "theirs.py"}


def test_a_model_with_a_package_and_data_is_listed_by_check_and_runs(tmp_path):
    planners_folder(tmp_path, WORKING_MODEL | {"scenario.yaml": SCENARIO + "strategy: {python: 'm.py:M'}"})
    listed = "factors.csv, rules/PERIODS, m.py, rules/__init__.py, rules/cover.py and rules/sub/read.py"
    assert f"Files for ISM: {listed}." in command.in_process("check", tmp_path)
    assert stockstep.run(tmp_path, transport="embedded", report=False).series["safety_stock"].max() == 2 * 3 * 10


@pytest.mark.slow
def test_a_sweep_runs_again_only_if_a_file_of_the_model_changes(tmp_path):
    folder = planners_folder(tmp_path, WORKING_MODEL)

    def runs_after_writing(files):
        write_tree(folder, files)
        stockstep.sweep(folder, folder / "sweep", {"strategy.python": ["m.py:M"]}, workers=1)
        return len((folder / "sweep" / "ledger.jsonl").read_text().splitlines())

    assert [runs_after_writing(files) for files in ({}, {"export.csv": "1"}, {"factors.csv": "4"})] == [1, 1, 2]


def test_a_run_that_misses_a_file_says_how_to_add_it(tmp_path):
    planners_folder(tmp_path, WORKING_MODEL | {"m.py": MODEL.replace('"factors.csv"', '"FACTORS.CSV".lower()')})
    arguments = "run", ".", "--out", "new", "--set", "strategy.python=m.py:M", "--transport", "embedded"
    assert "list that under `files`" in command.stockstep(*arguments, cwd=tmp_path, status=1).stderr
