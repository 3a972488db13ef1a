"""The commands `baseline` and `check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simcore.cli import options
from simcore.cli.options import parse_settings
from simcore.cli.run import Cluster, Out, Overwrite, Resume, Timeout, Workers, conclude, watched


def baseline(
    scenario: options.ScenarioName,
    out: Annotated[Path, Option(help="The baseline file to write, in TOML.")],
    tolerance: Annotated[
        list[str] | None, Option(metavar="METRIC=AMOUNT", help='Such as "10 %" or "0.2 m".')
    ] = None,
    estimator: options.EstimatorName = None,
    controller: options.ControllerName = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    plugin: options.Plugins = None,
    workers: Workers = None,
    cluster: Cluster = None,
    timeout: Timeout = None,
    overwrite: Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Record a scenario's metrics for `check`."""
    from simcore.studies import gating

    with watched(workers, cluster, timeout) as execution:
        outcome = gating.baseline(
            scenario,
            out,
            tolerances=parse_settings(tolerance),
            overwrite=overwrite,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, None, as_json)


def check(
    file: Annotated[Path, Argument(help="A file written by `baseline`.")],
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
    """Fail if a metric has become worse than its baseline."""
    from simcore.studies import gating

    with watched(workers, cluster, timeout, out, overwrite, resume) as execution:
        outcome = gating.check(
            file,
            estimator=estimator,
            controller=controller,
            runs=runs,
            seed=seed,
            settings=parse_settings(settings),
            plugins=plugin or (),
            execution=execution,
        )
    conclude(outcome, out, as_json)
