"""The baseline of a failure-mode study, and its gate: a survived mode must stay survived."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import Field

from simcore import limits
from simcore.errors import InputError
from simcore.files import new_file
from simcore.options import checking
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.findings import GateRow
from simcore.results.fmea import FAILING, FAULT_FREE, SIGNIFICANCE, SURVIVED, Losses, ModeRow
from simcore.results.study import listed_cases
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch, saving
from simcore.studies.fmea import analyse
from simcore.studies.gate_verdict import HOLDS, IMPROVED, WORSE, fails, missing_row
from simcore.studies.setup import Setup
from simcore.text_files import read_text

FORMAT = 1
_Count = Annotated[int, Field(ge=0)]


class RecordedMode(checking.Options):
    """`lost` counts runs, and `fault` is the table that was flown."""

    lost: _Count
    survived: bool
    fault: dict[str, Any]


class FmeaBaseline(checking.Options):
    """Paths are relative to the file. `pairs` has the lost runs of each pair that was survived."""

    fmea_format: int
    scenario: str | dict[str, object]
    plugins: list[str]
    settings: list[tuple[str, object]]
    seed: _Count
    runs: Annotated[int, Field(ge=1)]
    fault_free_lost: _Count
    modes: dict[str, RecordedMode]
    pairs: dict[str, _Count] | None = None


def read(file: Path) -> FmeaBaseline | None:
    """Return the baseline of a failure-mode study, or None if the file is no such thing."""
    try:
        content = tomllib.loads(read_text(file, limit=limits.SCENARIO_BYTES))
    except tomllib.TOMLDecodeError:
        return None
    if "fmea_format" not in content:
        return None
    try:
        if content["fmea_format"] != FORMAT:
            raise InputError(
                f"fmea_format is {content['fmea_format']!r}; this release reads {FORMAT}"
            )
        found = checking.parse_options(FmeaBaseline, content)
        counts = [found.fault_free_lost, *(m.lost for m in found.modes.values())]
        if max([*counts, *(found.pairs or {}).values()]) > found.runs:
            raise InputError(f"more runs are lost than the {found.runs} that there were")
    except InputError as error:
        raise InputError(f"{file} is not a valid baseline: {error}") from None
    return found


def require_options(*, fmea: bool, pairs: bool) -> None:
    if pairs and not fmea:
        raise InputError("pairs: they are pairs of failure modes, so ask for `fmea` too")


def write_baseline(file: Path, setup: Setup, *, pairs: bool, execution: Execution | None) -> Result:
    """Record which modes the loop survives. Return the fault-free runs, with the verdict noted."""
    if file.exists() and read(file) is None:
        raise InputError(f"{file} is not a baseline of failure modes; name a new file")
    with launch(execution, many=True) as fleet:
        study = analyse(fleet, setup, pairs=bool(pairs))
        result = study.results[FAULT_FREE]
        spec = result.scenario.specification
        rows: list[ModeRow] = sorted(study.findings["modes"], key=lambda row: row["name"])
        if not any(row["verdict"] == SURVIVED for row in rows):
            raise InputError(f"no mode is survived, so a gate would hold none. {study.verdict}")
        content = {
            "fmea_format": FORMAT,
            **setup.stored(file.resolve().parent),
            "seed": spec.seed,
            "runs": spec.runs,
            "fault_free_lost": round(study.findings["fault_free"]["lost"] * spec.runs),
            "modes": {
                row["name"]: {
                    "lost": round(row["lost"] * spec.runs),
                    "survived": row["verdict"] == SURVIVED,
                    "fault": _fault(row),
                }
                for row in rows
                if len(row["faults"]) == 1
            },
        }
        if pairs:
            content["pairs"] = {
                row["name"]: round(row["lost"] * spec.runs)
                for row in rows
                if len(row["faults"]) > 1 and row["verdict"] == SURVIVED
            }
        result = replace(result, notes=(*result.notes, study.verdict))
        with saving(result, file), new_file(file) as draft:
            draft.write_text(tomli_w.dumps(content), encoding="utf-8")
        return fleet.finish(result)


def hold(file: Path, stored: FmeaBaseline, setup: Setup, execution: Execution | None) -> Study:
    """Fly the modes of `setup`, and fail if one that the baseline survived is lost or missing."""
    with launch(execution, many=True) as fleet:
        pairs = stored.pairs or {}
        study = analyse(fleet, setup, pairs=pairs.keys())
        found, runs = study.findings, study.findings["runs"]
        now: dict[str, ModeRow] = {row["name"]: row for row in found["modes"]}
        before = {name: (each.lost, each.survived) for name, each in stored.modes.items()}
        before |= {name: (lost, True) for name, lost in pairs.items()}
        worse = _loses_more(stored, round(found["fault_free"]["lost"] * runs), runs)
        share = stored.fault_free_lost / stored.runs
        rows = {FAULT_FREE: _row(share, found["fault_free"], WORSE if worse else HOLDS)}
        for name, (lost, survived) in before.items():
            share = lost / stored.runs
            if name in now:
                rows[name] = _row(share, now[name], _verdict(now[name], lost, survived=survived))
            elif survived:
                gone = missing_row(share, unit="", tolerance=0.0)
                rows[name] = gone | {"reason": "the scenario has no such mode"}
        rows = dict(sorted(rows.items(), key=lambda pair: not fails(pair[1])))
        bad = [name for name, row in rows.items() if fails(row)]
        held = sum(survived for _, survived in before.values())
        verdict = f"No regression against {file.name}: its {held} survived modes stay survived."
        if bad:
            verdict = f"Worse than {file.name}: {listed_cases(bad)}."
        lost_now = next((name for name in now if name in bad), None)
        results = {FAULT_FREE: study.results[FAULT_FREE]}
        if lost_now is not None and lost_now in study.results:
            results[lost_now] = study.results[lost_now]
        featured = list(results)[-1]
        if not results[featured].histories:
            flown = Setup(results[featured].scenario, setup.plugins)
            results[featured] = fleet.with_worst(flown, results[featured])
        findings = {
            "metrics": rows,
            "warned": {},
            "paired": stored.seed == setup.scenario.specification.seed,
            "runs_needed": None,
            "replay": None if lost_now is None else now[lost_now]["command"],
            "featured": featured,
        }
        verdict = " ".join([verdict, *_changes(stored, now)])
        return fleet.finish(Study("check", not bad, verdict, findings=findings, results=results))


def _fault(row: ModeRow) -> dict[str, Any]:
    return {key: value for key, value in row["faults"][0].items() if key != "name"}


def _verdict(now: ModeRow, lost_before: int, *, survived: bool) -> str:
    if not survived:
        return IMPROVED if now["verdict"] == SURVIVED else HOLDS
    newly_lost = now["lost"] > 0 and not lost_before
    return WORSE if now["verdict"] in FAILING or newly_lost or not now["began"] else HOLDS


def _loses_more(stored: FmeaBaseline, lost: int, runs: int) -> bool:
    """Judge the fault-free loop, whose own losses would hide those of the modes."""
    from scipy.stats import fisher_exact

    before = stored.fault_free_lost
    if not before:
        return lost > 0
    table = [[lost, runs - lost], [before, stored.runs - before]]
    return bool(fisher_exact(table, alternative="greater").pvalue < SIGNIFICANCE)


def _row(baseline: float, now: Losses, verdict: str) -> GateRow:
    return GateRow(
        baseline=baseline,
        unit="",
        tolerance=0.0,
        mean=now["lost"],
        ci95=now["lost_ci95"],
        percent=math.nan,
        verdict=verdict,
        reason=next(iter(now["broke"]), "it never began") if verdict == WORSE else "",
        runs_needed=None,
    )


def _changes(stored: FmeaBaseline, now: dict[str, ModeRow]) -> list[str]:
    """Return sentences on the modes that are not those of the baseline."""
    singles = {name: _fault(row) for name, row in now.items() if len(row["faults"]) == 1}
    new = [name for name in singles if name not in stored.modes]
    resized = [n for n, each in stored.modes.items() if singles.get(n, each.fault) != each.fault]
    said = {"New, and not gated": new, "Of another size than in the baseline": resized}
    return [f"{words}: {listed_cases(names)}." for words, names in said.items() if names]
