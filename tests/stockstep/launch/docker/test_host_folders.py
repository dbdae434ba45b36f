"""The files that each host or container gets."""

import json

import pytest
from ruamel.yaml import YAML

from stockstep.federation.digests import input_digests
from stockstep.federation.folder import load_entry, load_federation
from stockstep.io.output.claim import claim_output_dir
from stockstep.launch.docker.compose import write_compose
from stockstep.launch.docker.host_folders import write_host_folders
from stockstep_schemas.bundle import Bundle, pack_bundle
from stockstep_schemas.errors import InputError
from stockstep_schemas.wire.curve import make_keys
from tests.stockstep.launch.toy import NAMES, toy, write_ring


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
    (home / "licence.key").write_text("the command's own")
    with claim_output_dir(home / "results", "run") as results:
        (results.path / "series.csv").touch()
    write_host_folders(toy(tmp_path / "f", PUMP={"command": ["./pump"], "directory": str(home)}), tmp_path / "hosts")
    copied = tmp_path / "hosts" / "PUMP" / "federation" / "outside"
    assert sorted(path.name for path in copied.rglob("*") if path.is_file()) == ["broker.pub", "licence.key"]
