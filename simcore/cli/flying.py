"""The flags, progress display and output that all commands which fly a scenario share."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Exit, Option

from simcore.cli.options import (
    Json,
    Overwrite,
    Plugins,
    Settings,
    Strict,
    parse_settings,
    print_json,
    print_table,
)
from simcore.cli.progress import progress_bar
from simcore.errors import NotSaved

if TYPE_CHECKING:
    from simcore.outcomes.result import Result
    from simcore.outcomes.study import Study
    from simcore.studies.execution import Execution, Progress

_Command = Callable[..., "Result | Study"]


class Shared(TypedDict):
    """The arguments that every study's Python function takes."""

    estimator: str | None
    controller: str | None
    runs: int | None
    seed: int | None
    settings: Mapping[str, object]
    plugins: Sequence[Path]
    execution: "Execution"


@dataclass(frozen=True)
class _Flags:
    estimator: Annotated[str | None, Option(help="The estimator to fly.")] = None
    controller: Annotated[str | None, Option(help="The controller to fly.")] = None
    shadow: Annotated[
        list[str] | None, Option(help="An estimator that is scored without driving the loop.")
    ] = None
    runs: Annotated[int | None, Option(help="The number of runs.")] = None
    seed: Annotated[int | None, Option(help="The seed of all randomness.")] = None
    settings: Settings = None
    plugin: Plugins = None
    workers: Annotated[int | None, Option(help="The number of local processes.")] = None
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None
    timeout: Annotated[
        float | None, Option(help="Fail a run that takes no step for this many seconds.")
    ] = None
    out: Annotated[Path | None, Option(help="A folder for the result and its report.")] = None
    overwrite: Overwrite = False
    resume: Annotated[
        bool, Option("--resume", help="Continue an interrupted study with this --out.")
    ] = False
    batching: Annotated[
        bool, Option(help="Fly a plugin that is written for one run as one instance, if it can.")
    ] = True
    compiling: Annotated[
        bool, Option(help="Compile the equations of the plant and the sensors, if they can be.")
    ] = True
    strict: Strict = False
    as_json: Json = False

    def keywords(self, progress: "Progress") -> Shared:
        from simcore.studies.execution import Execution

        shadows = {f"shadows.{name}.kind": name for name in self.shadow or ()}
        execution = Execution(
            workers=self.workers,
            cluster=self.cluster,
            timeout=self.timeout,
            out=self.out,
            overwrite=self.overwrite,
            resume=self.resume,
            progress=progress,
            batching=self.batching,
            compiling=self.compiling,
        )
        return {
            "estimator": self.estimator,
            "controller": self.controller,
            "runs": self.runs,
            "seed": self.seed,
            "settings": shadows | parse_settings(self.settings),
            "plugins": self.plugin or (),
            "execution": execution,
        }


def flying(command: _Command) -> Callable[..., None]:
    """Give a command the shared flags, as keywords in its first argument, and print its outcome.

    A command with an `--out` of its own writes no result folder, and so has no `--resume`.
    """
    own = list(inspect.signature(command).parameters.values())[1:]
    hidden = ("out", "resume") if any(each.name == "out" for each in own) else ()
    shared = [p for p in inspect.signature(_Flags).parameters.values() if p.name not in hidden]

    @wraps(command, assigned=("__module__", "__name__", "__doc__"))
    def call(**given: Any) -> None:
        flags = _Flags(**{each.name: given.pop(each.name) for each in shared})
        try:
            with _watched(flags) as progress:
                outcome = command(flags.keywords(progress), **given)
        except NotSaved as error:
            _print(error.outcome, flags)
            raise
        _print(outcome, flags)
        if flags.out is not None:
            print(f"The report is {flags.out / 'report.html'}", file=sys.stderr)
        if not outcome.passed or (flags.strict and outcome.warnings):
            raise Exit(1)

    vars(call)["__signature__"] = inspect.Signature([*own, *shared])
    call.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    return call


@contextmanager
def _watched(flags: _Flags) -> Iterator["Progress"]:
    from simcore.doubts import DoubtWarning

    if not flags.as_json:  # the summary has them
        warnings.simplefilter("ignore", DoubtWarning)
    try:
        with progress_bar("flying") as advance:
            yield advance
    except KeyboardInterrupt:
        resumable = flags.out is not None
        print("interrupted" + "; add --resume to continue" * resumable, file=sys.stderr)
        raise Exit(130) from None


def _print(outcome: "Result | Study", flags: _Flags) -> None:
    from simcore.reports.tables import commands, remarks, tables, verdict

    if flags.as_json:
        print_json(outcome.to_json())
    else:
        for table in tables(outcome):
            print_table(table.headers, table.rows)
        for line in remarks(outcome):
            print(line)
        for purpose, command in commands(outcome).items():
            print(f"{purpose}: {command}")
        print(verdict(outcome))
