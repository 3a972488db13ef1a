"""The command `run`, and what the studies share with it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from simcore.cli import options
from simcore.cli.options import parse_settings, print_json, print_table

if TYPE_CHECKING:
    from simcore.results.result import Result
    from simcore.results.study import Study
    from simcore.studies.execution import Execution

Workers = Annotated[int | None, Option("--workers", help="The number of local processes.")]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="A Dask scheduler.")]
Timeout = Annotated[
    float | None, Option("--timeout", help="Fail a run that takes no step for this many seconds.")
]
Out = Annotated[Path | None, Option("--out", help="A folder for the result and its report.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Resume = Annotated[bool, Option("--resume", help="Continue an interrupted study with this --out.")]


def run(
    scenario: options.ScenarioName,
    estimator: options.EstimatorName = None,
    controller: options.ControllerName = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    index: Annotated[int | None, Option(help="Fly only the run with this number.")] = None,
    width: Annotated[
        list[str] | None,
        Option(metavar="METRIC=WIDTH", help="Stop when the 95 % interval is this narrow."),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    as_json: options.Json = False,
) -> None:
    """Fly a scenario many times and judge its requirements."""
    from simcore.studies import running

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        result = running.run(
            scenario,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            index=index,
            width=parse_settings(width),
            execution=execution,
        )
    conclude(result, out, as_json)


@contextmanager
def watched(
    workers: int | None,
    cluster: str | None,
    timeout: float | None,
    out: Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Iterator["Execution"]:
    """Show progress on standard error, where whatever a plugin prints goes too."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from simcore.numerics.compiled import when_compiling
    from simcore.studies.execution import Execution

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("starting", total=None)

    def announce() -> None:
        console.print("Compiling kernels, which takes some seconds. Later runs reuse them.")

    def advance(done: int, total: int) -> None:
        bar.update(task, description="flying", completed=done, total=total)

    try:
        with redirect_stdout(sys.stderr), bar, when_compiling(announce):
            yield Execution(workers, cluster, timeout, out, overwrite, resume, advance)
    except KeyboardInterrupt:
        print("interrupted" + ("; add --resume to continue" if out else ""), file=sys.stderr)
        raise Exit(130) from None


def conclude(outcome: "Result | Study", out: Path | None, as_json: bool) -> None:
    """Print an outcome, and exit with status 1 unless it passed."""
    from simcore.reports.tables import commands, tables, verdict

    if as_json:
        print_json(outcome.to_json())
    else:
        for table in tables(outcome):
            print_table(table.headers, table.rows)
        for purpose, command in commands(outcome).items():
            print(f"{purpose}: {command}")
        print(verdict(outcome))
    if out is not None:
        print(f"The report is {out / 'report.html'}", file=sys.stderr)
    if not outcome.passed:
        raise Exit(1)
