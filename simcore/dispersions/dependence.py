"""Dispersions that are correlated, or tied to one another.

Both act on quantiles, and so serve every distribution. Tied dispersions lie at the same quantile.
Correlated ones take the quantiles of correlated normal values, which is a Gaussian copula.
"""

from collections.abc import Mapping

import numpy as np

from simcore.arrays import Array
from simcore.dispersions.distribution_table import Dispersion
from simcore.errors import suggest
from simcore.options.checking import KeyedError

_ROUNDING = 1e-10
"""An eigenvalue that is negative by less than this is 0, as with a coefficient of 1."""
_EDGE = 2.0**-53


class Dependence:
    """The ties and correlations among a scenario's dispersions. It refuses impossible ones.

    Attributes:
        leaders: For each key, the untied dispersion that it follows, and whether as its opposite.
        groups: The sorted keys of each set of dispersions that is independent of all others.
        correlated: The sorted keys that have a correlation.
    """

    def __init__(self, dispersions: Mapping[str, Dispersion]) -> None:
        self.leaders = {key: _leader(key, dispersions) for key in dispersions}
        pairs = _coefficients(dispersions)
        self.correlated = sorted({key for pair in pairs for key in pair})
        self._root = _square_root(self.correlated, pairs) if pairs else np.zeros((0, 0))
        joined = {key: {key} for key in dispersions}
        for first, second in (*pairs, *((key, lead) for key, (lead, _) in self.leaders.items())):
            both = joined[first] | joined[second]
            joined |= dict.fromkeys(both, both)
        self.groups = sorted({tuple(sorted(each)) for each in joined.values()})

    def partners(self, key: str) -> tuple[str, ...]:
        """Return the other dispersions that a draw of this name moves with."""
        return tuple(each for group in self.groups if key in group for each in group if each != key)

    def shares(self, independent: Mapping[str, Array]) -> dict[str, Array]:
        """Return each dispersion's quantiles, from `independent` ones of the untied dispersions."""
        from scipy.special import ndtr, ndtri

        shares = dict(independent)
        if self.correlated:
            normal = self._root @ ndtri([shares[key] for key in self.correlated])
            shares |= zip(self.correlated, ndtr(normal), strict=True)
        return {
            key: np.clip(1.0 - shares[lead] if opposite else shares[lead], _EDGE, 1.0 - _EDGE)
            for key, (lead, opposite) in self.leaders.items()
            if lead in shares
        }


def completed(dispersions: Mapping[str, Dispersion]) -> dict[str, Dispersion]:
    """Check the dependence, and give a tie without a distribution that of the one it is tied to."""
    Dependence(dispersions)
    whole = {}
    for key, own in dispersions.items():
        source = own
        while source.tied_to is not None and not source.shape:
            source = dispersions[source.tied_to]
        whole[key] = own.model_copy(update=source.shape)
    return whole


def _require_known(other: str, dispersions: Mapping[str, Dispersion], *, key: str) -> None:
    if other not in dispersions:
        raise KeyedError(key, f'there is no dispersion "{other}"; {suggest(other, dispersions)}')


def _leader(key: str, dispersions: Mapping[str, Dispersion]) -> tuple[str, bool]:
    path, opposite = [key], False
    while (other := dispersions[path[-1]].tied_to) is not None:
        place = f"{path[-1]}.tied_to"
        _require_known(other, dispersions, key=place)
        if other in path:
            circle = " -> ".join([*path[path.index(other) :], other])
            raise KeyedError(place, f"the ties form a circle, {circle}; leave one of them untied")
        opposite ^= dispersions[path[-1]].opposite
        path.append(other)
    return path[-1], opposite


def _coefficients(dispersions: Mapping[str, Dispersion]) -> dict[tuple[str, str], float]:
    """Return the coefficients other than 0, by the sorted pair of keys."""
    pairs: dict[tuple[str, str], float] = {}
    for key, each in dispersions.items():
        place = f"{key}.correlation"
        for other, coefficient in each.correlation.items():
            _require_known(other, dispersions, key=place)
            if other == key:
                raise KeyedError(place, "expected other dispersions, found its own key")
            if lead := dispersions[other].tied_to:
                raise KeyedError(place, f'"{other}" is tied to "{lead}"; name that one instead')
            given = pairs.setdefault((min(key, other), max(key, other)), coefficient)
            if given != coefficient:
                problem = f'it has {coefficient:g} for "{other}", which has {given:g} for it'
                raise KeyedError(place, f"{problem}; give each pair once")
    return {pair: coefficient for pair, coefficient in pairs.items() if coefficient}


def _square_root(keys: list[str], pairs: Mapping[tuple[str, str], float]) -> Array:
    """Return the symmetric square root of the correlation matrix, which a singular one has too."""
    matrix = np.eye(len(keys))
    for pair, coefficient in pairs.items():
        row, column = map(keys.index, pair)
        matrix[row, column] = matrix[column, row] = coefficient
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING:
        concerned = [key for key, part in zip(keys, vectors[:, 0], strict=True) if abs(part) > 1e-6]
        raise KeyedError(
            f"{concerned[-1]}.correlation",
            f"no draws can have the correlations among {', '.join(concerned)}: their matrix is "
            f"not positive semidefinite, with an eigenvalue of {values[0]:.3g}; a pair that is "
            "left out counts as 0",
        )
    root: Array = vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0)) @ vectors.T
    return root
