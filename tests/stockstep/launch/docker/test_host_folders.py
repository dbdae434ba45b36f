"""The files that each host or container gets."""

import json

import pytest
from ruamel.yaml import YAML

import stockstep
from stockstep.builder.federation import federation_files, write_files
from stockstep.federation.digests import input_digests
from stockstep.federation.folder import load_entry, load_federation
from stockstep.io.output.claim import claim_output_dir
from stockstep.launch.docker.compose import write_compose
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep.study.relocate import relocate_paths
from stockstep_schemas.bundle import Bundle, pack_bundle
from stockstep_schemas.errors import InputError
from stockstep_schemas.wire.curve import make_keys
from tests.stockstep.launch.toy import NAMES, toy, write_ring
from tests.stockstep.scenario.folders import planners_folder, write_tree


def test_a_host_folder_holds_its_owners_secrets_and_nobody_elses(tmp_path):
    entries = {}
    for name in NAMES:
        (folder := tmp_path / "f" / "bundles" / name).mkdir(parents=True)
        (folder / "bundle").write_bytes(pack_bundle(Bundle({"marker": f"bundle-of-{name}"})))
        entries[name] = {"python": f"models.py:{name.title()}", "bundle": f"bundles/{name}/bundle"}
        entries[name]["settings"] = {"marker": f"setting-of-{name}"}
    entries["PUMP"] = {**entries["PUMP"], "python": None, "command": ["node", "pump.js"], "directory": "."}
    federation, hosts = toy(tmp_path / "f", **entries), tmp_path / "f" / "hosts"
    write_host_folders(federation, hosts)
    for host in ("broker", *NAMES):
        content = b"".join(path.read_bytes() for path in (hosts / host).rglob("*") if path.is_file())
        for owner in NAMES:
            for secret in (f"bundle-of-{owner}", f"setting-of-{owner}"):
                assert (secret.encode() in content) == (owner == host)
        assert [path.name for path in (hosts / host).rglob("*.key")] == [f"{host}.key"]
    assert load_entry(hosts / "TANK" / "federation", "TANK")[0] == federation.federates["TANK"]
    assert input_digests(load_federation(hosts / "broker" / "federation")) == input_digests(federation)


