"""The command `stockstep check`."""

import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stockstep.cli.options import KeysOption, SetOption, parse_overrides, print_notes
from stockstep_schemas.errors import Problems, RunError, input_error, sanitize
from stockstep_schemas.files import write_atomically
from stockstep_schemas.strict_json import to_json

if TYPE_CHECKING:
    from stockstep.federation.folder import Federation
    from stockstep_schemas.kib.model import Kib

_DRAWING_MARKER = b"<!-- Drawn by stockstep check"


def check(
    path: Annotated[Path | None, Argument(help="A scenario. Or a federation folder, or a KIB paths file.")] = None,
    settings: SetOption = None,
    graph: Annotated[bool, Option("--graph", help="Draw the models and the data that they exchange.")] = False,
    out: Annotated[Path, Option(help="The file that --graph writes.")] = Path("kib.svg"),
    disclosure: Annotated[bool, Option("--disclosure", help="List the data that each owner sends to whom.")] = False,
    server: Annotated[str | None, Option(help="Test your own strategy (ISM) server at tcp://HOST:PORT.")] = None,
    key: Annotated[Path | None, Option(help="The server's .pub file. The --keys folder needs broker.key.")] = None,
    keys: KeysOption = None,
    timeout: Annotated[float, Option(min=0.1, help="Seconds to wait for each reply from the server.")] = 10,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of scenario files, for editors.")] = False,
) -> None:
    """Show how a scenario was read, and list every problem in it."""
    if [path is not None, server is not None, schema].count(True) != 1:
        raise input_error("check", "give exactly one of these: a path, --server or --schema")
    if server:
        _check_server(server, key, keys, timeout, settings)
    elif path is None:
        from stockstep.scenario.schema import json_schema

        print(to_json(json_schema(), indent=1))
    else:
        kib = _check_path(path, settings, disclosure)
        print_notes(kib.notes, limit=None)
        print("No problem found.")
        if graph:
            _write_graph(kib, out)


def _check_path(path: Path, settings: list[str] | None, list_disclosure: bool) -> "Kib":
    """Checks a scenario, a federation folder or a KIB paths file, and returns its KIB model."""
    from stockstep.builder.disclosure import disclosure_lines
    from stockstep.builder.federation import federation_files, write_files
    from stockstep.federation.code_notice import code_notice, federation_programs
    from stockstep.federation.folder import check_files, load_federation
    from stockstep.runner import is_federation, open_source
    from stockstep.scenario.loader import Scenario
    from stockstep.scenario.programs import programs_with_variants
    from stockstep_schemas.kib.loader import load_kib

    is_kib = path.suffix.lower() == ".xml"
    if (is_kib or is_federation(path)) and (list_disclosure or settings):
        raise input_error(path, "--disclosure and --set need a scenario; use --graph to see what these models exchange")
    if is_kib:
        kib = load_kib(path)
        _print_models(kib)
        return kib
    source = open_source(path, parse_overrides(settings))
    if not isinstance(source, Scenario):
        check_files(source.federates, source.file)
        _print_models(source.kib)
        _print_container_files(source, source.file)
        _print_notice(code_notice("federation", federation_programs(source)))
        return source.kib
    with tempfile.TemporaryDirectory(prefix="stockstep-") as scratch:
        write_files(federation_files(source), Path(scratch))
        federation = load_federation(Path(scratch))
        print(sanitize("\n".join(disclosure_lines(source, federation) if list_disclosure else source.understood)))
        _print_container_files(federation, source.path)
    _print_notice(code_notice("scenario", programs_with_variants(source)))
    print_notes(source.notes, limit=None)
    return federation.kib


def _print_models(kib: "Kib") -> None:
    print(sanitize(f"Models: {', '.join(kib.models)}, joined by {len(kib.maps)} maps."))


def _print_container_files(federation: "Federation", file: Path) -> None:
    """Lists the files of each model that runs in place, and that only a container needs copies of."""
    from stockstep.launch.docker.container_files import container_files
    from stockstep.scenario.shipped_files import describe_files

    problems = Problems()
    for name, entry in federation.federates.items():
        folder, files = container_files(federation, name, problems, file)
        if files or entry.command:
            print(describe_files(f"{name} in a container", [str(path.relative_to(folder)) for path in files]))
    problems.raise_any()
    print_notes([replace(note, text=f"in a container, {note.text}") for note in problems.notes], limit=None)


def _print_notice(notice: str) -> None:
    if notice:
        print(notice)


def _write_graph(kib: "Kib", out: Path) -> None:
    """Writes the drawing with its own checksum in the last line, by which the next `check` knows it to be unchanged."""
    from stockstep.kibtools.graph import graph_svg

    def with_checksum(svg: bytes) -> bytes:
        return svg + _DRAWING_MARKER + f". Checksum {zlib.crc32(svg):08x}. -->\n".encode()

    new_svg = graph_svg(kib).encode()
    if out.exists():
        old_file = out.read_bytes() if out.is_file() else b""
        old_svg = old_file.rpartition(_DRAWING_MARKER)[0]
        if old_svg != new_svg and old_file != with_checksum(old_svg):
            problem = "this exists, and is not a drawing by Stockstep or may have been changed"
            raise input_error(out, f"{problem}; move it, or choose another --out")
    write_atomically(out, with_checksum(new_svg))
    print(f"Wrote {out}")


def _check_server(
    address: str, key_file: Path | None, keys: Path | None, timeout: float, settings: list[str] | None
) -> None:
    from stockstep.kibtools.conformance import check_server
    from stockstep_schemas.wire.curve import BROKER, read_key

    server_key = read_key(key_file) if key_file else None
    our_secret = read_key((keys or Path("keys")) / f"{BROKER}.key") if key_file else None
    overrides = parse_overrides(settings)
    if problems := check_server(address, timeout=timeout, key=server_key, secret=our_secret, overrides=overrides):
        raise RunError(sanitize("\n".join(problems)))
    print(f"{address} answers as an ISM should.")
