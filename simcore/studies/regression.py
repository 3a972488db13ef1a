"""The rule by which a result is worse than its baseline."""

import math
from collections import defaultdict
from typing import NamedTuple, TypedDict

import numpy as np

from simcore.arrays import Array, Mask
from simcore.outcomes.result import Result
from simcore.results.findings import GateRow
from simcore.results.requirements import FAILED_SHARE
from simcore.results.statistics import deviation, mean_bounds, student, wilson, within_range
from simcore.studies import evidence
from simcore.studies.baseline_file import DIGITS, KEPT_RUNS, Baseline, Recorded
from simcore.studies.evidence import ROUNDING, worsening
from simcore.studies.gate_verdict import HOLDS, IMPROVED, WORSE, fails, missing_row
from simcore.studies.lengths import LENGTH, as_gated

FALSE_ALARMS = 0.005
"""For the whole gate, shared among its metrics. Skewed metrics give about twice as many."""
_BY_CHANCE = "within chance"
"""Why a mean holds although it is worse by more than its tolerance."""

_SINCE_FORMAT_3 = ("inconsistent", "no-value", "unequal-length")
"""The kinds of warning that an older file cannot have counted."""
_SAME = 1e-5
"""The relative change within which a run repeats: the file's digits, and another machine's sums."""


class GateRows(NamedTuple):
    """The rows of a gate, and a `remark` on what the baseline's own seed has shown."""

    metrics: dict[str, GateRow]
    warned: dict[str, GateRow]
    remark: str = ""
    only_on_own_seed: bool = False


class _Ruling(TypedDict, total=False):
    """The part of a row that a test decides."""

    verdict: str
    reason: str
    runs_needed: int | None


def warned_runs(result: Result) -> dict[str, int]:
    """Return the number of runs that drew each kind of warning."""
    return {kind: int(runs.sum()) for kind, runs in _warned(result).items()}


def _warned(result: Result) -> dict[str, Mask]:
    runs: dict[str, list[int]] = defaultdict(list)
    for each in result.warnings:
        runs[each.kind] += each.runs
    return {kind: np.isin(result.indices, each) for kind, each in runs.items()}


def left_out(baseline: Baseline) -> str:
    """Return a sentence on the runs whose metrics a baseline lacks, or "" if none diverged."""
    diverged = baseline.warnings.get("diverged")
    if not diverged:
        return ""
    return (
        f"In the baseline, {diverged} of {baseline.runs} runs diverged. The gate fails if clearly "
        "more runs do, but its means leave such runs out, so it cannot see them get worse."
    )


def judge(baseline: Baseline, result: Result, repeated: Result | None, *, digest: str) -> GateRows:
    """Hold a result to its baseline. On another seed, `repeated` is the flight on the baseline's.

    `digest` is that of the present scenario and plugins.
    """
    own = Comparison(baseline, result if repeated is None else repeated, digest)
    if repeated is None:
        return GateRows(own.metrics(), own.warnings())
    other = Comparison(baseline, result, digest, own_seed=own)
    metrics, warned = other.metrics(), other.warnings()
    if any(map(fails, (metrics | warned).values())):
        return GateRows(metrics, warned)
    found, in_pairs = False, own.metrics()
    for rows, own_rows in ((metrics, in_pairs), (warned, own.warnings())):
        for name, row in own_rows.items():
            if fails(row):
                reason = f"{row['reason']} on the baseline's seed".strip()
                rows[name], found = row | {"reason": reason}, True
    for name, row in in_pairs.items():
        if not row["runs_needed"]:  # the pairs see what the means cannot
            metrics[name]["runs_needed"] = None
    outcome = "repeats every run" if own.repeats.all() else "shows no regression either"
    remark = f"The baseline's own seed, {baseline.seed}, {'shows this' if found else outcome}."
    return GateRows(metrics, warned, remark, only_on_own_seed=found)


