"""What a user stored with each released format still opens whole, and gives the same answer.

samples/README.md says what each sample is. The samples are never edited, so every test works on a copy.
"""

import csv
import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

import stockstep
from tests import command

SAMPLES = Path(__file__).with_name("samples")
KEYS = SAMPLES / "throwaway-keys-1"
RUNS = sorted(path.name for path in SAMPLES.glob("run-*"))
each_run = pytest.mark.parametrize("name", RUNS)


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(SAMPLES / name, tmp_path / name)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def like(now, stored):
    """Returns `now` without the keys that `stored` lacks, at any depth. A later release may add keys."""
    if isinstance(now, dict) and isinstance(stored, dict):
        return {key: like(now[key], stored[key]) for key in stored if key in now}
    if isinstance(now, list) and isinstance(stored, list) and len(now) == len(stored):
        return [like(*both) for both in zip(now, stored, strict=True)]
    return now


def assert_same(now, stored):
    assert like(now, stored) == stored


def assert_same_results(folder, stored):
    """Compares a run's folder with a stored one: the summary, the tables, and each owner's private results."""
    assert_same(read_json(folder / "summary.json"), read_json(stored / "summary.json"))
    for table in stored.glob("*.csv"):
        assert (folder / table.name).read_bytes() == table.read_bytes()
    for private in stored.glob("private/*"):
        assert_same_results(folder / "private" / private.name, private)


def remove_results(folder):
    for path in [*folder.rglob("*.csv"), *folder.rglob("summary.json")]:
        path.unlink()


def interrupt(folder):
    """Leaves a run's folder as a power cut in the middle of the run would."""
    remove_results(folder)
    for journal in folder.rglob("journal.bin"):
        journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])


@contextmanager
def listening(*arguments):
    """Starts a command on a free loopback port, and gives its process and the address that it prints."""
    words = [*command.STOCKSTEP, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"tcp://127\.0\.0\.1:\d+", process.stdout.readline())
            assert address, "the command did not start to listen"
            yield process, address[0]
        finally:
            process.kill()


# Scenarios, federation folders, journals and the results of runs


def test_the_stored_federations_name_every_built_in_model():
    files = [SAMPLES / name / "results" / "federation" / "federation.yaml" for name in RUNS]
    named = {model for file in files for model in re.findall(r"python: stockstep_federates\.(\S+)", file.read_text())}
    assert named == {"sim:Simulator", "ism:Strategy", "lp:Planner", "mrp:Planner", "mrp:Reconciler"}


@each_run
@pytest.mark.parametrize("source", ["scenario.yaml", "results/federation"])
def test_a_stored_scenario_and_a_stored_federation_give_the_stored_results(copy, tmp_path, name, source):
    stockstep.run(copy(name) / source, tmp_path / "out", transport="embedded", report=False)
    assert_same_results(tmp_path / "out", SAMPLES / name / "results")


@pytest.mark.slow
@each_run
def test_a_stored_federation_runs_as_separate_processes(copy, tmp_path, name):
    command.stockstep("run", copy(name) / "results" / "federation", "--out", tmp_path / "out")
    assert_same_results(tmp_path / "out", SAMPLES / name / "results")


@each_run
def test_stored_journals_give_the_stored_results_and_a_report(copy, name):
    results = copy(name) / "results"
    remove_results(results)
    for folder in [results, *results.glob("private/*")]:
        command.stockstep("report", folder)
        assert (folder / "report.html").stat().st_size
    assert_same_results(results, SAMPLES / name / "results")


@pytest.mark.slow
@each_run
def test_half_of_a_stored_journal_resumes_from_the_stored_federation(copy, name):
    results = copy(name) / "results"
    interrupt(results)
    stockstep.run(results / "federation", results, transport="embedded", resume=True, report=False)
    assert_same_results(results, SAMPLES / name / "results")


@each_run
def test_half_of_a_stored_journal_resumes_from_the_scenario(copy, name):
    """The scenario must still build the same files to the byte, comments in the XML included, or this is refused."""
    folder = copy(name)
    interrupt(folder / "results")
    options = "--resume", "--transport", "embedded", "--no-report"
    command.stockstep("run", "scenario.yaml", "--out", "results", *options, cwd=folder)
    assert_same_results(folder / "results", SAMPLES / name / "results")


def test_a_stored_journal_does_not_resume_under_a_changed_scenario(copy):
    folder = copy("run-1-lp")
    interrupt(folder / "results")
    with pytest.raises(stockstep.InputError):
        stockstep.run(
            folder / "scenario.yaml", folder / "results", overrides={"seed": 2}, transport="embedded", resume=True
        )


def test_a_stored_status_is_shown(copy):
    results = copy("run-1-lp") / "results"
    assert_same(json.loads(command.stockstep("status", results, "--json").stdout), read_json(results / "status.json"))


def test_a_stored_timing_file_reaches_the_report_and_a_new_one_has_the_same_keys(copy, tmp_path):
    def keys(value):
        return {key: keys(each) for key, each in value.items()} if isinstance(value, dict) else None

    results = copy("run-1-lp") / "results"
    command.stockstep("report", results)
    with_timing = (results / "report.html").stat().st_size
    stockstep.run(results / "federation", tmp_path / "out", transport="embedded", report=False)
    assert_same(keys(read_json(tmp_path / "out" / "timing.json")), keys(read_json(results / "timing.json")))
    (results / "timing.json").unlink()
    command.stockstep("report", results)
    assert (results / "report.html").stat().st_size < with_timing


