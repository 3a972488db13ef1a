"""The tables, the commands and the CSV file of a failure-mode study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simcore.files import new_file, write_csv
from simcore.reports.table import Table, number
from simcore.reports.units import DisplayUnits
from simcore.results.fmea import FAULT_FREE, SURVIVED, FmeaFindings, Losses, ModeRow

MODES_FILE = "modes.csv"
_MOST_PAIRS = 50
_MOST_CAUSES = 2


def fmea_tables(found: FmeaFindings, units: DisplayUnits) -> list[Table]:
    """Return the single modes, and then the pairs that were not survived."""
    alarmed = found["fault_free"]["alarmed"]
    headers = ["mode", "size", "lost", "95 % interval", "what broke, or margin", "verdict"]
    reference = [FAULT_FREE, "", *_lost(found["fault_free"]), _broke(found["fault_free"]), ""]
    if alarmed is not None:
        headers += ["detected", "after", "isolated"]
        reference += [_percent(alarmed), "", ""]
    singles = [row for row in found["modes"] if len(row["faults"]) == 1]
    pairs = [r for r in found["modes"] if len(r["faults"]) > 1 and r["verdict"] != SURVIVED]
    single_rows, pair_rows = (
        [_cells(row)[: len(headers)] for row in rows] for rows in (singles, pairs[:_MOST_PAIRS])
    )
    if len(pairs) > _MOST_PAIRS:
        more = f"{len(pairs) - _MOST_PAIRS} more, in the CSV file"
        pair_rows.append([more, *[""] * (len(headers) - 1)])
    return [
        Table("Failure modes", headers, rows=[reference, *single_rows]),
        Table("Pairs that lose runs", ["pair", *headers[1:]], rows=pair_rows),
    ]


def command_table(found: Mapping[str, Any]) -> Table:
    """Return each single mode's command, which is too much for a terminal."""
    rows = [[row["name"], row["command"]] for row in found["modes"] if len(row["faults"]) == 1]
    return Table("The worst run of each mode", ["mode", "command"], rows=rows)


def write_modes(path: Path, found: Mapping[str, Any]) -> None:
    """Write every mode and pair in the order of their rank, after the fault-free loop."""
    plain = ["verdict", "lost", "lost_low", "lost_high", "added", "began", "broke", "nearest"]
    plain += ["margin_left", "detected", "detection_delay", "isolated", "worst", "command"]
    lines: list[list[object]] = [["mode", "target", "kind", "size", "runs", *plain]]
    for row in ({"name": FAULT_FREE, "faults": [], **found["fault_free"]}, *found["modes"]):
        low, high = row["lost_ci95"]
        broke = "; ".join(f"{name} ({count})" for name, count in row["broke"].items())
        cells = {**row, "lost_low": low, "lost_high": high, "broke": broke}
        faults = [" + ".join(each[key] for each in row["faults"]) for key in ("target", "kind")]
        sizes = " + ".join(_size(each) or "none" for each in row["faults"])
        lines.append([row["name"], *faults, sizes, found["runs"], *map(cells.get, plain)])
    with new_file(path) as draft:
        write_csv(draft, lines)


def _cells(row: ModeRow) -> list[str]:
    nearest = f"{row['nearest']}: {_percent(row['margin_left'])} left"
    return [
        row["name"],
        " + ".join(_size(each, brief=True) or "-" for each in row["faults"]),
        *_lost(row),
        nearest if row["nearest"] else _broke(row),
        row["verdict"],
        _percent(row["detected"]),
        number(row["detection_delay"], "s"),
        _percent(row["isolated"]),
    ]


def _lost(row: Losses) -> list[str]:
    low, high = row["lost_ci95"]
    return [_percent(row["lost"]), f"{100 * low:.3g} to {_percent(high)}"]


def _broke(row: Losses) -> str:
    causes = [f"{name} ({count})" for name, count in row["broke"].items()]
    return ", ".join(causes[:_MOST_CAUSES]) + (", ..." if causes[_MOST_CAUSES:] else "")


def _size(fault: Mapping[str, Any], *, brief: bool = False) -> str:
    """Return a fault's options. In `brief`, one value stands for those of all channels."""
    texts = []
    for key, value in fault.items():
        if isinstance(value, Mapping):
            parts = [f"{name} {each}" for name, each in value.items()]
            value = f"{parts[0]}, ..." if brief and len(parts) > 1 else ", ".join(parts)
        if key not in ("name", "kind", "target"):
            texts.append(f"{key} {value}")
    return "; ".join(texts)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %"