class Comparison:
    """A result against a baseline. On the baseline's seed, its runs are paired.

    One run can fail the gate where it met the baseline's noise. On other noise it may be a tail
    that the baseline was too small to show. `own_seed` is then the comparison on that same noise.
    """

    def __init__(
        self, baseline: Baseline, result: Result, digest: str, own_seed: "Comparison | None" = None
    ) -> None:
        result = as_gated(result, with_length=LENGTH in baseline.metrics)
        self._baseline, self._result = baseline, result
        self._level = FALSE_ALARMS / (len(baseline.metrics) + 1)
        self.paired = baseline.seed == result.scenario.specification.seed
        shared = math.inf if baseline.format == 1 else 0 if own_seed else baseline.runs
        self._same_noise: Mask = np.arange(result.runs) < shared
        self.repeats: Mask = own_seed.repeats if own_seed else self._repeats()
        self._unchanged = baseline.digest == digest and bool(self.repeats.all())
        # Runs that repeat those of an older file, and that only the present rule calls diverged.
        diverged = (own_seed._result if own_seed else result).diverged[: len(self.repeats)]
        self._uncounted = int((diverged & self.repeats & self._scored()).sum())

    def metrics(self) -> dict[str, GateRow]:
        rows = {name: self._metric(name, old) for name, old in self._baseline.metrics.items()}
        return rows | {FAILED_SHARE: self._failures()}

    def warnings(self) -> dict[str, GateRow]:
        """Return a row for each kind of warning that the result has."""
        baseline, runs, rows = self._baseline, self._result.runs, {}
        for kind, warned in _warned(self._result).items():
            before = baseline.warnings.get(kind, 0)
            if baseline.format == 2 and kind == "diverged":
                before += self._uncounted
            if baseline.format == 1 or (baseline.format == 2 and self._was_unknown(kind)):
                worse, share = kind == "diverged" and self._diverged_anew(), math.nan
            else:
                worse, share = self._has_risen(warned, before), before / baseline.runs
            rows[kind] = _share_row(share, int(warned.sum()), runs=runs, worse=worse)
        return rows

    def _was_unknown(self, kind: str) -> bool:
        """Return whether a warning comes from a rule that is newer than format 2.

        That of a large misalignment shares an old kind, and shows in runs that repeat.
        """
        if kind == "assumed" and kind not in self._baseline.warnings:
            return bool(self.repeats.all())
        return kind in _SINCE_FORMAT_3

    def _repeats(self) -> Mask:
        """Return which of the runs that the baseline keeps have given its values again."""
        result = self._result
        count = min(self._baseline.runs, result.runs, KEPT_RUNS)
        same = np.full(count, self.paired)
        for name in self._baseline.metrics:
            before, now = self._baseline.values(name), result.values.get(name)
            if before is None or now is None:
                return np.zeros(count, dtype=bool)
            before, now = before[:count], now[:count]
            lost = np.isnan(now) | result.diverged[:count]
            same &= np.where(np.isnan(before), lost, np.abs(now - before) <= _SAME * np.abs(before))
        return same

    def _scored(self) -> Mask:
        """Return which of the runs that may repeat have any value in the baseline."""
        kept = (self._baseline.values(name) for name in self._baseline.metrics)
        scored = np.zeros(len(self.repeats), dtype=bool)
        for values in (each for each in kept if each is not None):
            scored |= ~np.isnan(values[: len(scored)])
        return scored

    def _has_risen(self, runs: Mask, before: int) -> bool:
        """A first failure or warning is enough, unless it is new noise that an old loop has met."""
        counts = int(runs.sum()), len(runs), (before, self._baseline.runs)
        if self._unchanged and not (runs & self._same_noise).any():
            return evidence.chance_of_rise(*counts) < self._level
        return evidence.share_has_risen(*counts, self._level)

    def _metric(self, name: str, old: Recorded) -> GateRow:
        result = self._result
        row = missing_row(old.mean, unit=old.unit, tolerance=old.allowance())
        if name not in result.values or result.info[name].unit != old.unit:
            return row
        before, values = self._baseline.values(name), result.values[name]
        if self._baseline.warnings.get("diverged"):  # it left them out too, and counted them
            excused = result.diverged.copy()
            if self.paired and before is not None:
                excused[: len(before)] = np.isnan(before[: len(values)])
            values = np.where(excused, np.nan, values)
        given = values[~np.isnan(values)]
        if len(given) < 2:
            return row
        info, mean = result.info[name], float(given.mean())
        ci95 = within_range(wilson(mean, len(given)) if info.share else student(given), info)
        row |= {"mean": mean, "ci95": ci95, "percent": evidence.percent(mean, old.mean)}
        if self._is_missing_more(name, old):
            return row | {"reason": f"in {np.isnan(values).sum()} of {len(values)} runs"}
        wild = self._wild(old, before, given)
        count = int(wild.sum())
        telling = (self.paired and before is not None) or not info.heavy_tailed
        telling = telling and bool(wild[self._same_noise[~np.isnan(values)]].any())
        if telling or evidence.chance_of_rise(count, len(given), (0, old.count)) < self._level:
            return row | {"verdict": WORSE, "reason": f"{count} of {len(given)} runs are wild"}
        tail = self._level if old.worse in ("higher", "lower") else self._level / 2.0
        apart = _by_means(old, given, tail)
        if not self.paired or before is None:
            return {**row, **apart}
        in_pairs = _by_pairs(old, before[: len(values)], values[: len(before)], tail)
        only_apart = apart["verdict"] == WORSE and in_pairs["verdict"] != WORSE
        return {**row, **(apart if only_apart else in_pairs)}

    def _is_missing_more(self, name: str, old: Recorded) -> bool:
        """Return whether more of the finished runs than chance allows now lack the metric."""
        baseline, finished = self._baseline, self._result.runs - self._result.failed
        scored = baseline.runs - baseline.failed - baseline.warnings.get("diverged", 0)
        before = max(scored - old.count, 0), scored
        missing = finished - int((~np.isnan(self._result.values[name])).sum())
        return evidence.chance_of_rise(missing, finished, before) < self._level

    def _wild(self, old: Recorded, before: Array | None, values: Array) -> Mask:
        """Return the wild runs, if they move the mean beyond its tolerance."""
        if before is not None and not np.isnan(before).all():
            wild = evidence.wild_runs(values, before[~np.isnan(before)], old.worse)
        else:
            wild = _wild_by_moments(old, values)
        wild |= evidence.excess(values, old.mean, old.worse) == math.inf
        pull = np.abs(values[wild] - old.mean).sum() / len(values)
        return wild & bool(pull > old.allowance())

    def _diverged_anew(self) -> bool:
        """Format 1 has no warnings, but its mean and sigma bound its worst run (Samuelson)."""
        result = self._result
        for name, old in self._baseline.metrics.items():
            if name in result.values:
                reach = old.sigma * math.sqrt(old.count) + old.allowance()
                values = result.values[name][result.diverged]
                if (evidence.excess(values, old.mean, old.worse) > reach).any():
                    return True
        return False

    def _failures(self) -> GateRow:
        baseline, result = self._baseline, self._result
        worse = self._has_risen(result.lost, baseline.failed)
        if self.paired:
            now = result.lost[: min(baseline.runs, KEPT_RUNS)]
            then = np.isin(np.arange(len(now)), baseline.failed_runs)
            newly, no_longer = int((now & ~then).sum()), int((then & ~now).sum())
            worse |= evidence.sign_test(newly, no_longer) < self._level
        share = baseline.failed / baseline.runs
        return _share_row(share, result.failed, runs=result.runs, worse=worse)


