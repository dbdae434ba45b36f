"""Resuming a run from its journal."""

import random
import resource
import subprocess
import sys
from types import ModuleType

import pytest

from stockstep.launch.run import run_federation
from stockstep_schemas.errors import InputError, RunError
from stockstep_schemas.journal import read_records
from tests.stockstep.launch.toy import MODELS, NAMES, journal_records, toy


def resume(federation, out):
    run_federation(federation, out, transport="embedded", resume=True)


@pytest.mark.slow
def test_a_journal_truncated_anywhere_resumes_to_the_same_bytes(toy_out, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "toy_models", ModuleType("toy_models"))  # so that no run starts a process
    exec(MODELS, vars(sys.modules["toy_models"]))
    federation = toy(tmp_path / "f", **{name: {"python": f"toy_models:{name.title()}"} for name in NAMES})
    whole = (toy_out / "journal.bin").read_bytes()
    ends = [record.end for record in read_records(toy_out / "journal.bin")]
    for size in [0, 5, 30, *ends[:12], *ends[-7:], *random.Random(1).sample(range(len(whole)), 25)]:
        for zeros in (0, 300):  # a power cut can leave a file longer than what reached the disk
            (tmp_path / "journal.bin").write_bytes(whole[:size] + bytes(zeros))
            resume(federation, tmp_path)
            assert (tmp_path / "journal.bin").read_bytes() == whole, size


@pytest.mark.parametrize(
    ("change", "changed_input"),
    [({"end": 22}, "the run's end"), ({"PUMP": {"jitter": 0}}, "the settings of PUMP"), ({}, "the KIB model")],
)
def test_changed_inputs_are_refused_by_name_and_the_journal_is_left_alone(toy_out, tmp_path, change, changed_input):
    truncated = (toy_out / "journal.bin").read_bytes()[:-500]
    (tmp_path / "journal.bin").write_bytes(truncated)
    federation = toy(tmp_path / "f", **change)
    if not change:
        control = tmp_path / "f" / "kib" / "control.xml"
        control.write_text(control.read_text().replace('Frequency="2"', 'Frequency="4"'))
    with pytest.raises(InputError, match=f"this changed since: {changed_input}"):
        resume(federation, tmp_path)
    assert (tmp_path / "journal.bin").read_bytes() == truncated


def test_a_model_that_answers_differently_the_second_time_is_called_not_deterministic(tmp_path):
    fails = {"at": 6, "do": "1 / 0", "flag": str(tmp_path / "flag")}
    federation = toy(tmp_path / "f", GAUGE={"noisy": True}, PUMP=fails)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        resume(federation, tmp_path)
    with pytest.raises(
        RunError, match=r"GAUGE is not deterministic.*Out.VALUE at tick 0 has \{'value': \d+\} in row 0"
    ):
        resume(federation, tmp_path)


def test_a_full_disk_is_a_clear_error_and_leaves_a_journal_that_resumes(toy_out, tmp_path):
    federation = toy(tmp_path / "f")
    code = f"""
import resource, sys
from stockstep.launch.run import run_federation
from stockstep.federation.folder import load_federation
federation = load_federation({str(tmp_path / "f")!r})
resource.setrlimit({resource.RLIMIT_FSIZE}, (5000, 5000))
try:
    run_federation(federation, {str(tmp_path)!r}, transport="embedded")
except Exception as error:
    print(type(error).__name__, error)
"""
    stdout = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True, check=True).stdout
    assert stdout.startswith(f"RunError cannot write {tmp_path}/journal.bin")
    assert "--resume" in stdout
    assert 0 < len(journal_records(tmp_path)) < len(journal_records(toy_out))
    resume(federation, tmp_path)
    assert journal_records(tmp_path) == journal_records(toy_out)
