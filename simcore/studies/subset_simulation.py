"""Subset simulation: the probability that a run's score passes a limit (Au and Beck, 2001).

Plain runs come first. About the highest tenth of them start Markov chains, whose runs are perturbed
from one another and stay above that level. The highest of those start the next chains, and so on.
The probability is the product of the shares that went on. On the first level, the chains whose
score is steepest are split into copies of less weight, lest a steep failure mode die out there.

All runs that descend from one plain run are a family. Families are independent repeats, so their
shares w of the runs beyond a value give its relative variance, sum(w^2) - 1 / (plain runs).
Nothing here knows how a run is flown.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.numerics.perturbation import Chain
from simcore.results.statistics import share_bounds

PLAIN_SHARE = 0.3
_LEVEL_SHARES = (0.24, 0.092, 0.092, 0.092, 0.092, 0.092)
"""How the runs are divided. The last level lies at 3e-7. The start gets the most, because a steep
failure mode is found there or hardly at all."""
ENOUGH_HITS = 400
"""Plain runs beyond the limit that give its probability within a tenth."""
FEWEST_FAMILIES = 20
"""With fewer, their own spread is too poorly known for an interval."""
_OUTSIZED = 4.0
"""Of n families with exponential sizes, the largest has about 1 + ln(n) times the mean size.

