"""Recording the baseline to which a gate holds later code."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from simcore.errors import InputError
from simcore.files import new_file
from simcore.outcomes.result import Result
from simcore.results.statistics import deviation
from simcore.studies import baseline_file, fmea_gate, replay_gate
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.baseline_file import KEPT_RUNS, TOLERANCE, Baseline
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch, saving
from simcore.studies.lengths import as_gated, has_own_events
from simcore.studies.regression import left_out, warned_runs
from simcore.studies.setup import Setup


def baseline(
    scenario: ScenarioSource,
    file: str | Path,
    *,
    tolerances: Mapping[str, float | str] | None = None,
    overwrite: bool = False,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
    log: str | Path | None = None,
    fmea: bool = False,
    pairs: bool = False,
) -> Result:
    """Fly a scenario, and record its metrics in a file to which `check` holds later code.

    The file also keeps the scenario, the plugins and the settings, with paths relative to itself.
    The other arguments are those of `run`.

    Args:
        file: The TOML file to write.
        tolerances: For some metrics, the change that the gate lets pass: a share of the mean such
            as "10 %", or an amount such as "0.2 m". The default is "5 %".
        overwrite: Whether to replace a file that exists. Its tolerances are kept.
        log: A sensor log to replay with the scenario instead of flying it.
        fmea: Whether to record which failure modes the loop survives, in place of its metrics.
        pairs: With `fmea`, whether to record pairs of modes too.

    Returns:
        The result that was recorded. For a log, it holds the replay's scores as one run. For
            `fmea`, it is that of the fault-free loop, with the study's verdict as a note.
    """
    file = Path(file)
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists; name a new file, or pass --overwrite")
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    fmea_gate.require_options(fmea=fmea, pairs=pairs)
    if fmea:
        if tolerances or log is not None:
            raise InputError("a baseline of failure modes has neither a tolerance nor a log")
        return fmea_gate.write_baseline(file, setup, pairs=pairs, execution=execution)
    if log is not None:
        return replay_gate.write_baseline(
            file, Path(log), setup, tolerances=tolerances or {}, execution=execution
        )
    return write_baseline(file, setup, tolerances=tolerances or {}, execution=execution)


def write_baseline(
    file: Path, setup: Setup, *, tolerances: Mapping[str, float | str], execution: Execution | None
) -> Result:
    """Fly `setup`, and record its metrics. An earlier file's tolerances are kept."""
    earlier = baseline_file.read(file).metrics if file.exists() else {}
    chosen = {name: each.tolerance for name, each in earlier.items()} | dict(tolerances)
    setup.check(*tolerances)
    with launch(execution) as fleet:
        result = fleet.fly(setup)
        content = recorded(result, setup, folder=file.resolve().parent, tolerances=chosen)
        if caveat := left_out(content):
            result = replace(result, notes=(*result.notes, caveat))
        with saving(result, file), new_file(file) as draft:
            draft.write_text(baseline_file.to_toml(content), encoding="utf-8")
        return fleet.finish(result)


def recorded(
    result: Result, setup: Setup, *, folder: Path, tolerances: Mapping[str, float | str]
) -> Baseline:
    """A diverged run is counted and, like a failed one, has no values: it would blind the gate."""
    result = as_gated(result, with_length=has_own_events(result))
    lost = result.lost | result.diverged
    if result.runs - lost.sum() < 2:
        raise InputError(
            f"a baseline needs two finished runs; {lost.sum()} of {result.runs} failed or diverged"
        )
    metrics = {}
    for name, info in result.info.items():
        values = np.where(lost, np.nan, result.values[name])
        given = values[~np.isnan(values)]
        if np.isinf(given).any():
            run = result.indices[np.isinf(values).argmax()]
            raise InputError(f"{name} is infinite in run {run}, which no baseline can hold")
        if len(given) > 1:
            alike = bool((values == values[0]).all())
            metrics[name] = {
                "mean": float(values[0] if alike else given.mean()),
                "sigma": 0.0 if alike else deviation(given),
                "count": len(given),
                "unit": info.unit,
                "worse": info.worse,
                "tolerance": tolerances.get(name, TOLERANCE),
                "values": None if alike else values[:KEPT_RUNS].tolist(),
            }
    content = {
        "format": baseline_file.FORMAT,
        **setup.stored(folder),
        "digest": baseline_file.digest_of(setup),
        "seed": result.scenario.specification.seed,
        "runs": result.runs,
        "failed": result.failed,
        "failed_runs": [each.run for each in result.failures if each.run < KEPT_RUNS],
        "warnings": warned_runs(result),
        "metrics": metrics,
    }
    return baseline_file.checked(content)
