"""Every owner gets a simulator with a name of its own."""

import json
import re

import pytest

import stockstep


def load(folder, hub_owners, **keys):
    """Loads a scenario in which `maker` supplies one hub of each owner."""
    hubs = {f"H{number}": owner for number, owner in enumerate(hub_owners)}
    remote = {row["name"] for row in keys.get("owners", ()) if row.get("remote")}
    own_hubs = [hub for hub, owner in hubs.items() if owner not in remote]
    scenario = {
        "periods": 4,
        "split": True,
        "lanes": [{"from": "F", "to": hub, "time": "1w", "order_time": "1w", "products": ["P"]} for hub in hubs],
        "policies": [{"node": hub, "kind": "base_stock", "level": 30} for hub in own_hubs],
        "random_demand": [{"node": hub, "product": "P", "mean": 9} for hub in own_hubs],
    }
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    nodes = [{"name": hub, "kind": "hub", "owner": owner} for hub, owner in hubs.items()]
    return stockstep.load(folder, {"nodes": [{"name": "F", "kind": "factory", "owner": "maker"}, *nodes], **keys})


def names(scenario):
    return {partition.owner: partition.model for partition in scenario.partitions}


def test_owners_with_similar_names_run_and_are_told_apart(tmp_path):
    owners = ["北京", "上海", "Müller", "Möller", "a b", "a-b", "a_b", "NHS", "nhs", "🍎", "🍐", "x" * 99, "x" * 100]
    scenario = load(tmp_path, owners)
    models = names(scenario)
    assert len({model.lower() for model in models.values()}) == len(owners) + 1
    assert all(re.fullmatch(r"SIM_\w{1,40}", model, re.ASCII) for model in models.values())
    assert all(f"{models[owner]} for {owner}" in scenario.understood[-1] for owner in owners)
    whole = stockstep.run(load(tmp_path, owners, split=False), transport="embedded")
    assert stockstep.run(scenario, transport="embedded").series.rows() == whole.series.rows()


def test_a_name_that_is_like_no_other_keeps_its_plain_form(tmp_path):
    models = names(load(tmp_path, ["北京", "Müller", "a b", "a-b"]))
    assert [models[owner] for owner in ("北京", "Müller", "maker")] == ["SIM___", "SIM_M_ller", "SIM_maker"]


def test_a_checksum_depends_only_on_the_owners_own_name(tmp_path):
    # The checksum is the start of `printf 北京 | sha256sum`.
    assert (
        names(load(tmp_path, ["北京", "上海"]))["北京"]
        == names(load(tmp_path, ["广州", "北京"]))["北京"]
        == "SIM_68c77e"
    )
    composed, decomposed = load(tmp_path, ["Müller", "Möller"]), load(tmp_path, ["Mu\u0308ller", "Mu-ller"])
    assert names(composed)["Müller"] == names(decomposed)["Mu\u0308ller"]


def test_a_partner_that_follows_the_note_arrives_at_the_same_name(tmp_path):
    supplier = load(tmp_path, ["北京", "上海"], owners=[{"name": name, "remote": True} for name in ("北京", "上海")])
    (name,) = re.findall(r"'北京'.*`simulator: (\w+)`", "\n".join(map(str, supplier.notes)))
    partner = load(tmp_path, ["北京"], owners=[{"name": "maker", "remote": True}, {"name": "北京", "simulator": name}])
    assert names(partner).items() <= names(supplier).items()


@pytest.mark.parametrize(
    ("chosen", "message"), [(("SIM_x", "SIM_X"), "would both have a simulator"), (("SIM_x", "../y"), "must be SIM_")]
)
def test_a_chosen_name_must_be_safe_and_unique(tmp_path, chosen, message):
    with pytest.raises(stockstep.InputError, match=message):
        load(
            tmp_path,
            "ab",
            owners=[{"name": name, "simulator": model} for name, model in zip("ab", chosen, strict=True)],
        )
