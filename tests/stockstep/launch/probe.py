"""An ISM that reports what its code sees, and the ways in which a user can run it."""

import os
from contextlib import contextmanager
from textwrap import dedent, indent

import stockstep as api
from tests.stockstep.study.shop import SCENARIO
from tests.waiting import started

_ISM = """\
import os, time
{top}

def note(*values):
    with open({notes!r}, "a") as file:
        print(*values, file=file)

class Probe:
    def __init__(self):
{start}

    def solve(self, now, inputs):
        if now == 0:
{solve}
        forecast = inputs["State.FORECAST"]
        quantity = forecast["quantity"].matrix()
        targets = {{"forecast": quantity, "safety_stock": 0 * quantity}}
        return {{"Plan.TARGETS": {{"node": forecast["node"], "product": forecast["product"], **targets}}}}

    def finish(self):
{finish}
"""
_MRP_SCENARIO = SCENARIO.replace("{horizon: 6}", "{horizon: 6, kind: mrp}")  # MRP starts faster than the LP


def probe(folder, top="", start="pass", solve="pass", finish="pass", file="m.py", **modules):
    """Writes a scenario, an ISM with these statements, and `modules` beside it. Returns the scenario's path."""
    folder.mkdir(parents=True, exist_ok=True)
    bodies = {"start": indent(start, " " * 8), "solve": indent(solve, " " * 12), "finish": indent(finish, " " * 8)}
    (folder / file).write_text(_ISM.format(top=dedent(top), notes=str(folder / "notes"), **bodies))
    for name, code in modules.items():
        (folder / f"{name}.py").write_text(dedent(code))
    (folder / "scenario.yaml").write_text(_MRP_SCENARIO)
    return folder / "scenario.yaml"


def notes(folder):
    """Returns the lines that the ISM in this folder has written with `note`."""
    return (folder / "notes").read_text().splitlines() if (folder / "notes").exists() else []


def run(scenario, out=None, transport="embedded", **strategy):
    """Runs the scenario with these keys of `strategy`, or else with the ISM in m.py."""
    if not strategy.keys() & {"python", "server", "command"}:
        strategy["python"] = "m.py:Probe"
    overrides = {f"strategy.{key}": value for key, value in strategy.items()}
    return api.run(scenario, out, overrides=overrides, transport=transport, report=False)


def edit_within_the_second(file, old, new):
    """Changes a file, but neither its size nor its time, which are all that Python's bytecode cache compares."""
    before = file.stat()
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size


@contextmanager
def served(folder, *options):
    """Runs `stockstep serve` for the ISM in m.py. Yields the process and its address."""
    with started("serve", folder / "m.py:Probe", "--port", 0, *options) as server:
        yield server, server.stdout.readline().split()[-1]
