"""Choosing options for the best closed-loop metric, and confirming them on fresh noise."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError
from simcore.files import new_file
from simcore.options.checking import at_key, refuse_unknown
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


@dataclass(frozen=True)
class _Scale:
    """Where the search puts the values of a key between 0 and 1.

    Over several decades the best value may lie in any decade, or anywhere in the last. So a place
    is then the mean of the value's places on a logarithmic and on a linear scale.
    """

    span: Span
    whole: bool = False

    def at(self, place: float) -> float | str:
        value = self._value(place)
        if not self.whole:
            return self.span.written(value)
        return f"{round(value)} {self.span.unit}" if self.span.unit else round(value)

    def neighbours(self, place: float) -> list[float]:
        """Return the places of the whole numbers on either side, for a key that takes those."""
        low, high = sorted((self.span.start, self.span.end))
        values = [round(self._value(place)) + step for step in (-1, 1)] if self.whole else []
        return [self._place(each) for each in values if low <= each <= high]

    def _place(self, value: float) -> float:
        start, end = self.span.start, self.span.end
        linear = (value - start) / (end - start)
        if not self.span.is_geometric:
            return linear
        return (linear + math.log(value / start) / math.log(end / start)) / 2

    def _value(self, place: float) -> float:
        from scipy.optimize import brentq

        start, end = self.span.start, self.span.end
        if not self.span.is_geometric or place in (0.0, 1.0):
            return float(start * (1.0 - place) + end * place)
        power = brentq(lambda each: self._place(start * (end / start) ** each) - place, -1.0, 2.0)
        return float(start * (end / start) ** power)


def tune(
    scenario: ScenarioSource,
    vary: Mapping[str, Sequence[float | str]],
    *,
    metric: str = "tracking_rmse",
    whole: Sequence[str] = (),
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
        whole: The keys that take only whole numbers. A key that refuses a fraction needs no
            mention.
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
    whole = [whole] if isinstance(whole, str) else whole
    with at_key("whole"):
        refuse_unknown(dict.fromkeys(whole), list(spans))
    scales = {key: _scale_of(base, key, span, whole=key in whole) for key, span in spans.items()}
    for end in (0.0, 1.0):
        base.changed({key: scale.at(end) for key, scale in scales.items()}).check()
    trials: dict[str, tuple[dict[str, float | str], Result]] = {}
    with launch(execution, many=True) as fleet:

        def fly(fractions: Array) -> tuple[dict[str, float | str], Result]:
            chosen = {k: s.at(x) for (k, s), x in zip(scales.items(), fractions, strict=True)}
            if (name := case_name(chosen)) not in trials:
                trials[name] = chosen, fleet.fly(base.changed(chosen))
            return trials[name]

        original = cache(lambda: fleet.fly(base))

        def cost(fractions: Array) -> float:
            trial = fly(fractions)[1]
            unscored = np.isnan(trial.values[metric]) & ~trial.lost
            if ends_early(trial).any():
                unscored |= cut_short(trial, original(), metric)
            return _cost(trial, metric, consistent=consistent) + _PENALTY**2 * float(
                unscored.mean()
            )

        own_seed = base.scenario.specification.seed
        place, settled = _search(cost, list(scales.values()), seed=own_seed)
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


def _scale_of(base: Setup, key: str, span: Span, *, whole: bool) -> _Scale:
    """Return a key's scale, which has whole numbers if so told, or if it accepts only those."""
    ends = span.start, span.end
    if not all(float(each).is_integer() for each in ends):
        if whole:
            raise InputError(f"{key}: expected whole numbers as its ends, found {ends}")
        return _Scale(span)
    if whole or span.unit:
        return _Scale(span, whole=whole)
    return _Scale(
        span,
        whole=not _accepts(base, key, min(ends) + 0.5) and _accepts(base, key, round(min(ends))),
    )


def _accepts(base: Setup, key: str, value: float) -> bool:
    try:
        base.changed({key: value}).check()
    except InputError:
        return False
    return True


def _search(
    cost: Callable[[Array], float], scales: Sequence[_Scale], *, seed: int
) -> tuple[Array, bool]:
    """Return the cheapest place found in the unit cube, and whether the search settled there."""
    from scipy.optimize import minimize

    keys = len(scales)
    count = _COARSE_PER_KEY * sum(2 if each.span.is_geometric else 1 for each in scales)
    coarse = np.linspace(0, 1, count + 1)[:, None] if keys == 1 else sobol_sample(keys, count, seed)
    start = min(coarse, key=cost)
    inwards = np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(inwards)]),
        "xatol": _SETTLED,
        "fatol": np.inf,
        "maxfev": _MOST_TRIALS_PER_KEY * keys,
    }
    found = minimize(cost, start, method="Nelder-Mead", bounds=[(0, 1)] * keys, options=options)
    place = found.x
    while True:  # whole numbers make plateaus, on which the simplex may have shrunk too early
        nearby = [
            np.where(np.arange(keys) == row, other, place)
            for row, scale in enumerate(scales)
            for other in scale.neighbours(place[row])
        ]
        if (best := min([place, *nearby], key=cost)) is place:
            return place, found.success
        place = best


def _cost(result: Result, metric: str, *, consistent: bool) -> float:
    """The inverse hyperbolic sine keeps the order of scores, and any size below the penalties."""
    if metric not in result.metrics or (consistent and "anees" not in result.metrics):
        return _PENALTY**4
    cost = np.arcsinh(worsening(result.metrics[metric].mean, 0.0, result.worse(metric)))
    cost = min(cost, _PENALTY)
    if consistent:
        cost += _PENALTY * np.arcsinh(max(0.0, abs(result.metrics["anees"].mean - 1.0) - _AIM))
    return float(cost + _PENALTY**3 * np.mean(result.lost | result.diverged))
