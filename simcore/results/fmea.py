"""The findings of a failure-mode study, and the verdict on each mode."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from simcore.arrays import Mask
from simcore.results.findings import Findings
from simcore.results.requirements import Judgement
from simcore.results.result import ResultData

FAULT_FREE = "fault-free"
SINGLE_POINT, FAILING_PAIR = "single point of failure", "failing pair"
UNCLEAR, SURVIVED, NEVER_BEGAN = "unclear", "survived", "never began"
FAILING = (SINGLE_POINT, FAILING_PAIR)
SIGNIFICANCE = 0.01
"""Our choice: the level of the tests that tell a fault's losses from the loop's own."""


class Losses(TypedDict):
    """The share of a case's runs that is lost, and how many runs each cause lost."""

    lost: float
    lost_ci95: Sequence[float]
    broke: dict[str, int]


class FaultFreeRow(Losses):
    alarmed: float | None


class ModeRow(Losses):
    """One failure mode, or a pair of them. `simcore.fmea` explains the keys."""

    name: str
    faults: list[Mapping[str, Any]]
    verdict: str
    added: int
    began: int
    nearest: str | None
    margin_left: float | None
    detected: float | None
    detection_delay: float | None
    isolated: float | None
    worst: int
    settings: dict[str, Mapping[str, Any]]
    command: str


class FmeaFindings(Findings):
    runs: int
    fault_free: FaultFreeRow
    modes: list[ModeRow]
    single_points: list[str]
    unsized: list[str]
    commands: dict[str, str]


def verdict_on(lost: Mask, lost_anyway: Mask, *, pair: bool) -> str:
    """Judge a mode by its lost runs, and by the same runs without the fault.

    If the fault-free loop loses none, one lost run is a counterexample. Otherwise a fault may only
    change which runs are lost, which McNemar's exact test on the discordant runs rules out.
    """
    from scipy.special import bdtr

    added, saved = int((lost & ~lost_anyway).sum()), int((lost_anyway & ~lost).sum())
    if not added:
        return UNCLEAR if lost_anyway.all() else SURVIVED
    if lost_anyway.any() and bdtr(saved, added + saved, 0.5) > SIGNIFICANCE:
        return UNCLEAR
    return FAILING_PAIR if pair else SINGLE_POINT


def what_broke(result: ResultData) -> dict[str, int]:
    """Count the runs that each requirement, failure or divergence lost, the most first."""
    counts = Counter(f"failed: {each.component}" for each in result.failures)
    for each in _limits_on_runs(result):
        counts[each.metric] += int(
            (each.broken_by(result.values[each.metric]) & ~result.lost).sum()
        )
    counts["diverged"] += int(result.diverged.sum())
    return {name: count for name, count in counts.most_common() if count}


def margins(result: ResultData) -> dict[str, float]:
    """Return how far the nearest run stays inside each requirement's limits."""
    found = {}
    for each in _limits_on_runs(result):
        excess = each.excess(result.values[each.metric])
        if not np.isnan(excess).all() and math.isfinite(greatest := float(np.nanmax(excess))):
            found[each.metric] = -greatest
    return found


def _limits_on_runs(result: ResultData) -> list[Judgement]:
    return [each for each in result.requirements if each.per_run and each.metric in result.values]