In trials with one failure mode, 98 % of the studies stayed within 3.2 times that.
"""
_PLATEAU = 0.1
"""A level is a plateau if fewer than this share of the runs that should pass it do."""
_FIRST_PIECE = 2000
_CHAIN_LENGTH = 10
_ACCEPTANCE = 0.44
"""The share of accepted steps to aim for (Papaioannou and others, 2015)."""
_FIRST_STEP = 0.6
_SHORT_STEP, _SHORT_TURNS = 0.3, (1, 2, 3, 5, 7)
"""This step suits a mode four or five sigmas out. In these turns, no step is longer."""
_SPLIT_AFTER, _SPLIT_SHARE, _COPIES = 3, 0.01, 8
"""After three steps, most chains of a mode three times as steep are in the top hundredth."""
_STEEP_HITS, _STEEP_RATIO = 0.2, 3.0
"""With one mode, split chains give 7 % of the hits, and hit as often as others. A steep mode that
was too thinly sampled gave about 40 %, and hit nine times as often."""
_ONE_SIDED = 0.975
_WIDENING = 1.1
"""Without it, 93 % of 400 trial intervals held: a low estimate also lacks the large families."""
_CURVE_SHARES = 10.0 ** -np.arange(0.0, 4.0, 0.125)
_FEWEST_FOR_CURVE = 10


class Lineage:
    """For each run, the run from which it was perturbed, or -1, and the size of that step."""

    def __init__(self, runs: int) -> None:
        self.parents: Indices = np.full(runs, -1)
        self.steps: Array = np.ones(runs)

    def chain(self, run: int) -> Chain:
        steps = []
        while (parent := self.parents.item(run)) >= 0:
            steps.append((run, self.steps.item(run)))
            run = parent
        return Chain(run, tuple(reversed(steps)))


Score = Callable[[range, Lineage], Array]
"""Gives the scores of some runs, none of them NaN. Runs are asked for once, in their order."""


@dataclass(frozen=True)
class Level:
    """A sample of the runs that score above `threshold`, which has the `probability`.

    A run stands in `runs` again for each step from it that was rejected. `families` has the plain
    run from which each descends, of `plain` such runs in all. `weights` are relative.
    """

    threshold: float
    probability: float
    runs: Indices
    scores: Array
    families: Indices
    plain: int
    weights: Array

    def family_shares(self, among: Mask) -> Array:
        sizes = np.bincount(self.families[among], self.weights[among])
        shares: Array = sizes[sizes > 0] / sizes.sum()
        return shares

    def share(self, among: Mask) -> float:
        return float(self.weights[among].sum() / self.weights.sum())

    def beyond(self, value: float) -> tuple[float, float, float]:
        """Return the probability of a score above `value`, and its 95 % interval.

        If no run is, the upper end stands for the probability: that of the level, times the bound
        on a share that none of its families showed.
        """
        from scipy.special import stdtrit

        hits = self.scores > value
        count = int(hits.sum())
        if self.probability == 1.0:
            low, high = share_bounds(count, len(hits), _ONE_SIDED)
            return count / len(hits) or high, low, high
        squares = float(np.sum(self.family_shares(hits if count else ~hits) ** 2))
        spread = _WIDENING * math.sqrt(max(squares - 1.0 / self.plain, 0.0))
        factor = math.exp(stdtrit(max(1.0 / squares - 1.0, 2.0), _ONE_SIDED) * spread)
        if not count:
            unseen = share_bounds(0, int(1.0 / squares) or 1, _ONE_SIDED)[1]
            high = min(self.probability * factor * unseen, 1.0)
            return high, 0.0, high
        probability = self.probability * self.share(hits)
        return probability, probability / factor, min(probability * factor, 1.0)


@dataclass
class Tail:
    """The levels on the way to `limit`. `plateau` is a score at which the climb found no slope."""

    limit: float
    lineage: Lineage
    levels: list[Level] = field(default_factory=list)
    runs: int = 0
    plateau: float | None = None

    @property
    def hits(self) -> Mask:
        """Which runs of the last level pass the limit."""
        return self.levels[-1].scores > self.limit

    @property
    def families(self) -> float:
        """The effective number of independent families among the hits."""
        hits = self.hits
        return float(1.0 / np.sum(self.levels[-1].family_shares(hits) ** 2)) if hits.any() else 0.0

    def failing(self, count: int) -> Indices:
        """Return the places in the last level of evenly spread hits, by their weights."""
        places = np.flatnonzero(self.hits)
        if not len(places):
            return places
        reached = np.cumsum(self.levels[-1].weights[places])
        marks = (np.arange(count) + 0.5) / count * reached[-1]
        return np.asarray(places[np.searchsorted(reached, marks)])

    def _has_steep_mode(self) -> bool:
        """Return whether the split chains still climb faster, two or more levels later."""
        split, hits = self.levels[-1].weights < 1.0, self.hits
        if len(self.levels) < 4 or split[hits].mean() <= _STEEP_HITS:
            return False
        return bool(split.all() or hits[split].mean() > _STEEP_RATIO * hits[~split].mean())

    def estimate(self) -> tuple[float, float, float]:
        """Return the probability, which is never 0, and its 95 % interval."""
        return self.levels[-1].beyond(self.limit)

    def curve(self) -> list[tuple[float, float, float, float]]:
        """Return rising scores, each with the probability of a higher one and its interval."""
        points: list[tuple[float, float, float, float]] = []
        ends = [*(each.threshold for each in self.levels[1:]), math.inf]
        for level, end in zip(self.levels, ends, strict=True):
            values = np.quantile(level.scores, 1.0 - _CURVE_SHARES, method="lower")
            points += [
                (value, *level.beyond(value))
                for value in np.unique(values).tolist()
                if -math.inf < value < end and (level.scores > value).sum() >= _FEWEST_FOR_CURVE
            ]
        return points

    def warnings(self) -> list[str]:
        """Return the reasons not to trust the estimate."""
        found, hits = [], self.hits
        if self.plateau is not None:
            found.append(
                "many runs score exactly the same, as with a metric of 0 or 1, and such a plateau "
                "does not show which way the limit lies; use a metric that grows on the way to it"
            )
        if not hits.any():
            found.append(
                "no run passed the limit, so the probability is only an upper bound, for failures "
                "that come on gradually; ask for a nearer limit, or give more `runs`"
            )
        elif self._has_steep_mode():
            found.append(
                "there is a second failure mode of another steepness, which few of the plain runs "
                "led to, so the truth may lie above the interval; study each way to fail with a "
                "metric of its own"
            )
        elif len(self.levels) > 1:
            shares = self.levels[-1].family_shares(hits)
            usual = (1.0 + math.log(len(shares))) / len(shares)
            if self.families < FEWEST_FAMILIES or shares.max() > _OUTSIZED * usual:
                found.append(
                    f"the independent repeats disagree: {shares.max():.0%} of the probability "
                    f"descends from one plain run, and all of it in effect from "
                    f"{self.families:.0f}. The runs are too few, or a second failure mode of "
                    "another steepness is hardly sampled, so the truth may lie above the interval; "
                    "give more `runs`, or study each way to fail with a metric of its own"
                )
        return found


def subset_simulation(score: Score, limit: float, *, runs: int, seed: int) -> Tail:
    """Estimate the probability of a score above `limit` in at most this many `runs`."""
    tail, random = Tail(limit, Lineage(runs)), np.random.default_rng(seed)
    _fly_plain(tail, score, int(PLAIN_SHARE * runs))
    step = _FIRST_STEP
    for share in _LEVEL_SHARES:
        last, hits = tail.levels[-1], tail.hits.sum()
        is_plain, cost = len(tail.levels) == 1, _CHAIN_LENGTH - 1.0
        if is_plain:
            cost += _SPLIT_SHARE * (_COPIES - 1) * (cost - _SPLIT_AFTER)
        chains = int(share * runs / cost)
        if hits >= (min(ENOUGH_HITS, chains) if is_plain else chains / 2):
            break
        threshold = _next_threshold(tail, chains)
        if (last.scores > threshold).sum() <= hits:  # no run lies between here and the limit
            if is_plain:
                _fly_plain(tail, score, runs)
                tail.plateau = None if tail.hits.sum() >= ENOUGH_HITS else tail.plateau
            break
        step = _climb(tail, score, threshold, chains=chains, step=step, random=random)
    return tail


def _fly_plain(tail: Tail, score: Score, most: int) -> None:
    """Add plain runs in growing pieces, until there are `most` or enough of them pass the limit."""
    scores = tail.levels[0].scores if tail.levels else np.zeros(0)
    while len(scores) < most and (scores > tail.limit).sum() < ENOUGH_HITS:
        piece = range(len(scores), min(max(2 * len(scores), _FIRST_PIECE), most))
        scores = np.concatenate([scores, score(piece, tail.lineage)])
    tail.runs, runs = len(scores), np.arange(len(scores))
    tail.levels = [
        Level(
            -math.inf, 1.0, runs, scores, families=runs, plain=len(runs), weights=np.ones(len(runs))
        )
    ]


def _next_threshold(tail: Tail, wanted: int) -> float:
    """Return the score that the `wanted` number of runs pass, and note a plateau there.

    If hardly any run lies above a plateau, the next level first fills the plateau itself.
    """
    scores = tail.levels[-1].scores
    threshold = float(np.partition(scores, -wanted - 1)[-wanted - 1])
    if (scores > threshold).sum() < _PLATEAU * wanted:
        tail.plateau = threshold
        if np.mean(scores < threshold) > 0.5:
            return math.nextafter(threshold, -math.inf)
    return threshold


def _climb(
    tail: Tail,
    score: Score,
    threshold: float,
    *,
    chains: int,
    step: float,
    random: np.random.Generator,
) -> float:
    """Add the level above `threshold`, and return the size of step that suits it."""
    last, lineage = tail.levels[-1], tail.lineage
    above = last.scores > threshold
    seeds = np.resize(random.permutation(np.flatnonzero(above)), chains)
    runs, scores, weights = [last.runs[seeds]], [last.scores[seeds]], last.weights[seeds]
    steepness = np.zeros(chains)
    for turn in range(1, _CHAIN_LENGTH):
        new, is_short = range(tail.runs, tail.runs + len(seeds)), turn in _SHORT_TURNS
        size = min(step, _SHORT_STEP) if is_short else step
        lineage.parents[new.start : new.stop] = runs[-1]
        lineage.steps[new.start : new.stop] = round(size, 2)
        proposed, tail.runs = score(new, lineage), new.stop
        if turn <= _SPLIT_AFTER:
            with np.errstate(all="ignore"):  # scores may be infinite
                steepness += np.fmax((proposed - scores[-1]) ** 2, 0.0)
        accepted = proposed > threshold
        runs.append(np.where(accepted, np.arange(new.start, new.stop), runs[-1]))
        scores.append(np.where(accepted, proposed, scores[-1]))
        if size == step:
            step = min(max(step * math.exp(accepted.mean() - _ACCEPTANCE), 0.01), 1.0)
        if turn == _SPLIT_AFTER and len(tail.levels) == 1:
            copies = np.ones(chains, dtype=int)
            copies[np.argsort(-steepness, kind="stable")[: int(_SPLIT_SHARE * chains)]] = _COPIES
            seeds, weights = seeds.repeat(copies), (weights / copies).repeat(copies)
            runs = [each.repeat(copies) for each in runs]
            scores = [each.repeat(copies) for each in scores]
    level = Level(
        threshold,
        last.probability * last.share(above),
        np.concatenate(runs),
        np.concatenate(scores),
        families=np.tile(last.families[seeds], _CHAIN_LENGTH),
        plain=last.plain,
        weights=np.tile(weights, _CHAIN_LENGTH),
    )
    tail.levels.append(level)
    return step
