"""The probability of a rare failure, what leads to it, and a run that shows it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simcore import limits
from simcore.arrays import Array, Indices
from simcore.dispersions.dependence import Dependence
from simcore.dispersions.draws import CORRELATED, stream_of
from simcore.doubts import Doubt, merged
from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.numerics.perturbation import Chain
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.reports.rare_tables import rare_verdict
from simcore.reports.units import DisplayUnits
from simcore.results.rare_findings import DrawShift, RareFindings, SourceShare
from simcore.results.result import ResultData
from simcore.results.statistics import share_bounds
from simcore.scenarios.schema import Specification
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import Fleet, launch
from simcore.studies.rare_scores import BeyondLimit, Lost
from simcore.studies.setup import Setup
from simcore.studies.subset_simulation import Lineage, Tail, subset_simulation

RUNS = 200_000
FEWEST_RUNS = 2000
_SOURCES_SHARE = 0.01
"""Of all runs, kept for flying failing runs again with one source of randomness drawn anew."""
_FEWEST_PER_SOURCE, _MOST_PER_SOURCE = 20, 200
_FAILING_SAMPLE = 2000


def rare(
    scenario: ScenarioSource,
    *,
    metric: str | None = None,
    above: float | str | None = None,
    below: float | str | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Estimate the probability that a metric passes a limit, or that a run is lost, down to 1e-7.

    The method is subset simulation, which perturbs the worst runs towards the failure in stages.
    Where it cannot be trusted, the study has a warning of the kind "rare-event".
    The other arguments are those of `run`.

    Args:
        metric: The name of a metric. A run that failed counts as beyond its limit. Without a
            metric, the failure is that a run is lost.
        above: The limit that the metric exceeds, as a number in SI units or a text such as "2 m".
        below: The limit that it falls below. Without either, the metric's requirement gives it.
        runs: The most runs to fly: at least 2,000, and by default 200,000. A failure that is not
            very rare takes fewer.

    Returns:
        A study whose one case is a typical failing run, or else the nearest to one. Its `findings`
            have the "probability", its 95 % "interval", and the "runs" that were flown. If
            "reached" is false, no run met the failure, and the probability is an upper bound.
            "curve" is the whole tail, "sources" and "draws" say what leads there, and "commands"
            repeat the run.
    """
    chosen = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, seed=seed, settings=settings
    )
    spec, most = chosen.scenario.specification, RUNS if runs is None else runs
    if not (isinstance(most, int | float | np.integer) and FEWEST_RUNS <= most <= limits.RUNS):
        raise InputError(f"runs: expected {FEWEST_RUNS:,} to {limits.RUNS:,}, found {runs!r}")
    most = int(most)
    if spec.perturbed or spec.sampling != "random":  # as in the saved scenario of another study
        chosen = chosen.changed({"perturbed": None, "sampling": None})
    if metric is None and (above is not None or below is not None):
        raise InputError("`above` and `below` are limits of a `metric`; name one")
    chosen.check()
    failure = (
        Lost(chosen) if metric is None else BeyondLimit.of(chosen, metric, above=above, below=below)
    )
    with launch(execution, many=True) as fleet:
        fleet.expect(most)
        flights = _Flights(fleet, chosen, failure)
        tail = subset_simulation(
            flights.score, failure.limit, runs=sampling_runs(most), seed=spec.seed
        )
        flown = Batch.joined(flights.batches)
        sources = _sources(flights, tail, spec, spare=min(most - tail.runs - 1, tail.runs // 4))
        result = _typical_run(fleet, chosen, tail)
        doubts = [*result.warnings, *flights.doubts, *_doubts(failure, tail, flown, result)]
        notes = [*result.notes, *_notes(failure, tail)]
        result = replace(result, warnings=merged(doubts), notes=notes)
        findings = _findings(failure, tail, result)
        findings["runs"] = sum(len(each.indices) for each in flights.batches) + 1
        findings["sources"], findings["draws"] = sources, _draws(flown, tail)
        verdict = rare_verdict(findings, DisplayUnits.of(chosen.scenario), result.warnings)
        results = {findings["featured"]: result}
        return fleet.finish(Study("rare", True, verdict, findings=findings, results=results))


def sampling_runs(most: int) -> int:
    """Return the runs that are left for the probability, beside the sources and the typical run."""
    return most - int(_SOURCES_SHARE * most) - 1


class _Flights:
    """Flies and scores runs, and keeps their `batches`. `doubts` are those of the first batch."""

    def __init__(self, fleet: Fleet, setup: Setup, failure: BeyondLimit | Lost) -> None:
        self._fleet, self._failure = fleet, failure
        further = failure.metrics() if isinstance(failure, Lost) else {}
        self._setup = setup.changed({"metrics": further}) if further else setup
        self.batches: list[Batch] = []
        self.doubts: list[Doubt] = []

    def score(self, runs: range, lineage: Lineage) -> Array:
        is_plain = lineage.parents[runs.start] < 0
        return self.fly(runs, {} if is_plain else {run: lineage.chain(run) for run in runs})

    def fly(self, runs: range, chains: Mapping[int, Chain]) -> Array:
        setup = self._setup
        if chains:
            table = {str(run): str(chain) for run, chain in chains.items()}
            setup = Setup(setup.scenario.with_settings({"perturbed": table}), setup.plugins)
        batch = self._fleet.batch(setup, runs)
        if not self.batches:
            self.doubts = list(batch.warnings)
        self.batches.append(replace(batch, warnings=(), moments=None))
        return self._failure.scores(ResultData.of(setup.scenario, batch, {}, ()), batch.values)


def _typical_run(fleet: Fleet, setup: Setup, tail: Tail) -> Result:
    """Fly the failing run with the median score, or else the nearest run, with its history."""
    last = tail.levels[-1]
    run = int(last.runs[np.argsort(last.scores, kind="stable")[-1 - tail.hits.sum() // 2]])
    if (chain := tail.lineage.chain(run)).steps:
        setup = setup.changed({f"perturbed.{run}": str(chain)})
    return fleet.with_worst(setup, fleet.fly(setup, setup.only(run), [run]))


def _streams(spec: Specification) -> dict[str, str]:
    """Return the name of the streams of each independent source of randomness."""
    streams = {"process noise": "plant", "initial spread": "plant/initial"}
    dependence = Dependence(spec.dispersions)
    for group in dependence.groups:
        leader = dependence.leaders[group[0]][0]
        if leader in dependence.correlated:
            streams[CORRELATED] = CORRELATED
        else:
            streams[" & ".join(group)] = stream_of(leader)
    if spec.model.scatter:
        streams["initial estimate"] = "prior"
    own = [f"sensors.{name}" for name in spec.sensors] + [f"faults.{name}" for name in spec.faults]
    own += [f"cascade.{name}" for name in spec.cascade] + ["estimator", "controller"]
    if spec.reference is not None:
        own.append("reference")
    return streams | {name: name for name in own}


def _sources(
    flights: _Flights, tail: Tail, spec: Specification, *, spare: int
) -> list[SourceShare]:
    """Fly failing runs with one source drawn anew, and see how far they fall back."""
    streams, last = _streams(spec), tail.levels[-1]
    count = min(_MOST_PER_SOURCE, spare // len(streams))
    if count < _FEWEST_PER_SOURCE or not tail.hits.any():
        return []
    places = tail.failing(count)
    failing = [tail.lineage.chain(run) for run in last.runs[places].tolist()]
    chains = [replace(each, anew=name) for name in streams.values() for each in failing]
    runs = range(tail.runs, tail.runs + len(chains))
    again = flights.fly(runs, dict(zip(runs, chains, strict=True))).reshape(len(streams), count)
    before, usual = _median(last.scores[places]), _median(tail.levels[0].scores)
    way = before - usual if 0.0 < before - usual < math.inf else math.nan
    rows: list[SourceShare] = [
        {
            "source": name,
            "share": (before - _median(scores)) / way,
            "still_failing": float(np.mean(scores > tail.limit)),
        }
        for name, scores in zip(streams, again, strict=True)
        if not np.allclose(scores, last.scores[places], rtol=1e-9, atol=0.0)
    ]
    return sorted(rows, key=lambda row: (-np.nan_to_num(row["share"]), row["still_failing"]))


def _median(scores: Array) -> float:
    return float(np.quantile(scores, 0.5, method="lower"))  # no arithmetic on infinite scores


def _draws(flown: Batch, tail: Tail) -> list[DrawShift]:
    """Set each draw in the failing runs against the plain ones, the most unusual first."""

    def among(values: Array, runs: Indices) -> Array:
        return values[runs][np.isfinite(values[runs])]

    rows: list[DrawShift] = []
    hits = tail.levels[-1].runs[tail.failing(_FAILING_SAMPLE)]
    for name, values in flown.draws.items():
        plain = among(values, tail.levels[0].runs)
        failing = among(values, hits)
        if len(plain) and len(failing) and np.ptp(plain) > 0.0:
            sigmas = (failing - plain.mean()) / plain.std()
            rows.append(
                {
                    "draw": name,
                    "unit": flown.draw_units[name],
                    "plain": np.quantile(plain, [0.05, 0.5, 0.95]).tolist(),
                    "failing": np.quantile(failing, [0.05, 0.5, 0.95]).tolist(),
                    "shift": float(sigmas.mean()),
                    "distance": float(np.sqrt(np.mean(sigmas**2))),
                }
            )
    return sorted(rows, key=lambda row: -row["distance"])


def _doubts(failure: BeyondLimit | Lost, tail: Tail, flown: Batch, typical: Result) -> list[Doubt]:
    messages, plain = tail.warnings(), tail.levels[0]
    if tail.hits.any() and not failure.scores(typical, typical.values)[0] > tail.limit:
        messages.append(
            "the failing run does not fail when it is flown again, so the loop has randomness that "
            "is not keyed to the run, and cannot be perturbed; take it from the argument `random`"
        )
    if isinstance(failure, Lost):
        if failure.flat and len(tail.levels) > 1:
            messages.append(
                f"nearly all runs have the same {', '.join(failure.flat)}, which does not show how "
                "near a run is to that limit, so runs that are lost there may be missed; limit a "
                "metric that grows on the way"
            )
        return [Doubt("rare-event", each) for each in messages]
    hits = tail.levels[-1].runs[tail.failing(_FAILING_SAMPLE)]
    failed = np.isin(hits, [each.run for each in flown.failures])
    if failed.any():
        messages.append(
            f"{failed.mean():.0%} of the probability is that of runs that failed, which have no "
            f"{failure.metric} and count as beyond its limit"
        )
    if missing := int(np.isneginf(plain.scores).sum()):
        messages.append(
            f"{missing} of {plain.plain} plain runs finished without a value of {failure.metric}, "
            "and count as within its limit"
        )
    return [Doubt("rare-event", each) for each in messages]


def _notes(failure: BeyondLimit | Lost, tail: Tail) -> list[str]:
    if len(tail.levels) == 1:
        return []
    plain = tail.levels[0]
    hits = int((plain.scores > tail.limit).sum())
    what = "a limit coming nearer" if isinstance(failure, Lost) else f"{failure.metric} worsening"
    return [
        f"A failure that comes suddenly, without {what}, shows only in the {plain.plain:,} plain "
        f"runs. Those alone bound the probability at {share_bounds(hits, plain.plain, 0.95)[1]:.2g}"
        " with 95 % confidence."
    ]


def _findings(failure: BeyondLimit | Lost, tail: Tail, typical: Result) -> RareFindings:
    """Return the findings, with the count of runs and the causes still to be filled in."""
    metric, sign = (None, 1.0) if isinstance(failure, Lost) else (failure.metric, failure.sign)
    probability, low, high = tail.estimate()
    reached, repeat = bool(tail.hits.any()), typical.command()
    case = "the failing run" if reached else "the nearest run"
    return {
        "metric": metric,
        "side": "above" if sign > 0 else "below",
        "limit": sign * tail.limit,
        "unit": typical.info[metric].unit if metric in typical.info and metric else "",
        "probability": probability,
        "interval": [low, high],
        "reached": reached,
        "runs": tail.runs,
        "levels": len(tail.levels) - 1,
        "families": tail.families,
        "curve": [
            {"value": sign * score, "probability": share, "interval": ends}
            for score, share, *ends in tail.curve()
        ],
        "sources": [],
        "draws": [],
        "commands": {
            f"Repeat {case}": repeat,
            "Plot it": f"{repeat} --out run-{typical.worst}",
            "Debug it": f"{repeat} --debug --no-batching",
        },
        "featured": case,
    }
