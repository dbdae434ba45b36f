"""The commands that compare or optimise settings: `stockstep sweep` and `tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stockstep.cli.options import SetOption, parse_overrides, progress_bar, stop_on_sigterm
from stockstep_schemas.errors import Place, RunError, input_error, sanitize

WorkersOption = Annotated[int | None, Option(min=1, help="The number of processes. Default: one for each core.")]
SchedulerOption = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
ResumeOption = Annotated[bool, Option(help="Reuse the finished runs in --out whose inputs have not changed.")]


def sweep(
    path: Annotated[Path, Argument(help="A scenario, or a sweep file.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Values to try, as in lanes.0.time=1w,2w. Repeatable.")
    ] = None,
    replications: Annotated[
        int | None, Option(min=1, help="The number of runs of each combination. Default: as in the sweep file, or 1.")
    ] = None,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("sweep"),
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = True,
) -> None:
    """Run a scenario with every combination of the values that you list, and write sweep.csv."""
    from stockstep.cli.user_code import announce_code
    from stockstep.report.terminal import sweep_lines
    from stockstep.scenario.shipped_files import explain_missing_file
    from stockstep.study.design import build_design
    from stockstep.study.sweep import sweep as run_sweep

    stop_on_sigterm()
    values, overrides = _parse_vary(vary), parse_overrides(settings)
    announce_code("sweep", build_design(path, values, replications, overrides).programs())
    with progress_bar("Sweeping") as show_progress:
        result = run_sweep(
            path,
            out,
            values,
            replications=replications,
            overrides=overrides,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=show_progress,
        )
    print("\n".join(sweep_lines(result)))
    if result.failures:
        first = result.failures[0]
        changed = ", ".join(f"{key}={first[key]}" for key in result.keys if first[key] is not None)
        message = (
            f"{len(result.failures)} of {len(result.runs)} runs failed; see {result.out / 'runs.csv'}. Repeat the "
            f"command to try them again. The first failure ({changed or 'no values changed'}): {first['error']}"
        )
        raise RunError(explain_missing_file(sanitize(message)))


def tune(
    path: Annotated[Path, Argument(help="A scenario.")] = Path("scenario.yaml"),
    fill_rate: Annotated[float, Option(help="The target: the share of demand to serve on time.")] = 0.95,
    out: Annotated[Path, Option(help="The folder for the tuned scenario and its safety stocks.")] = Path("tuned"),
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Values to try. Repeatable. Default: every method.")
    ] = None,
    holdout: Annotated[
        float, Option(help="The share of the periods, at the end, to use only for the test.", show_default="a third")
    ] = 1 / 3,
    replications: Annotated[int, Option(min=1, help="The number of runs of each setting, if anything is random.")] = 1,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = True,
) -> None:
    """Find the settings that reach a fill rate with the least stock, and test them on later periods."""
    from stockstep.cli.user_code import announce_code, explaining_missing_files
    from stockstep.report.terminal import tuning_lines
    from stockstep.study.design import build_design
    from stockstep.study.tune import tune as run_tuning

    stop_on_sigterm()
    values, overrides = _parse_vary(vary), parse_overrides(settings)
    # The scenario as it is given runs too, for comparison.
    designs = [build_design(path, choices, replications, overrides) for choices in (None, values)]
    announce_code("tuning", [program for design in designs for program in design.programs()])
    with progress_bar("Tuning") as show_progress, explaining_missing_files():
        tuning = run_tuning(
            path,
            out,
            fill_rate,
            vary=values,
            holdout=holdout,
            replications=replications,
            overrides=overrides,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=show_progress,
        )
    print("\n".join(tuning_lines(tuning)))
    if not tuning.reached:
        advice = "Lower --fill-rate, or check whether a `capacity` is too small or the `warmup` is too short."
        raise RunError(f"The target is out of reach. {advice}")


def _parse_vary(options: list[str] | None) -> dict[str, list[Any]]:
    """Returns the values that each `--vary KEY=A,B,C` lists, by key."""
    from stockstep.io.yaml_reader import parse_value

    values_by_key = {}
    for option in options or ():
        key, _, values = (part.strip() for part in option.partition("="))
        if not key or not values:
            example = "--vary strategy.service_level=0.9,0.95"
            raise input_error("--vary", f"{option!r} needs a key and values, as in {example}")
        if key in values_by_key:
            raise input_error(f"--vary {key}", "this key is given twice; list all its values in one --vary")
        values_by_key[key] = parse_value(f"[{values}]", Place(f"--vary {key}"))
    return values_by_key
