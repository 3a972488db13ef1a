"""The mildest value of a key at which a given share of runs is lost."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simcore.errors import InputError
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.findings import (
    StressFindings,
)
from simcore.results.statistics import wilson
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.lengths import length_sentence, warned_of_early_ends
from simcore.studies.points import Span, case_name, point, shown
from simcore.studies.setup import Setup

_SCAN = 8
_HALVINGS = 6


class _Share(NamedTuple):
    """A share of the runs, with the ends of its 95 % interval."""

    seen: float
    least: float
    greatest: float


def stress(
    scenario: ScenarioSource,
    key: str,
    ends: Sequence[float | str],
    *,
    probability: float = 0.5,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Find the mildest value of a key at which a given share of the runs is lost.

    A run is lost if it fails, diverges or lies outside a requirement's limits. The search scans
    eight steps and then bisects, so it can miss a weakness that is narrower than a step.
    The other arguments are those of `run`.

    Args:
        key: A dotted scenario key that takes any real number, such as "faults.jump.size".
        ends: The mild end and then the harsh end of its range, such as `("0 m", "20 m")`.
        probability: The share of lost runs to find, between 0 and 1.

    Returns:
        A study with a case for each value that was flown. In its `findings`, "threshold" is the
            value found, or None if the range holds none. It is a text if the ends have a unit.
            "ci95" spans the values at which the lost share's 95 % interval contains the
            "probability", with None for an open end. "replay" is a command that repeats a lost
            run. "keys", "shown" and "points" are as in `sweep`.
    """
    if not 0 < probability < 1:
        raise InputError(f"probability: expected a number between 0 and 1, found {probability}")
    span = Span.of(key, ends)
    base = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    for end in (0.0, 1.0):
        base.changed({key: span.at(end)}).check()
    flown: dict[float, Result] = {}
    with launch(execution, many=True) as fleet:

        def lost(fraction: float) -> _Share:
            if fraction not in flown:
                flown[fraction] = fleet.fly(base.changed({key: span.at(fraction)}))
            share = float(np.mean(~flown[fraction].survived))
            least, greatest = wilson(share, flown[fraction].runs)
            return _Share(share, least=least, greatest=greatest)

        _, found = _crossing(lambda at: lost(at).seen >= probability)
        milder, _ = _crossing(lambda at: lost(at).greatest >= probability)
        _, harsher = _crossing(lambda at: lost(at).least >= probability)
        threshold, *interval = (
            None if at is None else span.at(at) for at in (found, milder, harsher)
        )
        place = 1.0 if found is None else found
        setup = base.changed({key: span.at(place)})
        result = flown[place] = fleet.with_worst(setup, flown[place])
        cases = [({key: span.at(at)}, flown[at]) for at in sorted(flown)]
        share = f"{100 * probability:g} % of runs are lost"
        low, high = ("beyond the range" if each is None else each for each in interval)
        verdict = f"{share} at {key} = {threshold} (95 % interval: {low} to {high})."
        if found is None:
            verdict = f"Fewer than {share} at every step up to {key} = {span.at(1.0)}."
        elif found == 0:
            verdict = f"At least {share} already at the mild end, {key} = {threshold}."
        findings: StressFindings = {
            "threshold": threshold,
            "ci95": interval,
            "probability": probability,
            "replay": None if result.survived.all() else result.command(result.worst),
            "keys": [key],
            "shown": shown(setup),
            "points": [point(*each) for each in cases],
            "featured": case_name({key: span.at(place)}),
        }
        results = warned_of_early_ends({case_name(chosen): each for chosen, each in cases})
        verdict = f"{verdict} {length_sentence(results)}".strip()
        study = Study("stress", passed=True, verdict=verdict, findings=findings, results=results)
        return fleet.finish(study)


def _crossing(reached: Callable[[float], bool]) -> tuple[float | None, float | None]:
    """Bracket the first fraction that is `reached`. The scan guards against a later recovery."""
    step = next((step for step in range(_SCAN + 1) if reached(step / _SCAN)), None)
    if step is None:
        return 1.0, None
    if step == 0:
        return None, 0.0
    before, after = (step - 1) / _SCAN, step / _SCAN
    for _ in range(_HALVINGS):
        middle = (before + after) / 2.0
        before, after = (before, middle) if reached(middle) else (middle, after)
    return before, after
