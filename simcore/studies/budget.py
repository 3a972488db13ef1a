"""An error budget: the mean square of a metric, divided among the sources of error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.doubts import Doubt, diverged_runs
from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.flights.flying import prepare
from simcore.flights.standard_metrics import standard_metrics
from simcore.instants import SAME_INSTANT
from simcore.kernel.assembly import Assembly
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.budget import (
    DETERMINISTIC,
    INTERACTION,
    BudgetFindings,
    Contribution,
    OverTime,
    SourceRow,
)
from simcore.results.statistics import student
from simcore.results.study import listed_cases
from simcore.scenarios.cases import Cases
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.error_sources import Source, error_sources
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.joint_flight import fly_jointly
from simcore.studies.lengths import spread_sentence
from simcore.studies.setup import Setup
from simcore.tenancy import tenancy

_CASE = "all sources"
_SPANS = 50
_OF_SIGNALS = ("rms", "peak", "final", "mean", "at-event")
"""The kinds of metric that reduce the signals `of` minus `against`, which have a history."""
_NOTABLE = 0.05
"""Our choice: the share from which the verdict speaks of what does not add up."""


def budget(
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
    """Divide the mean square of a metric among the loop's sources of error.

    Each source flies alone, while the estimator and the controller keep their nominal tuning.
    The other arguments are those of `run`.

    Args:
        metric: The name of a metric. The default is `Result.headline`.
        runs: The number of independent runs. Each is flown up to six times for every source.

    Returns:
        A study with the one case "all sources". In its `findings`, "shares" adds up to 1. It has
            each "sensors.NAME" and, where the loop has them, "process_noise", "initial_spread",
            "initial_estimate", "dispersions", "faults" and "reference". It ends with
            "deterministic", which remains without any source, and "interaction", which the
            sources cause only together. "sources" has a row for each of these, with its "name",
            its "mean_square", its "share" with "share_ci95", and such rows for its "kinds".
            A source's "saving" is such a row too, for what goes if only that source is removed.
            "metric" names the metric, "unit" is its SI unit, and "mean_square" with
            "mean_square_ci95" is the whole. "runs" counts the runs that were used, and "flights"
            all that were flown. "over_time" has lists of the "time", the "runs" that were flying,
            the "mean_square" of the metric's signals, and that of the "sources" by name. It is
            None for a metric without such signals.
    """
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    setup.check(*([] if metric is None else [metric]))
    spec = setup.scenario.specification
    if spec.sampling != "random" or spec.perturbed:
        raise InputError("a budget needs ordinary runs; remove `sampling` and `perturbed`")
    if spec.runs < 2:
        raise InputError("runs: a budget needs at least two")
    if metric is not None and setup.info[metric].share:
        raise InputError(f"{metric} is 0 or 1 in each run; name a metric that measures an error")
    with tenancy():
        parts = prepare(setup.scenario, [0], plugins)[0].parts
        design = _Design.of(error_sources(parts))
    with launch(execution, many=True) as fleet:
        fleet.expect(spec.runs * (1 + design.count))
        result = fleet.with_worst(setup, fleet.fly(setup))
        metric = metric or result.headline
        if metric not in result.metrics:
            why = result.no_value.get(metric, "the loop has no metric with a value")
            raise InputError(f"there is no {metric or 'metric'} to divide: {why}")
        spans = _spans(parts, metric, float(np.nanmax(result.lengths)))
        added = {f"metrics.{each.name}": each.table for each in spans}
        joint = fly_jointly(fleet, setup, added, design.cases(spec.runs), design.count)
        squares = _squares(joint, metric, spec.runs)
        sound = np.asarray(np.isfinite(squares).all(axis=0))
        if not sound.all():
            result = _warned_of_gaps(result, metric, design.names_of(squares), sound)
        findings = _findings(result, metric, design, squares[:, sound])
        findings["over_time"] = _over_time(joint, spans, design, sound) if spans else None
        sentences = [*_sentences(findings, squares[0, sound]), spread_sentence(result, metric)]
        verdict = " ".join(sentences).strip()
        study = Study(
            "budget", passed=True, verdict=verdict, findings=findings, results={_CASE: result}
        )
        return fleet.finish(study)


@dataclass(frozen=True)
class _Design:
    """The `factors`, (cases, sources), with which the sources act: 0, 1, or -1 for mirrored draws.

    Case 0 has no source. Each random source then flies alone with both signs, which cancels its
    product with the deterministic part. All fly `together` with the signs of a Hadamard matrix,
    which cancels the product of any two. In a linear loop the parts thus add up in every run.
    Last, all sources fly with both signs, as `complete` and `without` each group.
    """

    sources: Sequence[Source]
    factors: Array
    alone: Sequence[slice]
    together: slice
    complete: slice
    without: Mapping[str, slice]

    @classmethod
    def of(cls, sources: Sequence[Source]) -> "_Design":
        from scipy.linalg import hadamard

        if not sources:
            raise InputError("the loop has no noise, spread or dispersion, and so no budget")
        rows: list[Array] = [np.zeros(len(sources))]
        random = np.array([bool(each.streams) for each in sources])

        def add(*cases: Array) -> slice:
            rows.extend(cases)
            return slice(len(rows) - len(cases), len(rows))

        def add_mirrored(acting: Array) -> slice:
            mirrored = [np.where(random, -acting, acting)] if acting[random].any() else []
            return add(acting, *mirrored)

        alone = [add_mirrored(each) for each in np.eye(len(sources))]
        signs = hadamard(1 << int(random.sum()).bit_length())
        together = np.ones((len(signs), len(sources)))
        together[:, random] = signs[:, 1 : 1 + random.sum()]
        slices = add(*together), add_mirrored(np.ones(len(sources)))
        without = {
            group: add_mirrored(np.array([float(each.group != group) for each in sources]))
            for group in dict.fromkeys(each.group for each in sources)
        }
        return cls(sources, np.array(rows), alone, *slices, without)

    @property
    def count(self) -> int:
        return len(self.factors)

    def cases(self, runs: int) -> Cases:
        pairs = list(zip(self.sources, self.factors.T.astype(int).tolist(), strict=True))
        return Cases(
            runs,
            streams={name: factors for each, factors in pairs for name in each.streams},
            errors={each.key: [bool(f) for f in factors] for each, factors in pairs if each.key},
        )

    def divide(self, squares: Array) -> tuple[Array, dict[str, dict[str, Array]]]:
        """Return each run's whole square, and its parts by group and kind, from (cases, runs)."""
        floor, whole = squares[0], squares[self.together].mean(axis=0)
        parts: dict[str, dict[str, Array]] = {}
        rest = whole - floor
        for source, cases in zip(self.sources, self.alone, strict=True):
            own = parts.setdefault(source.group, {})[source.kind] = squares[cases].mean(0) - floor
            rest = rest - own
        return whole, parts | {DETERMINISTIC: {"": floor}, INTERACTION: {"": rest}}

    def names_of(self, squares: Array) -> list[str]:
        """Return the cases in which a run has no value."""
        pairs = zip(self.sources, self.alone, strict=True)
        named = {f"{each.group} {each.kind}".strip() + " alone": cases for each, cases in pairs}
        named |= {f"all sources but {group}": cases for group, cases in self.without.items()}
        named["no source"] = slice(0, 1)
        named["all sources"] = slice(self.together.start, self.complete.stop)
        return [name for name, cases in named.items() if not np.isfinite(squares[cases]).all()]


