"""Writing a result folder, with its report."""

from dataclasses import fields
from pathlib import Path

from simcore.files import write_csv
from simcore.flights.batch import Batch
from simcore.results import storage
from simcore.results.conversion import columns
from simcore.results.data_paths import moved_to
from simcore.results.out_folder import OutFolder, digests
from simcore.results.result import ResultData
from simcore.results.study import OutcomeData


def save(outcome: OutcomeData, folder: Path, overwrite: bool) -> None:
    out = OutFolder(folder, overwrite)
    with out.claimed():
        write(outcome, out)


def write(outcome: OutcomeData, out: OutFolder) -> None:
    """Write to a folder that has been claimed."""
    from simcore.reports.fmea_tables import MODES_FILE, write_modes
    from simcore.reports.html import write_report

    with out.draft() as draft:
        write_report(outcome, draft)
        if isinstance(outcome, ResultData):
            _write_result(outcome, draft)
            return
        for number, result in enumerate(outcome.results.values()):
            (draft / f"case-{number}").mkdir()
            _write_result(result, draft / f"case-{number}")
        if outcome.kind == "fmea":
            write_modes(draft / MODES_FILE, outcome.to_json())
        content = {"summary": outcome.to_json(), "cases": list(outcome.results)}
        storage.write_manifest(draft, outcome.kind, content | {"files": digests(draft)})


def _write_result(result: ResultData, folder: Path) -> None:
    scenario = moved_to(folder, result.scenario)
    (folder / "scenario.toml").write_text(scenario.to_toml(), encoding="utf-8")
    table = columns(result)
    rows = zip(result.indices.tolist(), *table.values(), strict=True)
    write_csv(folder / "runs.csv", [["run", *table], *rows])
    elsewhere = ("onsets", "margins")  # in its remarks, and in a study's findings
    kept = [each.name for each in fields(Batch) if each.name not in elsewhere]
    batch = Batch(**{name: getattr(result, name) for name in kept})
    storage.write_batch(folder / "arrays.npz", batch)
    content = {
        "scenario": scenario.to_plain(),
        "seed": result.scenario.specification.seed,
        "arguments": list(result.arguments),
        "versions": result.versions,
        "summary": result.to_json(),
        "files": digests(folder),
    }
    storage.write_manifest(folder, "run", content)
