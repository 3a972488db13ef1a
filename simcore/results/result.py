"""The numbers of a Monte Carlo simulation, and what follows from them."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.batching.ledger import Flown, estimator_batched
from simcore.contracts.metric import Worse
from simcore.dispersions.dependence import Dependence
from simcore.dispersions.saltelli import INDEPENDENT, runs_per_point
from simcore.doubts import Doubt, diverged_runs
from simcore.envelopes.moments import Envelope, Moments
from simcore.flights.batch import Batch
from simcore.flights.idle_faults import on_idle_faults
from simcore.flights.scorecard import MetricInfo
from simcore.instants import SAME_INSTANT
from simcore.kernel.history import History
from simcore.kernel.status import Failure
from simcore.numerics.angles import gathered
from simcore.results.causes import FAILURES, Cause, outcome_name, rank, worst_runs
from simcore.results.landing import (
    Landing,
    fit_landing,
    horizontal,
    scored_positions,
    without_points,
)
from simcore.results.requirements import Judgement, judge, worse_direction
from simcore.results.statistics import Summary, share_bounds, summarise, summarise_times
from simcore.results.storage import strict
from simcore.results.worst_run import severities, worst_place
from simcore.scenarios.scenario import Scenario

ABORT = "abort."
"""The prefix of the events that `[abort]` limits make. Tables and plots show them as failures."""


@dataclass(frozen=True, repr=False)
class ResultData:
    """What reports and files are made from. `simcore.Result` explains the fields."""

    scenario: Scenario
    indices: Indices
    values: Mapping[str, Array]
    info: Mapping[str, MetricInfo]
    failures: Sequence[Failure]
    histories: Mapping[int, History]
    versions: Mapping[str, str]
    arguments: Sequence[str] = ("scenario.toml",)
    cpu_seconds: float = 0.0
    warnings: Sequence[Doubt] = ()
    notes: Sequence[str] = ()
    batching: Sequence[Flown] = ()
    moments: Moments | None = None
    draws: Mapping[str, Array] = field(default_factory=dict)
    draw_units: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, Array] = field(default_factory=dict)
    ended: Array | None = None
    event_positions: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, scenario: Scenario, batch: Batch, versions: Mapping[str, str], arguments: Sequence[str]
    ) -> Self:
        """Return the result of a `batch` of runs of a `scenario`, as simcore's studies do.

        `versions` and `arguments` become the fields of those names.
        """
        idle_warnings, idle_notes = on_idle_faults(batch)
        return cls(
            scenario,
            batch.indices,
            values={
                name: gathered(each) if batch.info[name].angle else each
                for name, each in batch.values.items()
            },
            info=batch.info,
            failures=batch.failures,
            histories=batch.histories,
            versions=versions,
            arguments=tuple(arguments),
            cpu_seconds=batch.cpu_seconds,
            warnings=(*batch.warnings, *idle_warnings),
            notes=(*batch.notes, *idle_notes),
            batching=tuple(batch.batching),
            moments=batch.moments,
            draws=batch.draws,
            draw_units=batch.draw_units,
            events=batch.events,
            ended=batch.ended,
            event_positions=batch.event_positions,
        )

    @property
    def runs(self) -> int:
        """The number of runs that were flown, including those that failed."""
        return len(self.indices)

    @property
    def failed(self) -> int:
        """The number of runs that failed."""
        return len(self.failures)

    @property
    def failed_share_bound95(self) -> float:
        """The share of failures that these runs rule out exceeding, with 95 % confidence."""
        return share_bounds(self.failed, self.runs, 0.95)[1]

    @property
    def batched(self) -> bool:
        """Whether the estimator flew as one instance for all runs."""
        return estimator_batched(self.batching)

    @cached_property
    def metrics(self) -> dict[str, Summary]:
        """A summary of each metric that at least one run has, by the metric's name.

        A summary has the `mean` with its 95 % interval `ci95`, the `median`, the standard deviation
        `sigma`, the extremes `min` and `max`, and the percentiles `p1`, `p5`, `p95` and `p99`. They
        cover the `count` runs with a value, and are in the SI `unit`. For a normalised square such
        as `anees`, `verdict` is "consistent", "overconfident" or "underconfident", and `covers`
        names the states in it.
        """
        return {
            name: summarise(values, self.info[name])
            for name, values in self.values.items()
            if not np.isnan(values).all()
        }

    @cached_property
    def no_value(self) -> dict[str, str]:
        """The reason for each metric that has no value in any run, by the metric's name."""
        return {name: self.why_no_value(name) for name in self.info if name not in self.metrics}

    def why_no_value(self, metric: str) -> str:
        """Return why runs lack a value of a `metric`, as a clause."""
        lacking = np.isnan(self.values[metric]) & ~self.lost
        if not lacking.any():
            return "every run failed" if self.lost.all() else "only runs that failed lack one"
        start, _ = self.window_of(metric) or (0.0, None)
        early = self.lengths[lacking] < start
        too_late = f"the runs ended before its window starts at {start:g} s"
        reason = self.info[metric].no_value or "the metric gave NaN, or its window holds no tick"
        if early.all():
            return too_late
        return f"{too_late}, or {reason}" if early.any() else reason

    def window_of(self, metric: str) -> tuple[float, float] | None:
        """Return the start and end of a `metric`'s window in seconds, or None for an event's."""
        spec = self.scenario.specification
        shadow, _, own = metric.partition(".")
        table = spec.metrics.get(metric) or spec.metrics.get(own if shadow in spec.shadows else "")
        if table is not None and table.kind in ("at-event", "event-time"):
            return None
        return (table and table.window) or spec.score.window or (0.0, spec.duration)

    @property
    def lengths(self) -> Array:
        """The seconds that each run flew, (runs,): `ended`, or without events the duration."""
        duration = self.scenario.specification.duration
        return (
            self.ended if self.events and self.ended is not None else np.full(self.runs, duration)
        )

    @cached_property
    def landings(self) -> dict[str, Landing]:
        """The `Landing` at each event that ends runs, or at which east and north are scored."""
        metres = {name: v for name, v in self.values.items() if self.info[name].unit == "m"}
        places = scored_positions(self.scenario.specification.metrics, metres)
        for event, positions in self.event_positions.items():
            ends = (np.abs(self.events[event] - self.lengths) <= SAME_INSTANT).any()
            ends &= not event.startswith(ABORT)
            if horizontal(positions) and (ends or horizontal(places.get(event, {}))):
                places[event] = dict(positions)
        found = {}
        for event, positions in places.items():
            if pair := horizontal(positions):
                points = np.where(self.diverged, np.nan, [positions[name] for name in pair])
                found[event] = fit_landing(pair, points)
        return {event: each for event, each in found.items() if each is not None}

    @cached_property
    def envelopes(self) -> dict[str, Envelope]:
        """The spread of all runs over time, by a name such as "error.up" or "nees".

        It is empty unless the `Execution` had an `out` or asked for `envelopes`.
        """
        return {} if self.moments is None else self.moments.envelopes()

    @cached_property
    def requirements(self) -> list[Judgement]:
        """The `Judgement` of each requirement, starting with that on the share of failed runs."""
        wanted = self.scenario.specification.requirements
        return judge(wanted, self.values, self.info, self.lost * 1.0)

    @property
    def passed(self) -> bool:
        """Whether all `requirements` are met. Warnings do not change this."""
        return all(each.met for each in self.requirements)

    def to_json(self) -> dict[str, Any]:
        """Return the summary that `simcore run --json` prints."""
        summary = {
            "scenario": self.scenario.specification.name,
            "seed": self.scenario.specification.seed,
            "runs": self.runs,
            "failed": self.failed,
            "failed_share_bound95": self.failed_share_bound95,
            "diverged": int(self.diverged.sum()),
            "outside": int(self.outside.sum()),
            "survived": int(self.survived.sum()),
            "worst": self.worst,
            "passed": self.passed,
            "metrics": {name: asdict(each) for name, each in self.metrics.items()},
            "no_value": self.no_value,
            "events": {name: asdict(summarise_times(each)) for name, each in self.events.items()},
            "ended": None if self.ended is None else asdict(summarise_times(self.ended)),
            "landings": {name: without_points(each) for name, each in self.landings.items()},
            "requirements": [{**asdict(each), "met": each.met} for each in self.requirements],
            "failures": [asdict(each) for each in self.failures],
            "causes": {name: [asdict(c) for c in each] for name, each in self.causes.items()},
            "warnings": [asdict(each) for each in self.warnings],
            "notes": self.notes,
            "batched": self.batched,
            "batching": [asdict(each) for each in self.batching],
        }
        return {key: strict(value) for key, value in summary.items()}

    @property
    def lost(self) -> Mask:
        """Which runs failed, as a mask of shape (runs,). All lost runs are `~survived`."""
        return np.isin(self.indices, [each.run for each in self.failures])

    @property
    def diverged(self) -> Mask:
        """Which runs stayed finite, but ran away, as a mask of shape (runs,)."""
        return np.isin(self.indices, diverged_runs(self.warnings))

    @property
    def outside(self) -> Mask:
        """Which runs break a requirement on their own, as a mask of shape (runs,).

        Such a run lies beyond a limit, or finished without a value that "every" run must have.
        """
        outside = np.zeros(self.runs, dtype=bool)
        for each in self._limits_on_runs.values():
            outside |= each.broken_by(self.values[each.metric])
        return outside & ~self.lost

    @property
    def survived(self) -> Mask:
        """Which runs neither failed, nor diverged, nor lie `outside`, with shape (runs,)."""
        return ~(self.lost | self.diverged | self.outside)

    @cached_property
    def causes(self) -> dict[str, list[Cause]]:
        """The draws, ranked from the strongest cause down, for each outcome.

        The key "failures" stands for the lost runs. The others are the metrics that have a
        requirement, and the `headline`. An outcome that is the same in all runs is left out.
        """
        spec, draws = self.scenario.specification, self.draws
        dependence = Dependence(spec.dispersions)
        if spec.sampling == "saltelli":  # its other runs repeat these, and are no new evidence
            fresh = self.indices % runs_per_point(len(dependence.groups)) < INDEPENDENT
            draws = {name: np.where(fresh, each, np.nan) for name, each in draws.items()}
        lost = ~self.survived
        found = {FAILURES: rank(draws, lost * 1.0, bad=lost)}
        for metric in dict.fromkeys([*self.deciding, *self._limits_on_runs, self.headline]):
            if metric in self.values:
                worst = worst_runs(self.badness(metric))
                found[outcome_name(metric)] = rank(draws, self.values[metric], bad=worst)
        return {
            outcome: [replace(each, moves_with=dependence.partners(each.draw)) for each in causes]
            for outcome, causes in found.items()
            if causes
        }

    @property
    def headline(self) -> str:
        """The metric on which cases are compared: "tracking_rmse", or else the loop's first."""
        return "tracking_rmse" if "tracking_rmse" in self.info else next(iter(self.metrics), "")

    @property
    def deciding(self) -> list[str]:
        """The metrics that decide which run is the `worst`, the most severe first.

        They are those whose requirements are not met, or else those with a run outside. Failing
        that, it is the one that comes nearest to its limit, or the `headline`.
        """
        found = self._severities
        names = sorted(found, key=lambda name: -found[name].max())
        return [name for name in names if found[name].max() > 0] or names[:1] or [self.headline]

    @cached_property
    def worst(self) -> int:
        """The number of the worst run.

        That is the first run that failed, or else one that diverged, or else the one that is
        furthest beyond a limit or nearest to one. Without a requirement, the `headline` decides.
        """
        if self.failures:
            return self.failures[0].run
        ranks: list[Array | Mask] = [self.diverged]
        if self._severities:
            ranks.append(np.max(list(self._severities.values()), axis=0))
        if self.headline in self.metrics:
            ranks.append(self.badness(self.headline))
        return int(self.indices[worst_place(ranks)])

    def worse(self, metric: str) -> Worse:
        """Return the direction in which a `metric` gets worse: towards its limit, if it has one."""
        requirement = self.scenario.specification.requirements.get(metric)
        return worse_direction(self.info[metric], requirement)

    def badness(self, metric: str) -> Array:
        """Return a `metric` for each run, with shape (runs,), turned so that larger is worse.

        Between two limits, that is the distance from their middle.
        """
        values, worse = self.values[metric], self.worse(metric)
        limits = self._limits_on_runs.get(metric)
        if limits and math.isfinite(limits.upper - limits.lower):
            return np.asarray(np.abs(values - (limits.lower + limits.upper) / 2.0))
        if worse == "further from 1":
            return np.asarray(np.abs(values - 1.0))
        return -values if worse == "lower" else values

    @property
    def _limits_on_runs(self) -> dict[str, Judgement]:
        judged = self.requirements
        return {each.metric: each for each in judged if each.per_run and each.metric in self.values}

    @cached_property
    def _severities(self) -> dict[str, Array]:
        return severities(self.requirements, self.values)

    def command(self, index: int | None = None) -> str:
        """Return the shell command that flies all these runs again, or only the run `index`."""
        if index is None and self.runs == 1:
            index = int(self.indices[0])
        which = ("--runs", str(self.runs)) if index is None else ("--index", str(index))
        return shlex.join(["simcore", "run", *self.arguments, *which])
