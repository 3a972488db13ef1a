"""Running a scenario many times."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.options.units import to_si
from simcore.outcomes.result import Result
from simcore.studies import debugging
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import BATCH, Fleet, launch
from simcore.studies.setup import Setup

MOST_RUNS = 100_000
_FIRST_ROUND = BATCH // 10
_MOST_GROWTH = 10.0
"""The factor by which one round may multiply the runs."""
_SPARE = 1.1
"""A round flies this many times the runs that seem to be needed."""


def run(
    scenario: ScenarioSource,
    *,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    histories: int = 3,
    index: int | None = None,
    width: Mapping[str, float | str] | None = None,
    execution: Execution | None = None,
    debug: bool = False,
) -> Result:
    """Fly a scenario many times, and judge its requirements.

    Every study takes `scenario`, `estimator`, `controller`, `runs`, `seed`, `settings`, `plugins`
    and `execution` in the sense given here. An argument that is None keeps what the scenario says.

    Args:
        scenario: The name of an installed scenario, the path of a TOML file, or a `Scenario`.
        estimator: The estimator that drives the loop. Give its name, its class, or a table of its
            kind and options, such as `{"kind": "ekf", "gate": 0.999}`.
        controller: The controller, given in the same way.
        runs: The number of runs. They are numbered from 0.
        seed: The seed of all randomness. With the same seed, a run meets the same noise alone, in
            any batch and on any worker.
        settings: New values of dotted scenario keys, such as `{"sensors.radar.rate": "5 Hz"}`.
            They are applied in order, after the arguments above. None removes a key.
        plugins: Python files or shared libraries whose components the scenario may then name.
        histories: How many of the first runs have all their signals recorded.
        index: The number of one run to fly alone, with its history.
        width: For some metrics, the width of the mean's 95 % interval at which to stop, such as
            `{"tracking_rmse": "0.1 m"}`. A bare number is in SI units. `runs` is then the most
            that are flown, by default 100,000.
        execution: Where the runs fly, and where the result is saved.
        debug: Whether to fly the first run that fails or diverges again, alone. Its exception is
            then raised as it is; if it has none, the result of that one run is returned.

    Returns:
        The metrics, failures, warnings and histories. A run that fails raises nothing, and is
            listed in `Result.failures`.

    Raises:
        InputError: The scenario or an argument is wrong, or a component refuses this loop.
        NotSaved: The runs were flown, but `execution.out` could not be written.
    """
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    if index is not None and width:
        raise InputError("index: one run has no interval, so expected no width")
    if debug:
        debugging.build(setup)
        execution = replace(execution or Execution(), compiling=False)  # for a debugger's sake
    with launch(execution) as fleet:
        if index is not None:
            result = fleet.with_worst(setup, fleet.fly(setup, setup.only(index), [index]))
        elif width:
            result = _until_narrow(
                fleet, setup, width=width, most=runs or MOST_RUNS, keep=range(histories)
            )
            result = fleet.with_worst(setup, result)
        else:
            result = fleet.fly_for_report(setup, range(histories))
        if debug and (chosen := debugging.run_to_debug(result)) is not None:
            result = fleet.result(setup, debugging.fly_alone(setup, result, chosen))
        return fleet.finish(result)


def _until_narrow(
    fleet: Fleet, setup: Setup, *, width: Mapping[str, float | str], most: int, keep: range
) -> Result:
    """Add runs in rounds, each sized by the square-root law from the spread seen so far."""
    setup.check(*width)
    wanted = {name: to_si(each, setup.info[name].unit) for name, each in width.items()}
    if min(wanted.values()) <= 0:
        raise InputError(f"width: expected positive values, found {dict(width)}")
    whole = fleet.batch(setup, range(min(most, _FIRST_ROUND)), keep)
    while True:
        result = fleet.result(setup, whole)
        if missing := wanted.keys() - result.metrics.keys():
            name = min(missing)
            raise InputError(f"width: no run has a value of {name}: {result.no_value[name]}")
        intervals = {name: result.metrics[name].ci95 for name in wanted}
        excess = max((high - low) / wanted[name] for name, (low, high) in intervals.items())
        if excess <= 1.0:
            return result
        if result.runs >= most:
            warnings.warn(f"{most} runs did not reach the requested width", stacklevel=3)
            return result
        growth = min(_MOST_GROWTH, _SPARE * excess**2)
        stop = min(most, int(result.runs * growth))
        whole = Batch.joined([whole, fleet.batch(setup, range(result.runs, stop), keep)])
