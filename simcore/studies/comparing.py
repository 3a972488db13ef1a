"""Estimators or controllers side by side, on identical noise."""

import warnings
from collections.abc import Mapping, Sequence

from simcore.errors import InputError
from simcore.options.construction import name_of
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.registry.registry import registry
from simcore.results.findings import (
    CompareFindings,
    Difference,
)
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.differences import differences, in_words, warned_of_short_wins
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.lengths import length_sentence
from simcore.studies.setup import Setup

_TRUTH = "truth"


def compare(
    scenario: ScenarioSource,
    candidates: Sequence[Choice] | Mapping[str, Choice],
    *,
    controllers: bool = False,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Fly several estimators, or controllers, on the same noise, and pair each with the first.

    Estimators are also paired with `truth`, on the headline metric.
    The other arguments are those of `run`.

    Args:
        candidates: The estimators, each a name, a class or a table. A mapping gives them names of
            your own, which two candidates of the same kind need.
        controllers: Whether the candidates are controllers.

    Returns:
        A study with a case for each candidate. In its `findings`, "results" has each case's
            `Result.to_json()` with its "cpu_ms_per_run". "differences" has a row for each pair and
            metric, with the names "candidate", "against" and "metric", the "mean" of candidate
            minus rival in "unit" and in "percent", its interval "ci95", the number of "pairs" of
            runs, and a "verdict".
    """
    role = "controller" if controllers else "estimator"
    named = candidates if isinstance(candidates, Mapping) else {_name(c): c for c in candidates}
    if isinstance(candidates, str) or len(named) < max(len(candidates), 1 + controllers):
        raise InputError(f"expected a list of {role}s with different names, found {candidates!r}")
    base = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed
    )
    setups = {name: base.changed({role: each}).changed(settings) for name, each in named.items()}
    if (controller if controllers else estimator) or {role, f"{role}.kind"} & set(settings or ()):
        raise InputError(f"a setting of the {role}'s kind would replace every candidate")
    installed = registry(plugins)
    for name, setup in setups.items():
        laws = [*installed.names("controllers"), *setup.scenario.specification.controllers]
        if not controllers and named[name] in laws and name not in installed.names("estimators"):
            raise InputError(f'"{name}" is a controller; to compare those, add --controllers')
        setup.check()
    if not controllers and _TRUTH not in setups:
        general = {k: v for k, v in (settings or {}).items() if not k.startswith("estimator.")}
        reference = base.changed({role: _TRUTH}).changed(general)
        try:
            reference.check()
            setups[_TRUTH] = reference
        except InputError as error:
            warnings.warn(f"there is no truth-fed reference: {error}", stacklevel=2)
    first, *others = named
    with launch(execution) as fleet:
        fleet.expect(sum(each.scenario.specification.runs for each in setups.values()))
        results = {}
        for name, setup in setups.items():
            fleet.warm(setup)
            results[name] = fleet.fly(setup)
        lead = results[first].headline
        rows = [row for name in others for row in differences(results, name, first)]
        results = warned_of_short_wins(results, rows)
        if _TRUTH in results and _TRUTH not in named:
            for name in named:
                rows += [row for row in differences(results, name, _TRUTH) if row["metric"] == lead]
        featured = max(named, key=lambda name: _losses(results[name]))
        results[featured] = fleet.with_worst(setups[featured], results[featured])
        summaries = {
            name: each.to_json() | {"cpu_ms_per_run": 1e3 * each.cpu_seconds / each.runs}
            for name, each in results.items()
        }
        findings = CompareFindings(results=summaries, differences=rows, featured=featured)
        leading = [row for row in rows if row["metric"] == lead]
        leading = leading[: len(others) or 1]
        if lead != "tracking_rmse":  # the first metric may say little of what the loop is for
            required = results[first].scenario.specification.requirements.keys() - {lead}
            leading += [row for row in rows if row["metric"] in required]
        verdict = _verdict(leading, results)
        study = Study("compare", passed=True, verdict=verdict, findings=findings, results=results)
        return fleet.finish(study)


def _losses(result: Result) -> tuple[int, int]:
    """Return the number of runs that failed or diverged, and then that of all lost runs."""
    return int((result.lost | result.diverged).sum()), int((~result.survived).sum())


def _name(choice: Choice) -> str:
    kind = choice.get("kind", "ekf") if isinstance(choice, Mapping) else choice
    return kind if isinstance(kind, str) else name_of(kind)


def _verdict(rows: Sequence[Difference], results: Mapping[str, Result]) -> str:
    sentences = [
        f"{row['candidate']} against {row['against']}, on {row['metric']}: {in_words(row)}."
        for row in rows
    ]
    for name, result in results.items():
        if result.failed:
            sentences.append(f"{name} failed {result.failed} of {result.runs} runs.")
        if missed := [each.metric for each in result.requirements[1:] if not each.met]:
            sentences.append(f"{name} does not meet {', '.join(missed)}.")
    return " ".join(filter(None, [*sentences, length_sentence(results)]))