def test_a_compose_file_has_a_service_for_each_model_whatever_its_name(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_IMAGE", "mine:1")
    names = ["A b", "a-B", "$HOME", "NO", "Zürich", "Result"]
    federation = write_ring(
        tmp_path, dict.fromkeys(names, "DEVS"), 2, {name: {"python": "models.py:Tank"} for name in names}
    )
    write_compose(federation)
    services = json.loads(json.dumps(YAML(typ="safe").load(write_compose(federation))["services"]))
    assert [services.pop(name)["image"] for name in ("prepare", "broker", "result")] == ["mine:1"] * 3
    assert [service["command"][-1] for service in services.values()] == [
        "A b",
        "a-B",
        "$$HOME",
        "NO",
        "Zürich",
        "Result",
    ]
    assert all(label.isascii() and " " not in label for label in services)


def test_a_users_own_compose_file_is_kept_and_a_loopback_server_is_refused(tmp_path):
    (tmp_path / "compose.yaml").write_text("services: {}")
    with pytest.raises(InputError, match="did not write this"):
        write_compose(toy(tmp_path))
    with pytest.raises(InputError, match="a container cannot reach PUMP"):
        write_host_folders(toy(tmp_path, PUMP={"server": "tcp://localhost:2020"}), tmp_path / "hosts")


def test_a_refusal_leaves_the_earlier_compose_file_and_its_host_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_IMAGE", "mine:1")
    before = write_compose(toy(tmp_path)).read_text()
    with pytest.raises(InputError, match="PUMP is `remote`"):
        write_compose(toy(tmp_path, PUMP={"remote": True}))
    assert (tmp_path / "compose.yaml").read_text() == before
    assert (tmp_path / "hosts" / "PUMP" / "keys" / "PUMP.key").exists()


def test_digests_of_format_1_stand_in_for_bundles_and_others_are_refused(tmp_path):
    federation, file = toy(tmp_path), tmp_path / "digests.json"
    file.write_text('{"format": 1, "digests": {"the bundle of TANK": "00ff"}}')
    assert input_digests(federation)["the bundle of TANK"] == "00ff"
    for text, message in (('{"format": 2}', "has format 2"), ('{"format": 1, "dig', "damaged")):
        file.write_text(text)
        with pytest.raises(InputError, match=message):
            input_digests(federation)


def test_a_commands_folder_is_copied_without_the_secret_keys_and_the_runs_in_it(tmp_path):
    home = tmp_path / "study"
    make_keys(home / "keys", ["broker"])
    with claim_output_dir(home / "results", "run") as results:
        (results.path / "series.csv").touch()
    write_tree(home, {"licence.key": "the command's own", "pump": ""})
    write_host_folders(toy(tmp_path / "f", PUMP={"command": ["./pump"], "directory": str(home)}), tmp_path / "hosts")
    copied = tmp_path / "hosts" / "PUMP" / "federation" / "outside"
    assert sorted(path.name for path in copied.rglob("*") if path.is_file()) == ["broker.pub", "licence.key", "pump"]


def code_in(host):
    """Returns the names of the files that a host gets, other than its federation.yaml."""
    return sorted(path.name for path in (host / "federation").rglob("*") if path.is_file() and path.suffix != ".yaml")


def test_a_hand_written_model_gets_its_packages_and_data_and_no_other_code(tmp_path):
    model = "import plant\nfrom pathlib import Path\nRATES = Path(__file__).with_name('rates.csv')\n"
    names = ("plant/__init__.py", "rates.csv", "curve.json", "extra.bin", "unrelated.py", "budget.xlsx")
    write_tree(tmp_path / "f", {"pump.py": model} | dict.fromkeys(names, ""))
    entry = {"python": "pump.py:Pump", "settings": {"curve": "curve.json"}, "files": ["extra.bin"]}
    write_host_folders(toy(tmp_path / "f", PUMP=entry), tmp_path / "hosts")
    assert code_in(tmp_path / "hosts" / "PUMP") == ["__init__.py", "curve.json", "extra.bin", "pump.py", "rates.csv"]
    assert code_in(tmp_path / "hosts" / "TANK") == ["models.py"]


def test_every_compose_build_gives_a_model_its_files_although_results_have_such_names(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKSTEP_IMAGE", "mine:1")
    names = ("orders.csv", "logs/a.txt", "bundles/shared/b.bin")
    write_tree(tmp_path, {"pump.py": f"FILES = {names}", "bundles/PUMP/c.bin": ""} | dict.fromkeys(names, ""))
    federation = toy(tmp_path, PUMP={"python": "pump.py:Pump"})
    for _ in range(2):
        write_compose(federation)
        assert code_in(tmp_path / "hosts" / "PUMP") == ["a.txt", "b.bin", "c.bin", "orders.csv", "pump.py"]


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["stockstep", "serve", "ism/cover.py:Cover"], ["cover.py", "factors.csv", "helper.py"]),
        (["sh", "-c", "python ism/cover.py --demand=demand.csv"], ["cover.py", "factors.csv", "helper.py"]),
        (["python", "-m", "ism.cover"], ["cover.py", "factors.csv"]),
        (["./start.sh"], ["lib.js", "start.sh"]),
        (["node", "server.js"], ["index.js", "lib.js", "package.json", "server.js"]),
    ],
)
def test_a_scenarios_command_gets_its_own_files_and_not_the_demand(tmp_path, command, expected):
    files = {"ism/cover.py": "import helper\nopen('factors.csv')", "ism/helper.py": "", "factors.csv": ""}
    files |= {"server.js": "import x from './lib';", "lib.js": "", "package.json": "{}", "node_modules/a/index.js": ""}
    folder = planners_folder(tmp_path / "plan", files | {"start.sh": "exec run $HERE/lib.js"})
    write_files(federation_files(stockstep.load(folder, {"strategy.command": command})), tmp_path / "f")
    write_host_folders(load_federation(tmp_path / "f"), tmp_path / "hosts")
    assert code_in(tmp_path / "hosts" / "ISM") == expected


def test_a_tuned_scenarios_command_finds_its_files_in_its_container(tmp_path):
    folder = planners_folder(tmp_path / "plan", {"cover.py": "", "extra.bin": ""})
    strategy = {"command": ["stockstep", "serve", "cover.py:Cover"], "files": ["extra.bin"]}
    data = stockstep.load(folder, {"strategy": strategy}).inputs.document.data
    write_tree(folder, {"tuned/scenario.yaml": json.dumps(relocate_paths(data, folder, folder / "tuned"))})
    write_files(federation_files(stockstep.load(folder / "tuned")), tmp_path / "f")
    write_host_folders(load_federation(tmp_path / "f"), tmp_path / "hosts")
    entry, host_folder = load_entry(tmp_path / "hosts" / "ISM" / "federation", "ISM")
    assert entry.command[-1] == "../cover.py:Cover"
    assert (host_folder / entry.directory / "../cover.py").is_file()
    assert code_in(tmp_path / "hosts" / "ISM") == ["cover.py", "extra.bin"]
