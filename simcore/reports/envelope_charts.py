"""The charts of all runs over time, for one simulation or for several laid over each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcore.arrays import Array
from simcore.envelopes.moments import Envelope
from simcore.reports.curves import (
    BLACK,
    FLATTENS,
    LARGEST,
    Chart,
    Curve,
    colour,
    has_gaps,
    past_the_start,
    reach,
)
from simcore.reports.units import DisplayUnits, Shown
from simcore.results.result import ResultData

SPREAD = "spread."
"""The prefix of the chart that sets an error's true spread against the claimed sigma."""
MOST_CASES = 8
_WIDE = 30.0
"""The ratio of largest to smallest from which a scale is logarithmic."""
_ROOM = 2.0
"""How far an axis that is cut reaches beyond what the sound runs show."""


@dataclass(frozen=True)
class _Case:
    """A case's envelopes, with what to add to their labels. A `wild` one has no sound run."""

    envelopes: Mapping[str, Envelope]
    colour: str
    remark: str = ""
    wild: bool = False

    @classmethod
    def of(cls, result: ResultData, shade: str) -> "_Case":
        """Leave out the runs that failed or diverged, if they would flatten the others."""
        every, sound = result.envelopes, int((~(result.lost | result.diverged)).sum())
        if result.moments is None or not sound:
            return cls(every, shade, wild=True)
        if sound < result.runs:
            others = result.moments.of_sound_runs().envelopes()
            if any(_reach(every[name]) > FLATTENS * _reach(each) for name, each in others.items()):
                left_out = f"{result.runs - sound} failed or diverged of {result.runs} runs"
                return cls(others, shade, remark=f" without {left_out}")
        return cls(every, shade)


def envelope_charts(results: Mapping[str, ResultData], units: DisplayUnits) -> dict[str, Chart]:
    """Return charts by name, for the first cases that have envelopes."""
    given = [pair for pair in results.items() if pair[1].envelopes][:MOST_CASES]
    charts = []
    with np.errstate(all="ignore"):
        cases = {case: _Case.of(each, colour(place)) for place, (case, each) in enumerate(given)}
        for name in dict.fromkeys(name for each in cases.values() for name in each.envelopes):
            drawn = _Overlay(name, cases, units)
            if drawn.normalised:
                charts.append(drawn.average())
            else:
                charts += [drawn.bands(), *([drawn.spread()] if name.startswith("error.") else [])]
    return {chart.name: chart for chart in charts if chart.curves}


class _Overlay:
    """One signal's envelope in each case."""

    def __init__(self, name: str, cases: Mapping[str, _Case], units: DisplayUnits) -> None:
        self._name, self._cases, self._alone = name, cases, len(cases) == 1
        self._envelopes = {
            case: each.envelopes[name] for case, each in cases.items() if name in each.envelopes
        }
        first = next(iter(self._envelopes.values()))
        self._shown: Shown = units.signal(name, first.unit)
        self.normalised = first.bounds is not None

    def bands(self) -> Chart:
        curves = []
        for case, each in self._envelopes.items():
            mean = self._curve(case, "mean", each.mean)
            band = self._curve(case, "mean ± sigma", each.mean + each.sigma)
            lower = self._shown(each.mean - each.sigma)
            if self._alone:
                extremes = self._curve(case, "all runs", each.greatest)
                curves.append(replace(extremes, style="faint band", lower=self._shown(each.least)))
                curves += [replace(band, style="band", lower=lower), mean]
            else:  # filled bands would hide each other
                edge = replace(band, style="dotted")
                curves += [mean, edge, replace(edge, label="", values=lower)]
        cut = self._sound_reach()
        limits = past_the_start(curves) if cut is None else (-cut, cut)
        return Chart(self._name, self._shown.unit, curves=curves, limits=limits)

    def spread(self) -> Chart:
        curves = []
        for case, each in self._envelopes.items():
            if not reach(each.rms):  # the truth-fed case has no error
                continue
            curves.append(self._curve(case, "true RMS", each.rms))
            if each.claimed is not None:
                claimed = self._curve(case, "claimed", each.claimed)
                shade = BLACK if self._alone else claimed.colour
                curves.append(replace(claimed, colour=shade, style="dashed"))
        name = SPREAD + self._name.removeprefix("error.")
        return _positive(Chart(name, self._shown.unit, curves=curves), self._sound_reach())

    def average(self) -> Chart:
        curves: list[Curve] = []
        bands: list[Curve] = []
        for case, each in self._envelopes.items():
            average = self._curve(case, "average", each.mean)
            curves.append(replace(average, style="dots") if has_gaps(each.mean) else average)
            if each.bounds is not None and not any(_same(b.values, each.bounds[1]) for b in bands):
                lower, upper = each.bounds
                label = "" if bands else "95 % bounds"
                bands.append(
                    Curve(
                        label,
                        each.time,
                        values=upper,
                        colour=BLACK,
                        style="faint band",
                        lower=lower,
                    )
                )
        chart = Chart(self._name, "per degree of freedom", curves=[*bands, *curves])
        return _positive(chart, self._sound_reach())

    def _curve(self, case: str, what: str, values: Array) -> Curve:
        own = self._cases[case]
        label = what if self._alone else f"{case}: {what}"
        label += own.remark if what in ("mean", "true RMS", "average") else ""
        return Curve(
            label, self._envelopes[case].time, values=self._shown(values), colour=own.colour
        )

    def _sound_reach(self) -> float | None:
        """Return where to cut the axis, if a case without a sound run would flatten the others."""
        sizes = {case: _reach(each) for case, each in self._envelopes.items()}
        sound = max((size for case, size in sizes.items() if not self._cases[case].wild), default=0)
        flattened = 0.0 < FLATTENS * sound < max(sizes.values())
        return _ROOM * sound * self._shown.per_si if flattened else None


def _same(one: Array, other: Array) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _reach(envelope: Envelope) -> float:
    return max(reach(envelope.least), reach(envelope.greatest))


def _positive(chart: Chart, cut: float | None) -> Chart:
    """Give a chart of positive values its scale, which ends at `cut` if they go beyond it."""
    edges: Sequence[Array] = [
        edge for each in chart.curves for edge in (each.values, each.lower) if edge is not None
    ]
    values = np.concatenate([np.zeros(0), *edges])
    values = values[(values > 0.0) & (values < LARGEST)]
    if not len(values):
        return chart
    low, high = float(np.quantile(values, 0.02)), float(values.max())
    high = high if cut is None or cut <= low else min(high, cut)
    if high > _WIDE * low:
        return replace(chart, logarithmic=True, limits=(low / 2.0, 1.5 * high))
    return replace(chart, limits=(0.0, 1.1 * high))
