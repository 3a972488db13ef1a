"""The table of an error budget."""

import math

from simcore.reports.table import Table
from simcore.reports.units import DisplayUnits
from simcore.results.budget import BudgetFindings, Contribution

_ROUNDING = 1e-9
"""A share below this is shown as 0."""


def budget_tables(found: BudgetFindings, units: DisplayUnits) -> list[Table]:
    """Each part also has its root, with its sign, which is what a root-sum-square budget lists."""
    shown = units.metric(found["metric"], found["unit"])

    def cells(part: Contribution) -> list[str]:
        square = part["mean_square"] if abs(part["share"]) > _ROUNDING else 0.0
        low, high = map(_percent, part["share_ci95"])
        root = math.copysign(math.sqrt(abs(square)), square)
        return [shown.quantity(root), f"{_percent(part['share'])} %", f"{low} to {high} %"]

    rows = []
    for row in found["sources"]:
        only = row["kinds"][0]["name"] if len(row["kinds"]) == 1 else ""
        saving = "{1} ({2})".format(*cells(row["saving"])) if row["saving"] else ""
        rows.append([row["name"], only, *cells(row), saving])
        rows += [["", each["name"], *cells(each), ""] for each in row["kinds"] if not only]
    whole = shown.quantity(math.sqrt(found["mean_square"]))
    rows.append(["all sources", "", whole, "100 %", "", ""])
    headers = ["source", "kind", "RMS", "share of the mean square", "95 % interval"]
    headers.append("saved by removing it")
    return [Table(f"Budget of {found['metric']}", headers, rows=rows)]


def _percent(share: float) -> str:
    return f"{100 * share:.3g}" if abs(share) > _ROUNDING else "0"