@dataclass(frozen=True)
class _Span:
    """A metric that scores a few successive ticks. It gives its values as `values_name`."""

    name: str
    values_name: str
    time: float
    table: Mapping[str, object]


def _spans(parts: Assembly, metric: str, length: float) -> list[_Span]:
    """Cover a flight of this `length` with the RMS of a metric's signals, if it has any."""
    spec = parts.specification
    tables = standard_metrics(parts, parts.driver)
    tables |= {name: {"kind": each.kind, **each.options} for name, each in spec.metrics.items()}
    shadow, _, own = ("", "", metric) if metric in tables else metric.partition(".")
    if tables.get(own, {}).get("kind") not in _OF_SIGNALS:
        return []
    signals = {key: each for key, each in tables[own].items() if key in ("of", "against")}
    period, phase = float(parts.period), spec.controller.phase
    ticks = phase + period * np.arange(max((length - phase + SAME_INSTANT) // period, 0) + 1)
    spans = []
    for number, times in enumerate(np.array_split(ticks, min(_SPANS, len(ticks)))):
        name, window = f"<span {number}>", [float(times[0]), float(times[-1])]
        window[0] = min(window[0], spec.duration)  # against rounding
        table: dict[str, object] = {"kind": "rms", **signals, "window": window}
        spans.append(_Span(name, f"{shadow}.{name}" if shadow else name, times.mean(), table))
    return spans


def _squares(joint: Batch, metric: str, runs: int) -> Array:
    """Return a metric's square as (cases, runs), with NaN where a run failed or diverged."""
    diverged = np.isin(joint.indices, diverged_runs(joint.warnings))
    with np.errstate(over="ignore"):
        return np.where(diverged, np.nan, np.square(joint.values[metric])).reshape(-1, runs)


def _warned_of_gaps(result: Result, metric: str, cases: list[str], sound: Mask) -> Result:
    where = f"fail, diverge or have no {metric} with {listed_cases(cases)}"
    if sound.sum() < 2:
        raise InputError(f"no budget is possible: {(~sound).sum()} of {len(sound)} runs {where}")
    doubt = Doubt(
        "assumed",
        f"some runs {where}; the budget leaves them out, and so describes only the milder runs",
        runs=tuple(result.indices[~sound].tolist()),
    )
    return replace(result, warnings=(*result.warnings, doubt))


def _findings(result: Result, metric: str, design: _Design, squares: Array) -> BudgetFindings:
    whole, parts = design.divide(squares)
    if not whole.any():
        raise InputError(f"{metric} is 0 in every run, so there is nothing to divide")
    rows: list[SourceRow] = []
    for group, kinds in parts.items():
        own = [_contribution(kind, each, whole) for kind, each in kinds.items() if kind]
        total = _contribution(group, np.sum(list(kinds.values()), axis=0), whole)
        own.sort(key=lambda each: -each["share"])
        saving = None
        if group in design.without:
            complete, rest = (squares[c].mean(0) for c in (design.complete, design.without[group]))
            saving = _contribution(group, complete - rest, complete)
        rows.append({**total, "kinds": own, "saving": saving})
    rows[:-2] = sorted(rows[:-2], key=lambda each: -each["share"])
    low, high = student(whole)
    return {
        "metric": metric,
        "unit": result.info[metric].unit,
        "runs": len(whole),
        "flights": result.runs * (1 + design.count),
        "mean_square": float(whole.mean()),
        "mean_square_ci95": (max(low, 0.0), high),
        "shares": {each["name"]: each["share"] for each in rows},
        "sources": rows,
        "over_time": None,
        "featured": _CASE,
    }


def _contribution(name: str, part: Array, whole: Array) -> Contribution:
    """The interval is that of a ratio of means, to first order."""
    share = float(part.mean() / whole.mean())
    interval = student(share + (part - share * whole) / whole.mean())
    return {"name": name, "mean_square": float(part.mean()), "share": share, "share_ci95": interval}


def _over_time(joint: Batch, spans: Sequence[_Span], design: _Design, sound: Mask) -> OverTime:
    """A span counts the runs that reach it in every case, and needs at least half of them."""
    found: OverTime = {"time": [], "runs": [], "mean_square": [], "sources": {}}
    for span in spans:
        if span.values_name not in joint.values:
            continue
        squares = _squares(joint, span.values_name, len(sound))
        flying = sound & np.isfinite(squares).all(axis=0)
        if 2 * flying.sum() >= sound.sum():
            whole, parts = design.divide(squares[:, flying])
            found["time"].append(float(span.time))
            found["runs"].append(int(flying.sum()))
            found["mean_square"].append(float(whole.mean()))
            for group, kinds in parts.items():
                total = sum(float(each.mean()) for each in kinds.values())
                found["sources"].setdefault(group, []).append(total)
    return found


def _sentences(found: BudgetFindings, without_sources: Array) -> Iterator[str]:
    top, shares = found["sources"][0], found["shares"]
    low, high = top["share_ci95"]
    kind = f", most of all by its {top['kinds'][0]['name']}" if len(top["kinds"]) > 1 else ""
    yield (
        f"The largest source in the mean square of {found['metric']} is {top['name']}, with "
        f"{100 * top['share']:.3g} % (95 % interval: {100 * low:.3g} to {100 * high:.3g} %){kind}."
    )
    if shares[DETERMINISTIC] >= _NOTABLE:
        yield f"Without any source, {100 * shares[DETERMINISTIC]:.3g} % remains."
        if not math.isclose(without_sources.min(), without_sources.max(), rel_tol=_NOTABLE):
            yield "That part varies from run to run, since a component draws numbers of its own."
    if abs(shares[INTERACTION]) >= _NOTABLE:
        share = 100 * shares[INTERACTION]
        yield f"The sources do not add up: their interaction has a share of {share:.3g} %."
        savings = [row["saving"] for row in found["sources"] if row["saving"]]
        best = max(savings, key=lambda each: each["share"])
        yield f"Removing {best['name']} alone saves the most, {100 * best['share']:.3g} %."