# Sweeps and tunings


@pytest.mark.parametrize(("name", "shown"), [("sweep-1", "95.2%"), ("tuning-1", "0.973")])
def test_a_stored_study_gives_a_report(copy, name, shown):
    results = copy(name) / "results"
    command.stockstep("report", results)
    assert shown in (results / "report.html").read_text(encoding="utf-8")


def assert_same_study(results, stored):
    """Compares a study that was run again in its folder with the stored one. Its ledger must have lost no run."""
    for path in stored.glob("*.csv"):
        assert_same(read_csv(results / path.name), read_csv(path))
    for path in stored.glob("*.json"):
        assert_same(read_json(results / path.name), read_json(path))
    now, then = (
        [json.loads(line) for line in (folder / "ledger.jsonl").read_text().splitlines()]
        for folder in (results, stored)
    )
    assert_same(now[: len(then)], then)


def test_a_stored_sweep_file_runs_again_in_its_stored_folder_with_the_same_results(copy):
    folder = copy("sweep-1")
    stockstep.sweep(folder / "sweep.yaml", folder / "results", workers=1)
    assert_same_study(folder / "results", SAMPLES / "sweep-1" / "results")


def test_a_stored_tuning_runs_again_in_its_stored_folder_with_the_same_results(copy):
    folder, stored = copy("tuning-1"), SAMPLES / "tuning-1" / "results"
    vary = {"strategy.method": ["textbook", "bias"]}
    tuning = stockstep.tune(folder / "scenario.yaml", folder / "results", 0.95, vary=vary, workers=1)
    assert_same_study(folder / "results", stored)
    assert Path(tuning.scenario).read_bytes() == (stored / "scenario.yaml").read_bytes()


# Keys, and the folders that `build --compose` writes for each host


def test_stored_keys_and_host_folders_resume_half_of_a_stored_journal(copy, tmp_path):
    folder = copy("hosts-1")
    interrupt(results := folder / "results")
    broker, sim = (folder / "hosts" / host / "federation" for host in ("broker", "SIM"))
    options = "--keys", KEYS, "--wait", 60
    with listening("broker", broker, "--out", results, "--resume", *options) as (process, address):
        command.stockstep("federate", "SIM", "--federation", sim, "--broker", address, *options, cwd=tmp_path)
        assert process.wait(60) == 0
    assert_same_results(results, SAMPLES / "hosts-1" / "results")


def test_a_stored_broker_folder_does_not_resume_a_run_that_had_another_bundle(copy, tmp_path):
    """The broker's folder has no bundle, so only its digests.json can show the difference."""
    folder, out = copy("hosts-1"), tmp_path / "out"
    stockstep.run(folder / "scenario.yaml", out, overrides={"policies.0.level": 44}, transport="embedded", report=False)
    interrupt(out)
    options = "--out", out, "--resume", "--keys", KEYS, "--port", 0, "--wait", 0
    refused = command.stockstep("broker", folder / "hosts" / "broker" / "federation", *options, status=2)
    assert "SIM" in refused.stderr


# The wire protocol


def plain(value):
    """Returns a decoded message with each packed column as a list, as docs/protocol.md defines the two forms."""
    if isinstance(value, list):
        return [plain(each) for each in value]
    if not isinstance(value, dict):
        return value
    fields = {key: plain(each) for key, each in value.items()}
    if len(fields) == 1 and isinstance(packed := next(iter(fields.values())), bytes):
        return np.frombuffer(packed, f"<{next(iter(fields))}").tolist()
    if fields.keys() == {"labels", "codes"}:
        return [fields["labels"][code] for code in fields["codes"]]
    if fields.keys() == {"lengths", "values"}:
        values = iter(fields["values"])
        return [[next(values) for _ in range(length)] for length in fields["lengths"]]
    return fields


def assert_same_message(frame, stored):
    assert_same(plain(msgpack.unpackb(frame)), plain(msgpack.unpackb(stored)))


@pytest.fixture
def conversation():
    """The stored frames, as pairs of the broker's request and the server's reply."""
    lines = (SAMPLES / "wire-1" / "conversation.txt").read_text().splitlines()
    frames = [bytes.fromhex(line.split()[1]) for line in lines]
    return list(zip(frames[::2], frames[1::2], strict=True))


@contextmanager
def open_socket(kind):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 1_000
        yield socket


def test_the_ism_server_answers_a_released_broker_as_the_released_server_did(conversation):
    with listening("serve", "ism") as (_, address), open_socket(zmq.DEALER) as socket:
        socket.connect(address)
        for request, reply in conversation:
            socket.send(request)
            assert_same_message(socket.recv(), reply)


def test_the_broker_asks_a_released_server_what_the_released_broker_did(conversation):
    def answer(socket):
        requests = []
        for _, reply in conversation:
            peer, request = socket.recv_multipart()
            socket.send_multipart([peer, reply])
            requests.append(request)
        return requests

    with open_socket(zmq.ROUTER) as socket, ThreadPoolExecutor(1) as pool:
        overrides = {"strategy.server": f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"}
        server = pool.submit(answer, socket)
        result = stockstep.run(SAMPLES / "wire-1" / "scenario.yaml", overrides=overrides, transport="embedded")
    for request, (stored, _) in zip(server.result(), conversation, strict=True):
        assert_same_message(request, stored)
    assert_same(dict(result.summary), read_json(SAMPLES / "wire-1" / "summary.json"))
