"""The verdict on each metric of two simulations that met the same noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Worse
from simcore.outcomes.result import Result
from simcore.results.findings import Difference
from simcore.results.statistics import student
from simcore.studies.evidence import ROUNDING, percent, sign_test, wild_runs, worsening
from simcore.studies.lengths import scored_time, shorter_runs, warned_of_length

SAME = "no detectable difference"
NEGLIGIBLE = "too small to matter"
MATTERS = 1.0
"""In percent, the least difference that is called better or worse."""
_SHORTER = "undecided: the better scores come from shorter runs"
_FEWER = "undecided: the better scores come with fewer values"
_CLEAR = 0.025
_CLEAR_BY_SIGNS_ALONE = 0.005


def differences(results: Mapping[str, Result], candidate: str, against: str) -> list[Difference]:
    """Return candidate minus rival for each metric, over the runs in which both have a value."""
    own, rival = results[candidate], results[against]
    rows: list[Difference] = []
    for name, info in own.info.items():
        unscored = any(name not in each.metrics and not each.failed for each in (own, rival))
        if name not in rival.info or unscored:
            continue
        both = ~(np.isnan(own.values[name]) | np.isnan(rival.values[name]))
        both &= ~(own.diverged & rival.diverged)  # it would hide all the others
        mine, theirs = own.values[name][both], rival.values[name][both]
        change = np.subtract(mine, theirs, out=np.zeros(len(mine)), where=mine != theirs)
        reach = info.upper - info.lower
        verdict = _by_losses(own, rival, name) or _by_values(mine, theirs, change, own.worse(name))
        verdict = _by_coverage(own, rival, name, verdict)
        rows.append(
            {
                "candidate": candidate,
                "against": against,
                "metric": name,
                "mean": float(change.mean()) if len(change) else np.nan,
                "percent": percent(mine.mean(), theirs.mean()) if len(change) else np.nan,
                "ci95": tuple(np.clip(student(change), -reach, reach).tolist()),
                "pairs": len(change),
                "unit": info.unit,
                "verdict": verdict,
            }
        )
    return rows


def warned_of_short_wins(
    results: Mapping[str, Result], rows: Sequence[Difference]
) -> dict[str, Result]:
    """Return the results, with a warning on each whose short runs left a row undecided."""
    short = {name: np.zeros(each.runs, dtype=bool) for name, each in results.items()}
    for row in (each for each in rows if each["verdict"] == _SHORTER):
        pair = row["candidate"], row["against"]
        times = {name: scored_time(results[name], row["metric"]) for name in pair}
        for one, other in (pair, pair[::-1]):
            short[one] |= shorter_runs(times[one], times[other])
    return {
        name: warned_of_length(each, short[name], than="those that they are compared with")
        for name, each in results.items()
    }


def in_words(row: Difference) -> str:
    """Return a row's verdict with the size of the difference."""
    if np.isnan(row["percent"]) or row["verdict"] == SAME:
        return row["verdict"]
    return f"{row['verdict']} ({row['percent']:+.3g} %)"


def _by_values(own: Array, rival: Array, change: Array, worse: Worse) -> str:
    if len(change) < 2:
        return "too few runs"
    (low, high), shift = student(change), float(change.mean())
    is_worse = worsening(float(own.mean()), float(rival.mean()), worse) > 0
    verdict = "different" if worse == "either" else "worse" if is_worse else "better"
    matters = not abs(percent(own.mean(), rival.mean())) < MATTERS
    rounding = ROUNDING * float(np.median(np.abs(rival)))
    if max(low, -high) > rounding:
        return verdict if matters else NEGLIGIBLE
    along, against = ((sign * np.sign(shift) * change > rounding).sum() for sign in (1, -1))
    if sign_test(along, against) < _CLEAR_BY_SIGNS_ALONE:
        return verdict if matters else NEGLIGIBLE
    ours, theirs = wild_runs(own, rival, worse).sum(), wild_runs(rival, own, worse).sum()
    if matters and ours and is_worse:
        return f"{verdict}: {ours} of {len(own)} runs are wild"
    if matters and theirs and (worse == "either" or not is_worse):
        return f"{verdict}: {theirs} of the other's {len(own)} runs are wild"
    return SAME


def _by_coverage(own: Result, rival: Result, metric: str, verdict: str) -> str:
    """Deny a win to the side that was scored on less: on shorter runs, or on fewer of them."""
    if not verdict.startswith(("better", "worse")) or verdict.endswith("more runs"):
        return verdict
    winner, loser = (own, rival) if verdict.startswith("better") else (rival, own)
    if shorter_runs(scored_time(winner, metric), scored_time(loser, metric)).any():
        return _SHORTER
    finished = ~(own.lost | own.diverged | rival.lost | rival.diverged)
    ours, theirs = (np.isnan(each.values[metric]) & finished for each in (winner, loser))
    if ours.sum() > theirs.sum() and (not theirs.any() or _clear(ours & ~theirs, theirs & ~ours)):
        return _FEWER
    return verdict


def _by_losses(own: Result, rival: Result, metric: str) -> str | None:
    """Judge by rank, with a failed or diverged run last; None if those are the same runs.

    The side that has more of them is never the better.
    """
    ours, theirs = own.lost | own.diverged, rival.lost | rival.diverged
    if (ours == theirs).all():
        return None
    more = int(ours.sum() - theirs.sum())
    what = "fails" if (own.failed - rival.failed) * more > 0 else "diverges in"
    by_losses = f"worse: {what} more runs" if more > 0 else f"better: {what} fewer runs"
    if _clear(ours & ~theirs, theirs & ~ours):
        return by_losses
    mine = np.where(ours, np.inf, own.badness(metric))
    others = np.where(theirs, np.inf, rival.badness(metric))
    margin = np.where(ours | theirs, 0.0, MATTERS / 100.0 * np.abs(rival.values[metric]))
    wins, losses = mine + margin < others, others + margin < mine
    if _clear(wins, losses) and more * int(wins.sum() - losses.sum()) > 0:
        return "undecided: the better scores come with more failed or diverged runs"
    if not (ours.any() and theirs.any()):
        return by_losses
    if not _clear(wins, losses):
        return SAME
    if own.worse(metric) == "either":
        return "different"
    return "better" if wins.sum() > losses.sum() else "worse"


def _clear(one: Mask, other: Mask) -> bool:
    fewer, more = sorted([int(one.sum()), int(other.sum())])
    return sign_test(more, fewer) < _CLEAR
