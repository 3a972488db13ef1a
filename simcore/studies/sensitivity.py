"""Sobol indices: the share of a metric's variance that each dispersion accounts for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simcore import limits
from simcore.arrays import Array, Indices
from simcore.dispersions.dependence import Dependence
from simcore.dispersions.distribution_table import Distribution
from simcore.dispersions.saltelli import INDEPENDENT, runs_per_point
from simcore.doubts import Doubt
from simcore.errors import InputError
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.causes import FAILURES, outcome_name, outcome_title
from simcore.results.findings import SensitivityFindings, SobolIndices
from simcore.results.requirements import FAILED_SHARE
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.lengths import spread_sentence
from simcore.studies.setup import Setup

NOISE = "noise"
POINTS = 2048
FEWEST_POINTS = 16
_CASE = "the sample"
_RESAMPLES = 499
_ROUNDING = 1e-12
"""A metric whose range is below this share of its size does not vary."""


def sensitivity(
    scenario: ScenarioSource,
    *,
    metric: str | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Estimate the share of a metric's variance that each dispersion accounts for.

    The factors of these Sobol indices are the scenario's dispersions, and "noise" for all its
    other randomness. Dispersions that are correlated or tied form one factor, named "A & B".
    If some runs are lost, that outcome gets indices too, as "failures".
    The other arguments are those of `run`.

    Args:
        metric: The name of a metric, or "failed_share". The default is `Result.headline`.
        runs: The number of sample points: at least 16, by default 2,048, and rounded up to a power
            of two. Each point takes three runs, and one more for each factor but noise.

    Returns:
        A study with the one case "the sample". In its `findings`, "indices" has a list for each
            outcome, with the largest total first. A row has the "factor", its "first_order" and
            "total" indices, and their intervals "first_order_ci95" and "total_ci95". "metric"
            names the metric, and "points", "runs" and "failed" are counts. "replaced" counts the
            runs that failed, diverged or have no value, and were given the worst of the others.
    """
    chosen = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    base = _with_drawn_faults(chosen)
    groups = Dependence(base.scenario.specification.dispersions).groups
    factors = [*map(" & ".join, groups), NOISE]
    if factors == [NOISE]:
        raise InputError(
            "dispersions: the scenario has none to vary; add one, as with "
            "--set 'dispersions.plant.NAME={low=1, high=2}'"
        )
    if runs is not None and runs < FEWEST_POINTS:
        raise InputError(f"runs: expected at least {FEWEST_POINTS} sample points, found {runs}")
    points = 1 << ((runs or POINTS) - 1).bit_length()
    total = points * runs_per_point(len(factors) - 1)
    if total > limits.RUNS:
        raise InputError(f"runs: {points:,} points take {total:,} runs, over {limits.RUNS:,}")
    setup = base.changed({"sampling": "saltelli", "runs": total})
    setup.check(*([] if metric in (None, FAILED_SHARE) else [str(metric)]))
    with launch(execution, many=True) as fleet:
        result = fleet.with_worst(setup, fleet.fly(setup))
        metric = metric or result.headline or FAILED_SHARE
        outcomes = {FAILURES: ~result.survived * 1.0} if not result.survived.all() else {}
        replaced = 0
        if metric == FAILED_SHARE:
            outcomes = {metric: result.lost * 1.0} | outcomes
        else:
            values, result, replaced = _completed(result, metric)
            outcomes = {outcome_name(metric): values} | outcomes
        seed = setup.scenario.specification.seed
        indices = {name: _indices(each, factors, seed=seed) for name, each in outcomes.items()}
        findings: SensitivityFindings = {
            "metric": metric,
            "points": points,
            "runs": total,
            "failed": result.failed,
            "replaced": replaced,
            "indices": indices,
            "featured": _CASE,
        }
        sentences = [_sentence(outcome_title(name), each) for name, each in indices.items()]
        verdict = " ".join([*sentences, spread_sentence(result, metric)]).strip()
        study = Study(
            "sensitivity", passed=True, verdict=verdict, findings=findings, results={_CASE: result}
        )
        return fleet.finish(study)


def _with_drawn_faults(setup: Setup) -> Setup:
    """Make a dispersion of each `onset` and `extent` that a fault's own table draws."""
    spec, moved = setup.scenario.specification, {}
    for name, table in spec.faults.items():
        extent = table.options.get("extent") if table.kind == "mode" else None
        if isinstance(extent, Mapping):
            moved[f"faults.{name}.extent"] = dict(extent)
        if isinstance(table.onset, Distribution):
            moved[f"faults.{name}.onset"] = table.onset.model_dump(exclude_none=True)
    new = {key: each for key, each in moved.items() if key not in spec.dispersions}
    return setup.changed({"dispersions": new}) if new else setup


def _completed(result: Result, metric: str) -> tuple[Array, Result, int]:
    """Give the runs without a sound value the worst of the others, and warn of them.

    Leaving them out would unpair the sample. Their number is returned last.
    """
    values = result.values[metric]
    sound = np.isfinite(values) & ~result.diverged
    if sound.all() or not sound.any():
        return np.where(sound, values, np.nan), result, 0
    worst = values[sound][np.argmax(result.badness(metric)[sound])]
    doubt = Doubt(
        "assumed",
        f"runs that failed, diverged or have no {metric} count with the worst value of the "
        "others, so its indices also show what loses runs; narrow the dispersions to avoid that",
        runs=tuple(result.indices[~sound].tolist()),
    )
    warned = replace(result, warnings=(*result.warnings, doubt))
    return np.where(sound, values, worst), warned, len(doubt.runs)


def _indices(values: Array, factors: Sequence[str], *, seed: int) -> list[SobolIndices]:
    """Return each factor's indices, the largest total first; none if the values do not vary."""
    from scipy.stats import bootstrap, sobol_indices

    table = values.reshape(-1, INDEPENDENT + len(factors)).T
    size = np.abs(values).max()
    if not np.ptp(table[:INDEPENDENT]) > _ROUNDING * size:
        return []
    table, points = table / size, table.shape[1]

    def estimate(chosen: Indices) -> Array:
        sample = table[:, None, chosen]
        flown = {"f_A": sample[0], "f_B": sample[1], "f_AB": sample[INDEPENDENT:]}
        found = sobol_indices(func=flown, n=points)
        return np.array([found.first_order, found.total_order])

    first, total = np.clip(estimate(np.arange(points)), 0.0, 1.0).tolist()
    # SciPy's own `bootstrap` of Sobol indices takes no seed, and its cost grows with points^2.
    ends = bootstrap(
        [np.arange(points)],
        estimate,
        n_resamples=_RESAMPLES,
        batch=1,
        vectorized=False,
        method="percentile",
        rng=seed,
    ).confidence_interval
    first_ends, total_ends = np.clip(np.stack(ends, axis=-1), 0.0, 1.0).tolist()
    rows: list[SobolIndices] = [
        {
            "factor": name,
            "first_order": first[row],
            "first_order_ci95": first_ends[row],
            "total": total[row],
            "total_ci95": total_ends[row],
        }
        for row, name in enumerate(factors)
    ]
    return sorted(rows, key=lambda row: -row["total"])


def _sentence(outcome: str, indices: Sequence[SobolIndices]) -> str:
    if not indices:
        return f"There are no indices of {outcome}: it has no value, or varies in too few runs."
    top = indices[0]
    return (
        f"The largest factor in {outcome} is {top['factor']}: {top['first_order']:.0%} of the "
        f"variance alone, and {top['total']:.0%} with its interactions."
    )
