"""Ranking the draws that drive an outcome, whatever the shape of their effect.

Three tests on ranks set each draw against the outcome: for a trend (Spearman), for differences
between bins of the draw (Kruskal-Wallis), and for a range of the draw that holds too many or too
few of the worst runs (a scan of likelihood ratios). Bonferroni's rule corrects for all of them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array, Indices, Mask

FAILURES, LOST = "failures", "lost runs"
"""The key of the outcome that a run is lost, and what readers call it."""
SIGNIFICANCE = 0.01
"""The chance, at most, that any draw is named as the cause of an outcome that none affects."""
WORST_SHARE = 0.1
"""The share of the runs that count as the worst by a metric."""
FEWEST_RUNS = 10
_TESTS = 3
_RUNS_PER_BIN = 5
_EVEN_CUTS = 16


@dataclass(frozen=True)
class Cause:
    """How much one random draw has to do with an outcome, as `Result.causes` lists it.

    The runs to explain are the lost ones or, for a metric, the worst tenth.

    Attributes:
        draw: The draw's name in `Result.draws`.
        share: The part of the variance of the outcome's ranks that this draw explains alone.
        p_value: A bound on the chance of so strong a link if there is none, corrected for the
            number of draws and tests.
        named: Whether the draw counts as a cause, which takes a `p_value` below 0.01.
        between: The range of the draw, in SI units, that best tells those runs from the others.
        bad_inside: Their share among the runs in that range.
        bad_outside: Their share among the rest.
        moves_with: The dispersions to which the draw is correlated or tied. Any of them may be
            the true cause.
    """

    draw: str
    share: float
    p_value: float
    named: bool
    between: tuple[float, float]
    bad_inside: float
    bad_outside: float
    moves_with: tuple[str, ...] = ()


def rank(draws: Mapping[str, Array], outcome: Array, *, bad: Mask) -> list[Cause]:
    """Return the draws, the strongest cause first. A run with a NaN is left out."""
    causes = []
    known = ~np.isnan(outcome)
    all_scores = _scores(outcome[known])
    for name, values in draws.items():
        used = known & ~np.isnan(values)
        if used.sum() < FEWEST_RUNS:
            continue
        scores = all_scores if used.sum() == known.sum() else _scores(outcome[used])
        if scores.any() and np.ptp(values[used]) > 0.0:
            tests = _TESTS * len(draws)
            causes.append(_assess(name, values[used], scores=scores, bad=bad[used], tests=tests))
    return sorted(causes, key=lambda each: (not each.named, -each.share, each.p_value))


def outcome_name(metric: str) -> str:
    """Return the name of a metric among outcomes, which does not displace the failures."""
    return f"metrics.{metric}" if metric == FAILURES else metric


def outcome_title(outcome: str) -> str:
    """Return what readers call the outcome with this key."""
    return LOST if outcome == FAILURES else outcome


def worst_runs(badness: Array) -> Mask:
    """Return the worst tenth of the runs, with or without those that tie at its edge."""
    known = badness[~np.isnan(badness)]
    if not len(known):
        return np.zeros(len(badness), dtype=bool)
    edge = np.quantile(known, 1.0 - WORST_SHARE, method="lower")
    worse: Mask = badness > edge if edge < known.max() else badness >= edge
    return worse


def _scores(values: Array) -> Array:
    """Return ranks with mean 0 and variance 1, or zeros if all values are equal."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - 0.5 * counts)[group] - 0.5 * len(values)
    scores: Array = ranks / ranks.std() if len(counts) > 1 else ranks
    return scores


def _assess(name: str, values: Array, *, scores: Array, bad: Mask, tests: int) -> Cause:
    from scipy.special import chdtrc

    order, runs = np.argsort(values), len(values)
    values, scores, bad = values[order], scores[order], bad[order]
    start, stop, chance = _most_telling_range(values, bad)
    inside = (np.arange(runs) >= start) & (np.arange(runs) < stop)
    share = _explained(scores, inside * 1) if chance * tests < SIGNIFICANCE else 0.0
    # The chi-square laws hold only with enough runs that differ from the commonest outcome.
    informative = runs - np.unique(scores, return_counts=True)[1].max()
    wanted = min(round(math.sqrt(runs)), informative // _RUNS_PER_BIN)
    edges = _cuts(values, np.linspace(0.0, 1.0, max(wanted, 2) + 1))
    bins = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    trend = float(np.mean(_scores(values) * scores)) ** 2
    for explained, freedom in ((trend, 1), (_explained(scores, bins), len(edges) - 2)):
        by_chance = freedom / (runs - 1)
        share = max(share, (explained - by_chance) / (1.0 - by_chance))
        if freedom and wanted >= 2 and _is_well_spread(edges, informative):
            chance = min(chance, float(chdtrc(freedom, (runs - 1) * explained)))
    p_value = min(chance * tests, 1.0)
    return Cause(
        name,
        share=min(share, 1.0),
        p_value=p_value,
        named=p_value < SIGNIFICANCE,
        between=(float(values[start]), float(values[stop - 1])),
        bad_inside=float(bad[inside].mean()),
        bad_outside=float(bad[~inside].mean()),
    )


def _is_well_spread(edges: Indices, informative: int) -> bool:
    """A rare value of a choice makes a bin too small for the chi-square laws."""
    return bool(len(edges) > 2 and np.diff(edges).min() * informative >= 2 * edges[-1])


def _cuts(values: Array, shares: Array) -> Indices:
    """Return places near these shares of the sorted values, which part no equal values."""
    places = np.flatnonzero(np.diff(values, prepend=-np.inf, append=np.inf))
    nearest = np.rint(np.interp(shares * len(values), places, np.arange(len(places))))
    cuts: Indices = places[np.unique(nearest.astype(int))]
    return cuts


def _explained(scores: Array, groups: Indices) -> float:
    """Return the share of the variance of `scores` that lies between the groups."""
    return float(np.sum(np.bincount(groups, scores) ** 2 / np.bincount(groups))) / len(scores)


def _most_telling_range(values: Array, bad: Mask) -> tuple[int, int, float]:
    """Return a range of the sorted values, and a bound on the chance of one as telling.

    The cuts are closer towards the ends, where rare failures lie.
    """
    runs = len(values)
    tails = 0.5 ** np.arange(1, math.log2(runs) + 1)
    cuts = _cuts(values, np.concatenate([np.linspace(0, 1, _EVEN_CUTS + 1), tails, 1.0 - tails]))
    start, stop = (cuts[each] for each in np.triu_indices(len(cuts), 1))
    partial = stop - start < runs
    start, stop = start[partial], stop[partial]
    counted = np.concatenate([[0], np.cumsum(bad)])
    size, hits, total = stop - start, counted[stop] - counted[start], counted[-1:]
    ratio = _likelihood(hits, size) + _likelihood(total - hits, runs - size)
    ratio -= _likelihood(total, np.array([runs]))
    best = np.lexsort((hits / size, ratio.round(9)))[-1]  # of two halves, the one with more hits
    return int(start[best]), int(stop[best]), 2.0 * len(start) * math.exp(-ratio[best])


def _likelihood(hits: Indices, size: Indices) -> Array:
    """Return the logarithm of the greatest likelihood of `hits` among `size` trials."""
    from scipy.special import xlogy

    likelihood: Array = xlogy(hits, hits / size) + xlogy(size - hits, 1.0 - hits / size)
    return likelihood
