"""The failure that a rare-event study looks for, as a score that rises on the way to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.options.checking import at_key
from simcore.options.units import Quantity, to_si
from simcore.results.result import ResultData
from simcore.studies.setup import Setup

_SIGMAS_TO_P98 = 2.054


@dataclass(frozen=True)
class BeyondLimit:
    """A metric lies beyond a limit. The score is the metric times `sign`, which is -1 for below."""

    metric: str
    sign: float
    limit: float

    @classmethod
    def of(
        cls, setup: Setup, metric: str, *, above: float | str | None, below: float | str | None
    ) -> "BeyondLimit":
        """Without `above` or `below`, the metric's requirement gives the limit."""
        setup.check(metric)
        required = setup.scenario.specification.requirements.get(metric)
        if above is None and below is None and required is not None:
            above, below = required.max, required.min
        if (above is None) == (below is None):
            raise InputError(f"expected one limit for {metric}; give either `above` or `below`")
        key, sign, limit = ("above", 1.0, above) if below is None else ("below", -1.0, below)
        with at_key(key):
            return cls(metric, sign, sign * to_si(limit, setup.info[metric].unit))

    def scores(self, result: ResultData, values: Mapping[str, Array]) -> Array:
        """A failed run counts as beyond the limit, and another without a value as within it."""
        scores = self.sign * values.get(self.metric, np.full(result.runs, np.nan))
        return np.where(result.lost, np.inf, np.where(np.isnan(scores), -np.inf, scores))


class Lost:
    """A run is lost. The score is its greatest excess over a requirement's or an abort's limit.

    Each excess is in sigmas, measured on the side of the limit in the first runs that are scored.
    `flat` names the limits that have no such spread, and so cannot guide the search.
    """

    limit = 0.0

    def __init__(self, setup: Setup) -> None:
        self._aborts = setup.scenario.specification.abort
        self._sigmas: dict[str, float] | None = None

    @property
    def flat(self) -> list[str]:
        return [name for name, sigma in (self._sigmas or {}).items() if not sigma]

    def metrics(self) -> dict[str, object]:
        """Return the tables of further metrics, which measure how near an abort is."""
        return {
            f"<abort {name}>": {
                "kind": _Excess,
                "of": [each.signal],
                "upper": each.above,
                "lower": each.below,
                "window": [0, 1e9],
            }
            for name, each in self._aborts.items()
        }

    def scores(self, result: ResultData, values: Mapping[str, Array]) -> Array:
        excesses = {name: values[name] for name in self.metrics() if name in values}
        for each in result.requirements:
            if each.per_run and each.metric in values:
                excesses[each.metric] = each.excess(result.values[each.metric])
        if self._sigmas is None:
            self._sigmas = {name: _upper_sigma(each) for name, each in excesses.items()}
        scores = np.full(result.runs, -np.inf)
        for name, excess in excesses.items():
            if sigma := self._sigmas.get(name):
                scores = np.fmax(scores, excess / sigma)
        lost = np.where(scores > 0.0, scores, np.inf)
        return np.where(result.survived, np.minimum(scores, 0.0), lost)


def _upper_sigma(values: Array) -> float:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0
    median, high = np.quantile(finite, [0.5, 0.98])
    return float(high - median) / _SIGMAS_TO_P98


class _Excess(Metric):
    """The greatest excess of a signal over its limits, which is negative within them."""

    of_signals_only = True

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: Sequence[str],
        upper: Quantity | None = None,
        lower: Quantity | None = None,
    ) -> None:
        self._signal = find_variable(of[0], signals.values())
        self._upper = math.inf if upper is None else self._signal.convert(upper)
        self._lower = -math.inf if lower is None else self._signal.convert(lower)
        self._greatest: Array = np.full(runs, np.nan)

    def observe(self, frame: Frame, counted: Mask) -> None:
        values = frame[self._signal.name]
        excess = np.maximum(values - self._upper, self._lower - values)
        self._greatest = np.fmax(self._greatest, np.where(counted, excess, np.nan))

    def result(self) -> Array:
        return self._greatest
