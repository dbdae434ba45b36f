"""A planner's folder, with a scenario and the files that collect around one."""

from stockstep_schemas.wire.curve import make_keys

SCENARIO = """\
nodes: [{name: F, kind: factory}, {name: H, kind: hub}]
lanes: [{from: F, to: H, time: 1w}]
demand: {file: demand.csv}
variants: {high: {demand.file: tables/high.csv}}
"""
DEMAND = "node,product,period,actual,forecast\n" + "".join(f"H,P,{week},10,10\n" for week in range(1, 13))


def write_tree(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def planners_folder(folder, files=()):
    """Writes a scenario with a demand of 10 a week, files that no model should get, and `files`."""
    write_tree(folder, {"scenario.yaml": SCENARIO, "other.yaml": SCENARIO.replace("demand.csv", "last_year.csv")})
    write_tree(folder, dict.fromkeys(("demand.csv", "tables/high.csv", "last_year.csv", "export.csv"), DEMAND))
    unrelated = ("salaries.xlsx", "unrelated.py", "product/raw.csv", "out/.stockstep", "out/series.csv", ".git/a.json")
    write_tree(folder, dict.fromkeys((*unrelated, "venv/pyvenv.cfg", "venv/lib/a.json", ".env"), ""))
    make_keys(folder / "keys", ["broker"])
    write_tree(folder, dict(files))
    return folder
