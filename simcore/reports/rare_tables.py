"""The verdict and the tables of a rare-event study."""

import math
from collections.abc import Sequence

from simcore.doubts import Doubt
from simcore.reports.causes import MOST_SHOWN
from simcore.reports.table import Table
from simcore.reports.units import DisplayUnits, Shown
from simcore.results.rare_findings import RareFindings


def tail_axis(found: RareFindings, units: DisplayUnits) -> tuple[str, Shown]:
    """Return what the tail is of, and its unit."""
    if found["metric"] is None:
        return "excess over the nearest limit", Shown("sigmas")
    return found["metric"], units.metric(found["metric"], found["unit"])


def rare_verdict(found: RareFindings, units: DisplayUnits, warnings: Sequence[Doubt]) -> str:
    name, shown = tail_axis(found, units)
    what = f"{name} is {found['side']} {shown.quantity(found['limit'])}"
    size = f"{found['probability']:.2e} (95 % interval {_interval(found['interval'])})"
    if not found["reached"]:
        size = f"at most {found['probability']:.1e}"
    sentences = [
        f"The probability that {what if found['metric'] else 'a run is lost'} is {size}, "
        f"from {found['runs']:,} runs."
    ]
    if found["sources"]:
        sentences.append(f"It depends most on {found['sources'][0]['source']}.")
    if warnings:
        sentences.append(
            f"Mind the warnings: {', '.join(dict.fromkeys(w.kind for w in warnings))}."
        )
    return " ".join(sentences)


def rare_tables(found: RareFindings, units: DisplayUnits) -> list[Table]:
    name, shown = tail_axis(found, units)
    decades = {math.floor(math.log10(each["probability"]) + 0.05): each for each in found["curve"]}
    tail = [
        [shown.quantity(each["value"]), f"{each['probability']:.1e}", _interval(each["interval"])]
        for each in decades.values()
    ]
    sources = [
        [each["source"], _percent(each["share"]), _percent(each["still_failing"])]
        for each in found["sources"]
    ]
    draws = [
        [
            each["draw"],
            _spread(each["plain"], unit),
            _spread(each["failing"], unit),
            f"{each['shift']:+.1f}",
        ]
        for each in found["draws"][:MOST_SHOWN]
        for unit in [units.signal(each["draw"], each["unit"])]
    ]
    of_sources = ["source", "share of the way to the failure", "runs that still fail without it"]
    of_draws = ["draw", "plain runs (5 to 95 %)", "failing runs (5 to 95 %)", "shift in sigmas"]
    return [
        Table("The tail", [f"{name} {found['side']}", "probability", "95 % interval"], tail),
        Table("What leads there", of_sources, sources),
        Table("The draws of the failing runs", of_draws, draws),
    ]


def _interval(ends: Sequence[float]) -> str:
    return f"{ends[0]:.2e} to {ends[1]:.2e}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{round(100 * share)} %"


def _spread(percentiles: Sequence[float], shown: Shown) -> str:
    low, median, high = percentiles
    return f"{shown.quantity(median)} ({shown.interval([low, high])})"
