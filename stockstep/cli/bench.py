"""The commands `stockstep bench sync` and `stockstep bench join`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stockstep.cli import options
from stockstep.launch.forkserver import fork_server
from stockstep_schemas.errors import input_error, suggest
from stockstep_schemas.strict_json import to_json
from stockstep_schemas.wire.addresses import check_address, check_secured, tcp_address

bench = Typer(no_args_is_help=True, help="Measure how long it takes to synchronise models.")


@bench.command()
def sync(
    federates: Annotated[str, Option(help="A list of the numbers of federates in the ring.")] = "3,8,16",
    rows: Annotated[str, Option(help="A list of the numbers of rows in each table. 1 means a single value.")] = "1",
    frequency: Annotated[
        str | None, Option(help="A list of the numbers of ticks between barriers. Default: 1, or 7 for a table.")
    ] = None,
    transport: Annotated[str | None, Option(help="A list of embedded, ipc, tcp or curve. Default: all.")] = None,
    barriers: Annotated[int | None, Option(help="Barriers in a run. Default: 400, or fewer for large tables.")] = None,
    repeats: Annotated[int, Option(min=1, help="How many times to run each program.")] = 3,
    helics: Annotated[bool, Option(help="Also run HELICS, if the `bench` extra is installed.")] = True,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON.")] = False,
    out: Annotated[Path, Option(help="The folder for the results and the plots.")] = Path("bench-out"),
    hosts: Annotated[int, Option(min=0, help="Run the federates on this many hosts, which run `bench join`.")] = 0,
    host: options.HostOption = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65534, help="Listen on this port and the next. 0 means any.")] = 5555,
    keys: options.KeysOption = None,
    insecure: options.InsecureOption = False,
    wait: options.WaitOption = 600,
) -> None:
    """Time a barrier through the broker, and compare it with a plain ZeroMQ baseline and with HELICS."""
    from stockstep.bench.measure import TRANSPORTS, make_rings, measure_rings
    from stockstep.bench.multi_host import lead_benchmark
    from stockstep.bench.report import ROWS_FILE, format_table, write_report
    from stockstep.bench.testbed import LocalTestbed, Testbed, helics_fork_server
    from stockstep.io.output.claim import claim_output_dir
    from stockstep.report.page import REPORT_FILE
    from stockstep_schemas.wire.curve import read_server_keys

    options.stop_on_sigterm()
    frequencies = [] if frequency is None else _parse_numbers("--frequency", frequency)
    rings = make_rings(_parse_numbers("--federates", federates), _parse_numbers("--rows", rows), frequencies, barriers)
    transports = list(TRANSPORTS if transport is None else dict.fromkeys(_split_list(transport)))
    if unknown := [name for name in transports if name not in TRANSPORTS]:
        raise input_error("--transport", f"cannot be {unknown[0]!r}; {suggest(unknown[0], TRANSPORTS)}")
    if hosts:
        check_secured(tcp_address(host, port), keys is not None, insecure)
        if transport is not None:
            raise input_error("--transport", "between hosts it is curve with --keys and otherwise tcp; remove it")
        transports = ["curve" if keys else "tcp"]
    elif keys or insecure or host != "127.0.0.1":
        raise input_error("--hosts", "--host, --keys and --insecure need this option; give the number of other hosts")
    curve_keys = read_server_keys(keys) if keys else None
    with ExitStack() as stack:
        output = stack.enter_context(claim_output_dir(out, "benchmark"))
        output.check_replaceable([ROWS_FILE, REPORT_FILE])
        testbed: Testbed
        helics_server = None
        if hosts:
            testbed = stack.enter_context(lead_benchmark(host, port, curve_keys, hosts, wait, _print_to_stderr))
        else:
            testbed = LocalTestbed(stack.enter_context(fork_server()))
            if helics and not (helics_server := stack.enter_context(helics_fork_server())):
                _print_to_stderr("note: HELICS is not installed; add it with `pip install 'stockstep[bench]'`")
        with options.progress_bar("Measuring") as show_progress:
            results = measure_rings(testbed, helics_server, rings, transports, repeats, show_progress)
        print(to_json(results, indent=1) if as_json else format_table(results))
        with output.staging() as staging:
            write_report(results, staging, hosts)
        _print_to_stderr(f"The plots are in {out / REPORT_FILE}")


@bench.command()
def join(
    address: Annotated[str, Argument(help="The address of `bench sync --hosts N`: tcp://HOST:PORT.")],
    keys: options.KeysOption = None,
    insecure: options.InsecureOption = False,
    wait: options.WaitOption = 600,
) -> None:
    """Run federates on this host for a benchmark that another host leads."""
    from stockstep.bench.multi_host import join_benchmark
    from stockstep_schemas.wire.curve import BROKER, read_server_keys

    options.stop_on_sigterm()
    check_address("ADDRESS", address)
    if not address.startswith("tcp://"):
        raise input_error("ADDRESS", "hosts connect over TCP; write tcp://HOST:PORT")
    check_secured(address, keys is not None, insecure)
    curve_keys = read_server_keys(keys) if keys else None
    if keys and curve_keys and BROKER not in curve_keys.peers:
        raise input_error(keys, f"there is no {BROKER}.pub here; copy it from the leading host")
    with fork_server() as forkserver:
        join_benchmark(address, curve_keys, wait, forkserver, options.announce)
    options.announce("The benchmark has finished. Its results are on the leading host.")


def _print_to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _split_list(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _parse_numbers(flag: str, text: str) -> list[int]:
    """Returns the distinct numbers in a list. A leading zero is refused, so that 10,000 is not read as 10 and 0."""
    if not all(word.isdecimal() and len(word) < 19 and word == str(int(word)) for word in _split_list(text)):
        raise input_error(flag, f"{text!r} is not a list of whole numbers; write 3,8,1000, with no thousands marks")
    return sorted(set(map(int, _split_list(text))))
