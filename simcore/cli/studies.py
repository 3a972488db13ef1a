"""The commands that fly a scenario."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import simcore
from simcore.cli.flying import Shared, flying
from simcore.cli.options import ScenarioName, parse_settings
from simcore.errors import InputError


@flying
def run(
    shared: Shared,
    scenario: ScenarioName,
    index: Annotated[int | None, Option(help="Fly only the run with this number.")] = None,
    width: Annotated[
        list[str] | None,
        Option(metavar="METRIC=WIDTH", help="Stop when the 95 % interval is this narrow."),
    ] = None,
    debug: Annotated[
        bool, Option("--debug", help="Fly the first failed or diverged run alone, to debug it.")
    ] = False,
) -> "simcore.Result":
    """Fly a scenario many times and judge its requirements."""
    return simcore.run(scenario, index=index, width=parse_settings(width), debug=debug, **shared)


@flying
def compare(
    shared: Shared,
    scenario: ScenarioName,
    candidates: Annotated[list[str], Argument(help="Estimators; each is paired with the first.")],
    controllers: Annotated[bool, Option("--controllers", help="They are controllers.")] = False,
) -> "simcore.Study":
    """Fly estimators or controllers on identical noise."""
    return simcore.compare(scenario, candidates, controllers=controllers, **shared)


@flying
def sweep(
    shared: Shared,
    scenario: ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=A,B,C", help="Values, or LOW:HIGH:COUNT.")],
    sobol: Annotated[int | None, Option(help="Sample this many points of KEY=LOW:HIGH.")] = None,
) -> "simcore.Study":
    """Fly a grid or a Sobol sample of scenario keys."""
    return simcore.sweep(scenario, _varied(vary, grid=sobol is None), sobol=sobol, **shared)


@flying
def stress(
    shared: Shared,
    scenario: ScenarioName,
    vary: Annotated[str, Option(metavar="KEY=MILD:HARSH", help="The key and its range.")],
    probability: Annotated[float, Option(help="The share of lost runs to find.")] = 0.5,
) -> "simcore.Study":
    """Find the mildest fault, delay or noise that loses a share of the runs."""
    return simcore.stress(scenario, *_varied([vary]).popitem(), probability=probability, **shared)


@flying
def tune(
    shared: Shared,
    scenario: ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=LOW:HIGH", help="A key and its range.")],
    metric: Annotated[str, Option(help="The metric to optimise.")] = "tracking_rmse",
    whole: Annotated[
        list[str] | None, Option(metavar="KEY", help="A key that takes only whole numbers.")
    ] = None,
    consistent: Annotated[bool, Option("--consistent", help="Keep anees near 1.")] = False,
    write: Annotated[Path | None, Option(help="A TOML file for the tuned scenario.")] = None,
) -> "simcore.Study":
    """Optimise options against a closed-loop metric, and confirm on fresh noise."""
    varied = _varied(vary)
    return simcore.tune(
        scenario,
        varied,
        metric=metric,
        whole=whole or (),
        consistent=consistent,
        write=write,
        **shared,
    )


@flying
def sensitivity(
    shared: Shared,
    scenario: ScenarioName,
    metric: Annotated[str | None, Option(help="The metric; by default the headline.")] = None,
) -> "simcore.Study":
    """Find the Sobol indices of a metric over the dispersions, from --runs sample points."""
    return simcore.sensitivity(scenario, metric=metric, **shared)


@flying
def margins(
    shared: Shared,
    scenario: ScenarioName,
    at: Annotated[str | None, Option(help="The time of the flight, or an event.")] = None,
    loop: Annotated[
        list[str] | None, Option(help="An actuator, sensor or channel at which to break the loop.")
    ] = None,
    window: Annotated[str | None, Option(help="For how long to follow the response.")] = None,
    amplitude: Annotated[str | None, Option(help="The size of the pulse.")] = None,
) -> "simcore.Study":
    """Measure gain, phase, delay and disk margins, with the estimator and with the truth."""
    return simcore.margins(
        scenario, at=at, loops=loop or (), window=window, amplitude=amplitude, **shared
    )


@flying
def fmea(
    shared: Shared,
    scenario: ScenarioName,
    pairs: Annotated[bool, Option("--pairs", help="Try pairs of modes too.")] = False,
    csv: Annotated[Path | None, Option(help="A CSV file for the table of modes.")] = None,
) -> "simcore.Study":
    """Try the failure modes of every sensor and actuator, each in --runs runs, and rank them."""
    return simcore.fmea(scenario, pairs=pairs, csv=csv, **shared)


@flying
def budget(
    shared: Shared,
    scenario: ScenarioName,
    metric: Annotated[str | None, Option(help="The metric; by default the headline.")] = None,
) -> "simcore.Study":
    """Divide a metric's mean square among the sensors' errors and the other sources."""
    return simcore.budget(scenario, metric=metric, **shared)


@flying
def baseline(
    shared: Shared,
    scenario: ScenarioName,
    out: Annotated[Path, Option(help="The baseline file to write, in TOML.")],
    tolerance: Annotated[
        list[str] | None, Option(metavar="METRIC=AMOUNT", help='Such as "10 %" or "0.2 m".')
    ] = None,
    log: Annotated[Path | None, Option(help="Replay this log instead of flying.")] = None,
    fmea: Annotated[bool, Option("--fmea", help="Record the failure modes instead.")] = False,
    pairs: Annotated[bool, Option("--pairs", help="With --fmea, their pairs too.")] = False,
) -> "simcore.Result":
    """Record a scenario's metrics for `check`."""
    tolerances, overwrite = parse_settings(tolerance), shared["execution"].overwrite
    return simcore.baseline(
        scenario,
        out,
        tolerances=tolerances,
        overwrite=overwrite,
        log=log,
        fmea=fmea,
        pairs=pairs,
        **shared,
    )


@flying
def check(
    shared: Shared, file: Annotated[Path, Argument(help="A file written by `baseline`.")]
) -> "simcore.Study":
    """Fail if a metric has become worse than its baseline."""
    return simcore.check(file, **shared)


def _varied(texts: list[str], grid: bool = False) -> dict[str, list[Any]]:
    """Read KEY=LOW:HIGH; for a grid, KEY=LOW:HIGH:COUNT, KEY=A,B,C or a TOML list."""
    from simcore.scenarios.tables import parse_setting
    from simcore.studies.points import Span
    from simcore.studies.sweeping import MOST_POINTS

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
