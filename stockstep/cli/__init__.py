"""The command line. Each command is a function of the same name, whose docstring is its help.

A command imports what it needs inside its function, so that no command waits for the imports of another.
"""

import io
import os
import sys
from typing import Annotated, Any

import typer

from stockstep.cli import bench, check, deployment, diagnostics, init, place, report, run, studies, studio
from stockstep_schemas.errors import InputError, RunError

_COMMANDS_BY_PANEL: dict[str, tuple[Any, ...]] = {
    "One run": (init.init, check.check, run.run, report.report, studio.studio),
    "Studies": (studies.sweep, studies.tune, place.place),
    "Deployment": (deployment.build, deployment.broker, deployment.federate, deployment.serve, deployment.keys),
    "Diagnostics": (diagnostics.status, diagnostics.journal),
}
_PLAIN_TYPE_NAMES = dict.fromkeys(["<int>", "<float>", "<int range>", "<float range>"], "<number>")
_PLAIN_TYPE_NAMES |= dict.fromkeys(["<str>", "<list[str]>"], "<text>")


def _print_version(requested: bool) -> None:
    if requested:
        from importlib.metadata import version

        print(version("stockstep"))
        raise typer.Exit


_VERSION_OPTION = typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")


def _stockstep(_version: Annotated[bool, _VERSION_OPTION] = False) -> None:
    """Simulate a supply chain, to see how much stock an inventory policy needs and what service it gives."""


def build_command_line(first_argument: str = "") -> Any:
    """Returns the root command. If `first_argument` names a command, the others are left out, to start faster."""
    app = typer.Typer(callback=_stockstep, add_completion=False, no_args_is_help=True)
    commands = [(panel, function) for panel, functions in _COMMANDS_BY_PANEL.items() for function in functions]
    requested = [(panel, function) for panel, function in commands if function.__name__ == first_argument]
    for panel, function in requested or commands:
        app.command(rich_help_panel=panel)(function)
    if not requested:
        app.add_typer(bench.bench, name="bench", rich_help_panel="Studies")
    root = typer.main.get_command(app)
    _use_plain_type_names(root)
    return root


def _use_plain_type_names(command: Any) -> None:
    """Replaces the Python types that Typer shows in the help. `<bool>` suggests a value, which a flag does not take."""
    context = typer.Context(command)
    for parameter in command.get_params(context):
        if parameter.param_type_name == "option" and parameter.is_flag:
            parameter.metavar = ""
        elif parameter.param_type_name == "option" and hasattr(parameter, "display_type"):  # not in older Typer
            parameter.metavar = parameter.metavar or _PLAIN_TYPE_NAMES.get(parameter.display_type(context))
    for subcommand in getattr(command, "commands", {}).values():
        _use_plain_type_names(subcommand)


def main() -> None:
    """Runs the command line. Exits with 0 on success, 2 for bad input, 1 for a failed run and 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show every name
    try:
        build_command_line(*sys.argv[1:2])(prog_name="stockstep")
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails in the same way
        sys.exit(1)
    except OSError as error:
        print(f"{error.filename or 'stockstep'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(1)
