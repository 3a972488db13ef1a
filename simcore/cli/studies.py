"""The commands `compare`, `sweep`, `stress` and `tune`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simcore.cli import options
from simcore.cli.options import parse_settings
from simcore.cli.run import Cluster, Out, Overwrite, Resume, Timeout, Workers, conclude, watched
from simcore.errors import InputError


def compare(
    scenario: options.ScenarioName,
    candidates: Annotated[list[str], Argument(help="Estimators; each is paired with the first.")],
    controllers: Annotated[bool, Option("--controllers", help="They are controllers.")] = False,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    as_json: options.Json = False,
) -> None:
    """Fly estimators or controllers on identical noise."""
    from simcore.studies import comparing

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        outcome = comparing.compare(
            scenario,
            candidates,
            controllers=controllers,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, out, as_json)


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=A,B,C", help="Values, or LOW:HIGH:COUNT.")],
    sobol: Annotated[int | None, Option(help="Sample this many points of KEY=LOW:HIGH.")] = None,
    estimator: options.EstimatorName = None,
    controller: options.ControllerName = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    as_json: options.Json = False,
) -> None:
    """Fly a grid or a Sobol sample of scenario keys."""
    from simcore.studies import sweeping

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        outcome = sweeping.sweep(
            scenario,
            _varied(vary, grid=sobol is None),
            sobol=sobol,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, out, as_json)


def stress(
    scenario: options.ScenarioName,
    vary: Annotated[str, Option(metavar="KEY=MILD:HARSH", help="The key and its range.")],
    probability: Annotated[float, Option(help="The share of lost runs to find.")] = 0.5,
    estimator: options.EstimatorName = None,
    controller: options.ControllerName = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    as_json: options.Json = False,
) -> None:
    """Find the mildest fault, delay or noise that loses a share of the runs."""
    from simcore.studies import stressing

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        outcome = stressing.stress(
            scenario,
            *_varied([vary]).popitem(),
            probability=probability,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, out, as_json)


def tune(
    scenario: options.ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=LOW:HIGH", help="A key and its range.")],
    metric: Annotated[str, Option(help="The metric to optimise.")] = "tracking_rmse",
    consistent: Annotated[bool, Option("--consistent", help="Keep anees near 1.")] = False,
    write: Annotated[Path | None, Option(help="A TOML file for the tuned scenario.")] = None,
    estimator: options.EstimatorName = None,
    controller: options.ControllerName = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    out: Out = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    as_json: options.Json = False,
) -> None:
    """Optimise options against a closed-loop metric, and confirm on fresh noise."""
    from simcore.studies import tuning

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        outcome = tuning.tune(
            scenario,
            _varied(vary),
            metric=metric,
            consistent=consistent,
            write=write,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, out, as_json)


def _varied(texts: list[str], grid: bool = False) -> dict[str, list[Any]]:
    """Read KEY=LOW:HIGH; for a grid, KEY=LOW:HIGH:COUNT, KEY=A,B,C or a TOML list."""
    from simcore.scenarios.tables import parse_setting
    from simcore.studies.sweeping import MOST_POINTS, Span

    varied: dict[str, list[Any]] = {}
    for text in texts:
        key, whole = parse_setting(text)
        given = text.partition("=")[2]
        mark = ":" if ":" in given or not grid else ","
        values = [parse_setting(f"value={part}")[1] for part in given.split(mark)]
        if key in varied:
            raise InputError(f"--vary names {key} twice")
        if isinstance(whole, list):
            values = whole
        elif grid and mark == ":":
            count = values[-1]
            if len(values) != 3 or not isinstance(count, int) or not 2 <= count <= MOST_POINTS:
                raise InputError(f'expected KEY=LOW:HIGH:COUNT with 2 or more, found "{text}"')
            span = Span.of(key, values[:2])
            values = [span.at(step / (count - 1)) for step in range(count)]
        varied[key] = values
    return varied
