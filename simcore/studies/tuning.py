"""Choosing options for the best closed-loop metric, and confirming them on fresh noise."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError
from simcore.files import new_file
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.data_paths import moved_to
from simcore.results.findings import (
    TuneFindings,
)
from simcore.results.requirements import worse_direction
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.differences import differences, in_words, warned_of_short_wins
from simcore.studies.evidence import worsening
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch, saving
from simcore.studies.lengths import cut_short, ends_early, warned_if_cut_short
from simcore.studies.points import Span, case_name, point, shown, sobol_sample
from simcore.studies.setup import Setup

_BAND = 0.1  # how far from 1 a consistent filter's anees may be
_AIM = 0.05  # the search aims nearer, to leave room for fresh noise
_PENALTY = 1e3
_COARSE_PER_KEY = 8
_MOST_TRIALS_PER_KEY = 40
# These three are shares of a key's range.
_FIRST_STEP = 0.08
_SETTLED = 2e-3
_EDGE = 0.01


def tune(
    scenario: ScenarioSource,
    vary: Mapping[str, Sequence[float | str]],
    *,
    metric: str = "tracking_rmse",
    consistent: bool = False,
    write: str | Path | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Find the values of some keys that give the best metric, and confirm them on fresh noise.

    Every trial meets the same noise. A coarse sample starts a Nelder-Mead search, in which failed
    and diverged runs weigh most. The best values are then compared with the scenario's own on the
    next seed. The other arguments are those of `run`.

    Args:
        vary: The two ends of each dotted key, such as `{"model.noise_scale": (0.1, 1000)}`.
        metric: The name of the metric to improve.
        consistent: Whether an `anees` near 1 comes before the metric. The study then passes only
            with an `anees` from 0.9 to 1.1.
        write: A TOML file for the scenario with the best values. One that exists is replaced only
            with `execution.overwrite`.

    Returns:
        A study with the cases "start" and "tuned". It has `passed` if the tuned loop meets its
            requirements and is no worse than the start. In its `findings`, "best" has the value
            of each key, and "metric" names the metric. "results" and "differences" are as in
            `compare`. "keys", "shown" and the trials in "points" are as in `sweep`.
    """
    spans = {key: Span.of(key, ends) for key, ends in vary.items()}
    if not spans:
        raise InputError("expected at least one key to tune")
    if write is not None and Path(write).exists() and not (execution and execution.overwrite):
        raise InputError(f"{write} exists; name a new file, or pass --overwrite")
    base = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    needed = [metric, "anees"] if consistent else [metric]
    base.check(*needed)
    requirement = base.scenario.specification.requirements.get(metric)
    if worse_direction(base.info[metric], requirement) == "either":
        raise InputError(f'"{metric}" has no better direction to tune towards')
    for end in (0.0, 1.0):
        base.changed({key: span.at(end) for key, span in spans.items()}).check()
    trials: dict[str, tuple[dict[str, float | str], Result]] = {}
    with launch(execution, many=True) as fleet:

        def fly(fractions: Array) -> tuple[dict[str, float | str], Result]:
            chosen = {k: s.at(x) for (k, s), x in zip(spans.items(), fractions, strict=True)}
            if (name := case_name(chosen)) not in trials:
                trials[name] = chosen, fleet.fly(base.changed(chosen))
            return trials[name]

        original = cache(lambda: fleet.fly(base))

        def cost(fractions: Array) -> float:
            trial = fly(fractions)[1]
            unscored = np.isnan(trial.values[metric]) & ~trial.lost
            if ends_early(trial).any():
                unscored |= cut_short(trial, original(), metric)
            return _cost(trial, metric, consistent=consistent) + _PENALTY**2 * unscored.mean()

        own_seed = base.scenario.specification.seed
        place, settled = _search(cost, len(spans), seed=own_seed)
        best, result = fly(place)
        if missing := [name for name in needed if name not in result.metrics]:
            raise InputError(f"no trial gave a value of {missing[0]}; {result.failed} runs failed")
        fresh = base.choosing(seed=own_seed + 1)
        tuned = fresh.changed(best)
        results = {"start": fleet.fly(fresh), "tuned": fleet.with_worst(tuned, fleet.fly(tuned))}
        rows = differences(results, "tuned", "start")
        results = warned_of_short_wins(results, [row for row in rows if row["metric"] == metric])
        others = [each for _, each in trials.values()]
        results["tuned"] = warned_if_cut_short(results["tuned"], others, metric)
        outcome = next((in_words(row) for row in rows if row["metric"] == metric), "missing")
        passed = results["tuned"].passed and not outcome.startswith(("worse", "missing"))
        verdict = f"Best: {case_name(best)}. On fresh noise, {metric} against the start: {outcome}."
        if anees := results["tuned"].metrics.get("anees"):
            verdict += f" anees is {anees.mean:.3f}."
        if consistent and not (anees and abs(anees.mean - 1.0) <= _BAND):
            passed, verdict = False, f"{verdict} The filter is not consistent."
        if not results["tuned"].passed:
            verdict += " The requirements are not met."
        if ((place < _EDGE) | (place > 1.0 - _EDGE)).any():
            verdict += " The best value is at the end of its range."
        if not settled:
            verdict += " The search ran out of trials before it settled."
        findings: TuneFindings = {
            "best": best,
            "metric": metric,
            "results": {name: each.to_json() for name, each in results.items()},
            "differences": rows,
            "keys": list(spans),
            "shown": shown(base, metric, "control_effort"),
            "points": [point(*each) for each in trials.values()],
            "featured": "tuned",
        }
        study = Study("tune", passed=passed, verdict=verdict, findings=findings, results=results)
        if write is not None:
            with saving(study, Path(write)), new_file(Path(write)) as draft:
                written = moved_to(draft.parent, base.changed(best).scenario)
                draft.write_text(written.to_toml(), encoding="utf-8")
        return fleet.finish(study)


def _search(cost: Callable[[Array], float], keys: int, *, seed: int) -> tuple[Array, bool]:
    """Return the cheapest place found in the unit cube, and whether the search settled there."""
    from scipy.optimize import minimize

    coarse: Array
    if keys == 1:
        coarse = np.linspace(0, 1, _COARSE_PER_KEY + 1)[:, None]
    else:
        coarse = sobol_sample(keys, _COARSE_PER_KEY * keys, seed)
    start = min(coarse, key=cost)
    inwards = np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(inwards)]),
        "xatol": _SETTLED,
        "fatol": np.inf,
        "maxfev": _MOST_TRIALS_PER_KEY * keys,
    }
    found = minimize(cost, start, method="Nelder-Mead", bounds=[(0, 1)] * keys, options=options)
    return found.x, found.success


def _cost(result: Result, metric: str, *, consistent: bool) -> float:
    """The inverse hyperbolic sine keeps the order of scores, and any size below the penalties."""
    if metric not in result.metrics or (consistent and "anees" not in result.metrics):
        return _PENALTY**4
    cost = np.arcsinh(worsening(result.metrics[metric].mean, 0.0, result.worse(metric)))
    cost = min(cost, _PENALTY)
    if consistent:
        cost += _PENALTY * np.arcsinh(max(0.0, abs(result.metrics["anees"].mean - 1.0) - _AIM))
    return float(cost + _PENALTY**3 * np.mean(result.lost | result.diverged))
