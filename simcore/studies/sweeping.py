"""A scenario over a grid or a Sobol sample of any of its keys."""

import itertools
import math
from collections.abc import Mapping, Sequence

from simcore.errors import InputError
from simcore.outcomes.study import Study
from simcore.results.findings import PointFindings
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.lengths import length_sentence, warned_of_early_ends
from simcore.studies.points import Span, case_name, point, shown, sobol_sample
from simcore.studies.setup import Setup, inline

MOST_POINTS = 10_000


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Sequence[object]],
    *,
    sobol: int | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Fly a scenario over a grid, or a Sobol sample, of values of its keys.

    The other arguments are those of `run`.

    Args:
        vary: The values of each dotted key, such as `{"model.noise_scale": [0.1, 1, 10]}`. Every
            combination is flown, up to 10,000.
        sobol: The number of points to sample instead of a grid. `vary` then gives the two ends of
            each key. Ends more than a factor of 10 apart are spaced geometrically.

    Returns:
        A study with a case for each point, named as in "model.noise_scale=10". In its `findings`,
            each of the "points" has its "settings", the share of runs that "survived" with its
            interval "survived_ci95", the runs' mean "length" in seconds, and "runs", "failed",
            "passed", "metrics" and "requirements" as in `Result.to_json()`. "keys" lists the varied
            keys, "grid" their values as texts (None for a sample), and "shown" the metrics that the
            report draws.
    """
    base = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    count = math.prod(len(each) for each in vary.values()) if sobol is None else sobol
    if not vary or not 0 < count <= MOST_POINTS or any(isinstance(v, str) for v in vary.values()):
        raise InputError(f"expected keys with lists of values that give 1 to {MOST_POINTS} points")
    rows: list[Sequence[object]]
    if sobol is None:
        rows = list(itertools.product(*vary.values()))
    else:
        spans = [Span.of(key, ends) for key, ends in vary.items()]
        sample = sobol_sample(len(spans), sobol, base.scenario.specification.seed)
        rows = [[span.at(x) for span, x in zip(spans, row, strict=True)] for row in sample]
    choices = [dict(zip(vary, row, strict=True)) for row in rows]
    cases = {case_name(each): each for each in choices}
    if len(cases) < count:
        raise InputError("the sweep holds the same point twice")
    setups = {name: base.changed(each) for name, each in cases.items()}
    for setup in setups.values():
        setup.check()
    with launch(execution, many=True) as fleet:
        fleet.expect(sum(each.scenario.specification.runs for each in setups.values()))
        results = {name: fleet.fly(setup) for name, setup in setups.items()}
        results = warned_of_early_ends(results)
        points = {name: point(cases[name], result) for name, result in results.items()}
        weakest = min(reversed(points), key=lambda name: points[name]["survived"])
        results[weakest] = fleet.with_worst(setups[weakest], results[weakest])
        held = sum(each.passed for each in results.values())
        verdict = f"The requirements are met at {held} of {count} points."
        if (share := points[weakest]["survived"]) < 1:
            verdict += f" The fewest runs survive, {share:.1%}, at {weakest}."
        verdict = f"{verdict} {length_sentence(results)}".strip()
        findings: PointFindings = {
            "keys": list(vary),
            "grid": None if sobol else [[inline(v) for v in each] for each in vary.values()],
            "shown": shown(setups[weakest]),
            "points": list(points.values()),
            "featured": weakest,
        }
        study = Study("sweep", passed=True, verdict=verdict, findings=findings, results=results)
        return fleet.finish(study)
