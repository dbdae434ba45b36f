"""An owner's private data stays where its simulator runs."""

import struct
import subprocess

import pytest

import stockstep
from stockstep.builder.federation import federation_files
from tests import command
from tests.play import base_stock, demand, lane, load, nodes, stock, write

# A node, a product, an amount of stock and a cost that only the clinic knows.
MARKERS = [
    b"Ward-Zebra",
    b"Serum-Quagga",
    struct.pack("<q", 7654321),
    struct.pack("<i", 7654321),
    struct.pack("<d", 3.14159),
]
BOUNDARY = lane("Depot", "Clinic", "2w", order_time="1w", products=["P1"])
MAKER = {
    "nodes": nodes(FA=("factory", {"owner": "maker"}), Depot=("warehouse", {"owner": "maker"})),
    "lanes": [lane("FA", "Depot", "1w")],
    "policies": [base_stock("Depot", 30)],
    "stock": [stock("Depot", 30)],
}
CLINIC = {
    "nodes": nodes(Clinic=("warehouse", {"owner": "clinic"}))
    + nodes(**{"Ward-Zebra": ("hub", {"owner": "clinic", "holding_cost": 3.14159})}),
    "lanes": [lane("Clinic", "Ward-Zebra", "0w")],
    "policies": [base_stock("Clinic", 50, product="P1"), base_stock("Ward-Zebra", 20, product="P1")],
    "stock": [stock("Ward-Zebra", 7654321, "Serum-Quagga")],
    "demand": demand([9, 14, 3, 20, 8, 11, 0, 17], node="Ward-Zebra")
    + demand([1] * 8, node="Ward-Zebra", product="Serum-Quagga"),
}


def joint_scenario(shares):
    keys = {key: MAKER.get(key, []) + rows for key, rows in CLINIC.items()}
    return keys | {"lanes": [*keys["lanes"], BOUNDARY], "split": True, "owners": [{"name": "clinic", "shares": shares}]}


def owner_scenario(own, partner, node):
    """Returns one owner's scenario: its own part, the boundary lane, and the partner's node at that lane's end."""
    partner_node = nodes(**{node: ("warehouse", {"owner": partner})})
    keys = {"nodes": own["nodes"] + partner_node, "lanes": [*own["lanes"], BOUNDARY], "split": True}
    owners = [{"name": partner, "remote": True}]
    if own is CLINIC:
        owners.append({"name": "clinic", "shares": "nothing"})
    return own | keys | {"owners": owners} | ({} if "demand" in own else {"periods": 8})


def files_containing(folder, marker):
    return {
        str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file() and marker in path.read_bytes()
    }


def test_a_marker_is_in_no_other_bundle_and_no_message_or_journal(tmp_path):
    stockstep.run(write(tmp_path, **joint_scenario("nothing")), tmp_path / "out")
    files = set().union(*(files_containing(tmp_path / "out", marker) for marker in MARKERS))
    assert {name for name in files if not name.startswith("private/SIM_clinic/")} == {
        "federation/bundles/SIM_clinic/bundle.msgpack"
    }
    assert "private/SIM_clinic/series.csv" in files
    # This shows that the search works: when the data is shared, it is in the journal, which holds every message.
    stockstep.run(write(tmp_path, **joint_scenario("series")), tmp_path / "out", transport="embedded", report=False)
    assert "journal.bin" in files_containing(tmp_path / "out", MARKERS[0]) & files_containing(
        tmp_path / "out", MARKERS[1]
    )


def test_shared_totals_count_in_the_kpis_and_the_series_stay_private(tmp_path):
    shared, totalled = (
        stockstep.run(load(**joint_scenario(shares)), transport="embedded") for shares in ("series", "totals")
    )
    assert set(totalled.series["node"]) == {"FA", "Depot"}
    assert totalled.kpis == shared.kpis | {"cycle_service": None}


@pytest.mark.slow
def test_owners_build_from_their_own_files_and_get_the_results_of_one_model(tmp_path):
    for name, keys in (
        ("maker", owner_scenario(MAKER, "clinic", "Clinic")),
        ("clinic", owner_scenario(CLINIC, "maker", "Depot")),
    ):
        (tmp_path / name).mkdir()
        command.stockstep("build", write(tmp_path / name, **keys), "--out", tmp_path / name / "federation")
    broker_command = [*command.STOCKSTEP, "broker", "federation", "--out", "out", "--port", "0", "--wait", "60"]
    with subprocess.Popen(broker_command, cwd=tmp_path / "maker", stdout=subprocess.PIPE, text=True) as broker:
        try:
            options = [
                "--federation",
                "federation",
                "--private",
                "private",
                "--broker",
                broker.stdout.readline().split()[2],
            ]
            with subprocess.Popen(
                [*command.STOCKSTEP, "federate", "SIM_maker", *options], cwd=tmp_path / "maker"
            ) as maker:
                command.stockstep("federate", "SIM_clinic", *options, cwd=tmp_path / "clinic")
            assert (maker.returncode, broker.wait(60)) == (0, 0)
        finally:
            broker.kill()
    assert [files_containing(tmp_path / "maker", marker) for marker in MARKERS] == [set()] * len(MARKERS)
    command.stockstep("report", tmp_path / "clinic" / "private")
    stockstep.run(
        load(**joint_scenario("series") | {"split": False}), tmp_path / "whole", transport="embedded", report=False
    )
    rows = [
        set((tmp_path / folder / "series.csv").read_text().splitlines())
        for folder in ("maker/out", "clinic/private", "whole")
    ]
    assert rows[0] | rows[1] == rows[2]


def test_the_disclosure_lists_what_leaves_each_owner(tmp_path):
    output = command.stockstep("check", write(tmp_path, **joint_scenario("nothing")), "--disclosure").stdout
    clinic, maker = output.split("clinic (SIM_clinic) sends:")[1].split("maker (SIM_maker) sends:")
    assert "to maker: Replenishment orders. SIM_maker.ORDERS(" in clinic
    assert "to clinic: Shipments." in maker
    assert ("Results." in clinic, "Results.SERIES(node, product, demand" in maker) == (False, True)


def test_no_planner_is_given_any_demand():
    files = federation_files(
        load(nodes=nodes(FA="factory", H1="hub"), lanes=[lane("FA", "H1", "1w")], demand=demand([7654321]))
    )
    assert [name for name, content in files.items() if any(marker in content for marker in MARKERS)] == [
        "bundles/SIM/bundle.msgpack"
    ]


@pytest.mark.parametrize(
    ("change", "fix"),
    [({"time": "0w"}, "give a lead time"), ({"order_time": "0"}, "give an `order_time` of at least one week")],
)
def test_a_crossing_with_no_delay_is_rejected_with_its_fix(change, fix):
    keys = joint_scenario("series")
    with pytest.raises(stockstep.InputError, match=f"cross between owners here with no delay; {fix}"):
        load(**keys | {"lanes": [*keys["lanes"][:-1], BOUNDARY | change]})


def test_the_exchange_interval_is_the_shortest_crossing():
    keys = joint_scenario("series") | {"period": "day", "step": "hour"}
    keys["lanes"] = [*keys["lanes"][:-1], BOUNDARY | {"time": "9h", "order_time": "6h"}]
    assert stockstep.run(load(**keys), transport="embedded").summary["barriers"] == 8 * 24 // 6
