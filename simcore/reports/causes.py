"""Tables of the draws that drive the lost runs and the deciding metrics."""

from simcore.reports.table import Table, interval, number
from simcore.reports.units import DisplayUnits, Shown
from simcore.results.causes import FAILURES, LOST, Cause, outcome_name, outcome_title
from simcore.results.findings import SensitivityFindings
from simcore.results.result import ResultData

MOST_SHOWN = 6


def cause_tables(result: ResultData) -> list[Table]:
    """Return a ranking for each outcome that has a cause, or might have had in the dispersions."""
    units, tables = DisplayUnits.of(result.scenario), []
    for metric, causes in rankings(result).items():
        which = "lost runs" if metric is None else "runs in the worst tenth"
        rows = [_row(each, shown_draw(result, each.draw, units)) for each in causes]
        headers = [f"cause of {metric or LOST}", "explains", "p-value", "verdict", which]
        tables.append(Table(f"Causes of {metric or LOST}", headers, rows=rows))
    return tables


def rankings(result: ResultData) -> dict[str | None, list[Cause]]:
    """Return the draws to show for the lost runs, under None, and for each deciding metric."""
    outcomes: dict[str | None, str] = {None: FAILURES}
    outcomes |= {name: outcome_name(name) for name in result.deciding}
    found = {key: _leading(result, result.causes.get(each, [])) for key, each in outcomes.items()}
    return {key: causes for key, causes in found.items() if causes}


def _leading(result: ResultData, causes: list[Cause]) -> list[Cause]:
    """Return the draws worth showing: the named ones, and after them the dispersions."""
    dispersions = result.scenario.specification.dispersions
    named = [each for each in causes if each.named]
    others = [each for each in causes if not each.named and each.draw in dispersions]
    return named + others[: max(MOST_SHOWN - len(named), 0)]


def shown_draw(result: ResultData, draw: str, units: DisplayUnits) -> Shown:
    return units.signal(draw, result.draw_units[draw])


def _row(cause: Cause, shown: Shown) -> list[str]:
    low, high = cause.between
    place = f"at {shown.quantity(low)}"
    if low != high:
        place = f"from {shown.number(low)} to {shown.quantity(high)}"
    where = f"{_percent(cause.bad_inside)} {place}, {_percent(cause.bad_outside)} elsewhere"
    chance = "< 1e-06" if cause.p_value < 1e-6 else f"{cause.p_value:.2g}"
    named = "a cause"
    if cause.moves_with:
        named += f", or moves with one: {', '.join(cause.moves_with)}"
    verdict = [named, where] if cause.named else ["may be chance", ""]
    return [cause.draw, _percent(cause.share), chance, *verdict]


def _percent(share: float) -> str:
    return f"{round(100 * share, 1):g} %"


def sobol_tables(found: SensitivityFindings, units: DisplayUnits) -> list[Table]:
    """Return the indices of each outcome of a sensitivity study."""
    tables = []
    for key, indices in found["indices"].items():
        outcome = outcome_title(key)
        rows = [
            [
                each["factor"],
                number(round(each["first_order"], 3)),
                interval([round(end, 3) for end in each["first_order_ci95"]]),
                number(round(each["total"], 3)),
                interval([round(end, 3) for end in each["total_ci95"]]),
            ]
            for each in indices
        ]
        headers = [f"factor in {outcome}", "first order", "95 % interval", "total", "95 % interval"]
        tables.append(Table(f"Sobol indices of {outcome}", headers, rows=rows))
    return tables
