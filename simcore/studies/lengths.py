"""Runs of unequal length, whose metrics cover different parts of a flight."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.doubts import Doubt
from simcore.flights.scorecard import MetricInfo
from simcore.instants import SAME_INSTANT
from simcore.outcomes.result import Result
from simcore.results.result import ABORT

LENGTH = "length of a run"
"""The name under which a baseline keeps it among the metrics."""
MUCH_SHORTER = 0.9
"""Our choice: a run is shorter than another if it is scored for under this share of its time."""
_NET_LOSS = 0.01
"""The share of all scored time that shorter runs must lack: the least difference that matters."""
_REMEDY = (
    "so their metrics cover less of the flight; if that end is a crash, fail such runs with an "
    "`[abort]` limit, and otherwise score a `window` that all runs reach, or an event"
)


def scored_time(result: Result, metric: str | None = None) -> Array:
    """Return for how long each run was in a metric's window, or else flew at all.

    It is NaN for a run that failed or diverged, and for a metric that is taken at an event.
    """
    window = (0.0, np.inf) if metric is None else result.window_of(metric)
    if window is None:
        return np.full(result.runs, np.nan)
    start, end = window
    return np.where(
        result.lost | result.diverged, np.nan, np.clip(result.lengths, start, end) - start
    )


def shorter_runs(own: Array, other: Array) -> Mask:
    """Return which of the `own` times are much shorter than the `other` ones, run by run.

    None is if longer runs make up for them, as when landings scatter to both sides.
    """
    shorter, longer = own < MUCH_SHORTER * other, other < MUCH_SHORTER * own
    lacking = (other - own)[shorter | longer].sum()
    return shorter if lacking > _NET_LOSS * np.nansum(other) else np.zeros_like(shorter)


def warned_of_length(result: Result, shorter: Mask, *, than: str) -> Result:
    """Return the result with a warning that the `shorter` runs ended before others did."""
    if not shorter.any():
        return result
    doubt = Doubt(
        "unequal-length",
        f"runs end sooner than {than}, {_REMEDY}",
        runs=tuple(result.indices[shorter].tolist()),
        time=float(result.lengths[shorter].min()),
    )
    return replace(result, warnings=(*result.warnings, doubt))


def length_sentence(results: Mapping[str, Result]) -> str:
    """Return a sentence on the shortest and the longest case, or "" if all last about as long."""
    if not (cases := _by_length(results)):
        return ""
    shortest, longest = results[cases[0]], results[cases[-1]]
    if not _shorter_than(shortest, longest).any():
        return ""
    short, long = (np.nanmean(scored_time(each)) for each in (shortest, longest))
    return (
        f"The runs are of unequal length: they last {short:.3g} s on average with {cases[0]}, "
        f"and {long:.3g} s with {cases[-1]}."
    )


def warned_of_early_ends(results: Mapping[str, Result]) -> dict[str, Result]:
    """Warn of the surviving runs that end early, although they reach the duration in another case.

    Where every case ends at an event, as whole flights do, their lengths are expected to differ.
    """
    longest = [results[name] for name in _by_length(results)[-1:]]
    return {name: warned_if_cut_short(each, longest) for name, each in results.items()}


def warned_if_cut_short(
    result: Result, others: Iterable[Result], metric: str | None = None
) -> Result:
    """Return the result, with a warning if surviving runs are `cut_short` beside any other case."""
    short = np.zeros(result.runs, dtype=bool)
    for other in others:
        short |= cut_short(result, other, metric)
    return warned_of_length(result, short & result.survived, than="in other cases")


def cut_short(result: Result, other: Result, metric: str | None = None) -> Mask:
    """Return the runs that end much sooner than in an `other` case, which reaches its duration."""
    if (ends_early(other) | other.lost).all():
        return np.zeros(result.runs, dtype=bool)
    return _shorter_than(result, other, metric) & ends_early(result)


def ends_early(result: Result) -> Mask:
    """Return the runs that an event ended before the scenario's duration, without failing them."""
    return (result.lengths < result.scenario.specification.duration - SAME_INSTANT) & ~result.lost


def as_gated(result: Result, *, with_length: bool) -> Result:
    """Return a result as a gate sees it, with the runs' length as one more metric if asked.

    The warning of missing values is left out, since a gate counts those of each metric itself.
    """
    result = replace(result, warnings=[each for each in result.warnings if each.kind != "no-value"])
    if not with_length:
        return result
    return replace(
        result,
        values={**result.values, LENGTH: np.where(result.lost, np.nan, result.lengths)},
        info={**result.info, LENGTH: MetricInfo("s", "lower", lower=0.0)},
    )


def has_own_events(result: Result) -> bool:
    """Return whether a loop has an event besides its `[abort]` limits, which may end a run."""
    return any(not name.startswith(ABORT) for name in result.events)


def spread_sentence(result: Result, metric: str) -> str:
    """Return a sentence on the range of the runs' lengths, or "" if it leaves a metric alone."""
    times = scored_time(result, metric)
    if np.isnan(times).all() or np.nanmin(times) >= MUCH_SHORTER * np.nanmax(times):
        return ""
    return (
        f"The runs are of unequal length: {metric} covers from {np.nanmin(times):.3g} to "
        f"{np.nanmax(times):.3g} s of them, so it also shows what ends a run."
    )


def _by_length(results: Mapping[str, Result]) -> list[str]:
    """Return the cases that have a finished run, the shortest first."""
    times = {name: scored_time(each) for name, each in results.items()}
    means = {name: np.nanmean(each) for name, each in times.items() if not np.isnan(each).all()}
    return sorted(means, key=means.__getitem__)


def _shorter_than(result: Result, other: Result, metric: str | None = None) -> Mask:
    """Pair the runs, unless the cases differ in their number."""
    theirs = scored_time(other, metric)
    if other.runs != result.runs:
        theirs = np.full(result.runs, np.nanmean(theirs))
    return shorter_runs(scored_time(result, metric), theirs)
