"""Which run of a simulation is the worst, by its requirements."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.results.requirements import Judgement
from simcore.results.statistics import deviation


def severities(judgements: Sequence[Judgement], values: Mapping[str, Array]) -> dict[str, Array]:
    """Return each run's excess over the limits that matter most, in sigmas of the metric.

    Those are the requirements that are not met; or else those with a run outside; or else all
    that limit single runs. A run without a value is the mildest, unless that breaks the
    requirement.
    """
    scored = [each for each in judgements if each.metric in values and not np.isnan(each.value)]
    per_run = [each for each in scored if each.per_run]
    unmet = [each for each in scored if not each.met]
    deciding = (
        [each for each in unmet if each.per_run and each.broken_by(values[each.metric]).any()]
        or [each for each in per_run if each.outside]
        or unmet
        or per_run
    )
    found = {each.metric: _severity(each, values[each.metric]) for each in deciding}
    return {name: each for name, each in found.items() if (each > -np.inf).any()}


def worst_place(ranks: Sequence[Array | Mask]) -> int:
    """Return the place of the first run that is greatest by the first rank, then the second, ..."""
    places = np.arange(len(ranks[0]))
    for rank in ranks:
        own = np.where(np.isnan(rank[places]), -np.inf, rank[places])
        places = places[own == own.max()]
    return int(places[0])


def _severity(judgement: Judgement, values: Array) -> Array:
    excess, finite = judgement.excess(values), values[np.isfinite(values)]
    unranked = np.where(judgement.broken_by(values), np.inf, -np.inf)
    if len(finite) < 2 or finite.min() == finite.max():
        return unranked
    with np.errstate(over="ignore"):
        return np.where(np.isnan(excess), unranked, excess / deviation(finite))