def _share_row(before: float, count: int, *, runs: int, worse: bool) -> GateRow:
    return {
        "baseline": before,
        "unit": "",
        "tolerance": 0.0,
        "mean": count / runs,
        "ci95": wilson(count / runs, runs),
        "percent": evidence.percent(count / runs, before),
        "verdict": WORSE if worse else HOLDS,
        "reason": f"{count} of {runs} runs" if count else "",
        "runs_needed": None,
    }


def _wild_by_moments(old: Recorded, values: Array) -> Mask:
    """Without the runs' values, take the worst of them to be three sigmas out."""
    if evidence.is_a_size(old.worse, min(old.mean, values.min())):
        centre, typical, greatest = 0.0, old.mean, old.mean + 3.0 * old.sigma
    else:
        centre, typical, greatest = old.mean, old.sigma, 3.0 * old.sigma
    limit = evidence.wild_limit(typical, greatest, old.count, old.worse)
    return evidence.excess(values, centre, old.worse) > limit


def _by_means(old: Recorded, values: Array, tail: float) -> _Ruling:
    """Welch's test, for runs on other noise."""
    chance = evidence.welch_margin((old.sigma, old.count), (deviation(values), len(values)), tail)
    limit = max(chance + ROUNDING * max(abs(old.mean), ROUNDING), old.allowance())
    change = worsening(float(values.mean()), old.mean, old.worse)
    if abs(change) > limit:
        return {"verdict": WORSE if change > 0 else IMPROVED}
    if not chance > old.allowance() > 0.0:
        return {"verdict": HOLDS}
    needed = evidence.runs_to_see(old.allowance(), math.hypot(old.sigma, deviation(values)), tail)
    reason = _BY_CHANCE if change > old.allowance() else ""
    return {"verdict": HOLDS, "reason": reason, "runs_needed": needed}


def _by_pairs(old: Recorded, before: Array, now: Array, tail: float) -> _Ruling:
    """Student's test of the differences, and the sign test, which no outlier can blunt."""
    both = ~np.isnan(before + now)
    before, now, tail = before[both], now[both], tail / 2.0
    changes = np.where(
        np.abs(now - before) > 10.0 ** (1 - DIGITS) * np.abs(before), now - before, 0
    )
    fewest = math.ceil(-math.log2(tail))  # below this, not even a change in every run tells
    if len(changes) < 2:
        return {"verdict": HOLDS, "runs_needed": fewest}
    shift = float(changes.mean())
    along, against = int((changes * shift > 0).sum()), int((changes * shift < 0).sum())
    chance = mean_bounds(changes, 1.0 - tail)[1] - shift
    sure = abs(shift) > chance or evidence.sign_test(along, against) < tail
    sure |= old.sigma == 0.0 == old.mean  # as with failures: none before, so none by chance
    change = worsening(float(before.mean()) + shift, float(before.mean()), old.worse)
    if sure and abs(change) > old.allowance():
        reason = f"in {along} of {len(changes)} runs"
        return {"verdict": WORSE if change > 0 else IMPROVED, "reason": reason}
    needed = fewest if len(changes) < fewest else 0
    if chance > old.allowance() > 0.0:
        needed = max(needed, evidence.runs_to_see(old.allowance(), deviation(changes), tail))
    reason = _BY_CHANCE if change > old.allowance() else ""
    return {"verdict": HOLDS, "reason": reason, "runs_needed": needed or None}
