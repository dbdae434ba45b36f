"""In every way of running it, a model can use a process pool, and whatever it raises ends its run with a message."""

import signal
from contextlib import ExitStack

import psutil
import pytest

import stockstep as api
from tests.command import stockstep
from tests.stockstep.launch.probe import notes, probe, run, served
from tests.waiting import alive, eventually, free_address, started


def by_server(scenario):
    with served(scenario.parent) as (server, address):
        try:
            run(scenario, server=address)
        finally:
            assert_workers_end(scenario.parent)  # although the server still runs
            assert server.poll() is None


def by_sweep(scenario):
    result = api.sweep(scenario, scenario.parent / "out", {"strategy.python": ["m.py:Probe"]}, workers=1)
    if result.failures:
        raise api.RunError(result.failures[0]["error"])


def by_federate(scenario):
    built, address = scenario.parent / "built", free_address()
    stockstep("build", scenario, "--set=strategy.python=m.py:Probe", "--out", built)
    with ExitStack() as stack:
        commands = [("broker", built, "--out", "out", "--port", address.rpartition(":")[2])]
        commands += [("federate", name, "--federation", built, "--broker", address) for name in ("ISM", "SIM", "MRP")]
        broker, ism, *_ = (stack.enter_context(started(*command, cwd=scenario.parent)) for command in commands)
        stderr = broker.communicate(timeout=100)[1]
        assert broker.returncode in (0, 1), stderr
        assert ism.wait(30) == broker.returncode
    if broker.returncode:
        raise api.RunError(stderr)


def by_replay(scenario):
    out = run(probe(scenario.parent / "plain"), scenario.parent / "out").out
    with started("journal", out, "--replay", "ISM", "--python", scenario.with_name("m.py:Probe")) as replay:
        stderr = replay.communicate(timeout=60)[1]
    if replay.returncode:
        assert replay.returncode == 1
        raise api.RunError(stderr)


WAYS = {
    "embedded": run,
    "serve": by_server,
    "process": lambda scenario: run(scenario, transport="process"),
    "command": lambda scenario: run(scenario, command=["stockstep", "serve", "m.py:Probe"]),
    "sweep": by_sweep,
    "federate": by_federate,
    "replay": by_replay,
}
POOL = """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor
    import helper

    def square(number):
        return number * number

    def use_pool(method):
        pool = ProcessPoolExecutor(1, multiprocessing.get_context(method))
        note("worker", pool.submit(os.getpid).result())
        note(pool.submit(square, 3).result(), pool.submit(helper.double, 4).result())
        pool.submit(time.sleep, 500)
        return pool
"""
HELPER = "def double(number): return 2 * number"


def every_way(quick):
    """Runs a test in each way. Only the way `quick` is in the default suite."""
    ways = [pytest.param(way, id=name, marks=() if name == quick else pytest.mark.slow) for name, way in WAYS.items()]
    return pytest.mark.parametrize("run_it", ways)


def assert_workers_end(folder):
    def is_running(pid):
        try:
            return alive([psutil.Process(pid)])
        except psutil.NoSuchProcess:
            return False

    pids = [int(line.split()[1]) for line in notes(folder) if line.startswith("worker")]
    eventually(lambda: not any(map(is_running, pids)), 20)


@every_way(quick="embedded")
def test_a_spawned_pool_runs_the_models_functions_and_ends_with_the_run(tmp_path, run_it):
    run_it(probe(tmp_path, POOL, solve="self.pool = use_pool('spawn')", helper=HELPER))
    assert notes(tmp_path)[1] == "9 8"
    assert_workers_end(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "forkserver"])
def test_a_pool_of_another_kind_works_and_does_not_hide_a_crash(tmp_path, method):
    with pytest.raises(api.RunError, match=r"its process died \(exit status 7\)"):
        run(probe(tmp_path, POOL, solve=f"self.pool = use_pool({method!r}); os._exit(7)", helper=HELPER))
    assert notes(tmp_path)[1] == "9 8"
    assert_workers_end(tmp_path)


@pytest.mark.slow
def test_a_model_and_its_pool_get_the_helpers_whose_names_are_taken(tmp_path):
    top = POOL.replace("import helper", "import queue as helper, msgpack, json") + "    NAMES = msgpack.NAME, json.NAME"
    modules = {"queue": HELPER, "msgpack": "NAME = 'mine'", "json": "from msgpack import NAME"}
    solve = "with use_pool('spawn'): note(*NAMES)"
    run(
        probe(tmp_path, top.replace("500", "0"), solve=solve, file="my.model.py", **modules), python="my.model.py:Probe"
    )
    assert notes(tmp_path)[1:] == ["9 8", "mine mine"]


@every_way(quick="serve")
def test_a_keyboard_interrupt_that_the_model_raises_is_an_error_of_the_model(tmp_path, run_it):
    with pytest.raises(api.RunError, match=r'(?s)ISM.* failed at tick 0: KeyboardInterrupt: mine.*m.py", line'):
        run_it(probe(tmp_path, solve="raise KeyboardInterrupt('mine')"))


@pytest.mark.slow
def test_a_server_refuses_to_start_if_importing_the_model_panics(tmp_path):
    probe(tmp_path, "raise KeyboardInterrupt('mine')")
    with started("serve", "m.py:Probe", "--port", 0, cwd=tmp_path) as server:
        assert "m.py:Probe: KeyboardInterrupt: mine" in server.communicate(timeout=60)[1]
    assert server.returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_real_signal_stops_an_embedded_run_and_its_pool(tmp_path, signal_number):
    scenario = probe(tmp_path, POOL, solve="self.pool = use_pool('spawn'); time.sleep(500)", helper=HELPER)
    arguments = "run", scenario, "--transport=embedded", "--set=strategy.python=m.py:Probe"
    assert status_after(signal_number, tmp_path, arguments) == 130


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_real_signal_stops_a_replay_and_its_pool(tmp_path, signal_number):
    out = run(probe(tmp_path / "plain"), tmp_path / "out").out
    probe(tmp_path, POOL, solve="self.pool = use_pool('spawn'); time.sleep(500)", helper=HELPER)
    assert status_after(signal_number, tmp_path, ["journal", out, "--replay=ISM", "--python=m.py:Probe"]) == 130


def status_after(signal_number, folder, arguments):
    """Sends a command the signal once its model has used a pool, and returns its exit status."""
    with started(*arguments, cwd=folder, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        eventually(lambda: len(notes(folder)) == 2)
        process.send_signal(signal_number)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert_workers_end(folder)
    return process.returncode
