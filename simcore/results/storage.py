"""The files of a result folder. Nothing is pickled, and each appears whole or not at all."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from simcore.batching.ledger import Flown
from simcore.doubts import Doubt
from simcore.envelopes.moments import Moments
from simcore.errors import InputError
from simcore.files import new_file
from simcore.flights.batch import Batch
from simcore.flights.margins.measurement import Measurement
from simcore.flights.scorecard import MetricInfo
from simcore.kernel.history import History
from simcore.kernel.status import Failure

FORMAT = 3
UNFINISHED = "partial"
"""The kind of a manifest whose folder is still being written."""
REPLAY = "replay"
"""The kind of a manifest whose folder holds a report alone."""
MANIFEST = "manifest.json"


def strict(value: object) -> Any:
    """Return `value` with None for each number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_manifest(folder: Path, kind: str, content: Mapping[str, object]) -> None:
    whole = strict({"format": FORMAT, "simcore": kind, **content})
    with new_file(folder / MANIFEST) as draft:
        draft.write_text(json.dumps(whole, indent=2) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
        found, _ = manifest["format"], manifest["simcore"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} has no readable {MANIFEST} of a result: {error}") from None
    if found not in range(1, FORMAT + 1):
        raise InputError(f"{folder} has format {found!r}; this release reads up to {FORMAT}")
    return manifest


def write_batch(path: Path, batch: Batch) -> None:
    """Store runs as arrays. The JSON text under `index` names their rows."""
    index = {
        "format": FORMAT,
        "cpu_seconds": batch.cpu_seconds,
        "metrics": {name: asdict(batch.info[name]) for name in batch.values},
        "failures": [asdict(each) for each in batch.failures],
        "warnings": [asdict(each) for each in batch.warnings],
        "notes": list(batch.notes),
        "batching": [asdict(each) for each in batch.batching],
        "histories": {
            run: {name: each.units[name] for name in each.signals}
            for run, each in batch.histories.items()
        },
        "history_events": {run: dict(each.events) for run, each in batch.histories.items()},
        "angles": sorted({name for each in batch.histories.values() for name in each.angles}),
    }
    arrays: dict[str, Any] = {
        f"history_{run}": np.array([each.time, *each.signals.values()])
        for run, each in batch.histories.items()
    }
    if (moments := batch.moments) is not None:
        index["moments"] = {"units": moments.units, "freedom": moments.freedom}
        arrays |= {"moments_time": moments.time, "moments": moments.table}
        arrays |= {} if moments.sound is None else {"sound_moments": moments.sound}
    if batch.draws:
        index["draws"] = {name: batch.draw_units[name] for name in batch.draws}
        arrays["draws"] = np.array(list(batch.draws.values()))
    if batch.ended is not None:
        arrays["ended"] = batch.ended
    if batch.onsets:
        index["onsets"] = list(batch.onsets)
        arrays["onsets"] = np.array(list(batch.onsets.values()))
    if batch.margins:
        index["margins"] = [asdict(each) for each in batch.margins]
    if batch.events:
        index["events"] = list(batch.events)
        arrays["events"] = np.array(list(batch.events.values()))
        index["event_positions"] = {
            name: list(each) for name, each in batch.event_positions.items()
        }
        positions = [row for each in batch.event_positions.values() for row in each.values()]
        arrays["event_positions"] = np.array(positions)
    values = np.array(list(batch.values.values()))
    with new_file(path) as draft:
        np.savez(draft, index=json.dumps(index), runs=batch.indices, values=values, **arrays)


def read_batch(path: Path) -> Batch:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            index = json.loads(str(arrays["index"]))
            histories, angles = {}, frozenset(index.get("angles", ()))
            for run, units in index["histories"].items():
                time, *rows = arrays[f"history_{run}"]
                histories[int(run)] = History(
                    time,
                    dict(zip(units, rows, strict=True)),
                    units=units,
                    angles=angles,
                    events=index.get("history_events", {}).get(run, {}),
                )
            moments = None
            if "moments" in index:
                moments = Moments(
                    arrays["moments_time"],
                    table=arrays["moments"],
                    sound=arrays.get("sound_moments"),
                    **index["moments"],
                )
            units = index.get("draws", {})
            draws = dict(zip(units, arrays["draws"], strict=True)) if units else {}
            events, onsets = (  # formats 1 and 2 have neither, nor the runs' ends
                dict(zip(index[key], arrays[key], strict=True)) if key in index else {}
                for key in ("events", "onsets")
            )
            stored = iter(arrays["event_positions"] if events else ())
            positions = {
                event: {signal: next(stored) for signal in signals}
                for event, signals in index.get("event_positions", {}).items()
            }
            warnings = index.get("warnings", ())  # format 1 has none, nor what follows them
            return Batch(
                arrays["runs"],
                dict(zip(index["metrics"], arrays["values"], strict=True)),
                info={name: MetricInfo(**_frozen(v)) for name, v in index["metrics"].items()},
                failures=[Failure(**each) for each in index["failures"]],
                histories=histories,
                cpu_seconds=index["cpu_seconds"],
                warnings=[Doubt(**_frozen(each)) for each in warnings],
                notes=index.get("notes", ()),
                batching=[Flown(**each) for each in index.get("batching", ())],
                moments=moments,
                draws=draws,
                draw_units=units,
                events=events,
                onsets=onsets,
                margins=[Measurement.restored(each) for each in index.get("margins", ())],
                ended=arrays.get("ended"),
                event_positions=positions,
            )
    except (OSError, ValueError, KeyError, TypeError, EOFError, StopIteration, BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def _frozen(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(each) if isinstance(each, list) else each for key, each in fields.items()}
