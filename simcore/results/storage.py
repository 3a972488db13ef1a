"""The files of a result folder. Nothing is pickled, and a folder appears whole or not at all."""

import csv
import json
import math
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from simcore.errors import InputError
from simcore.kernel.batch import Batch
from simcore.kernel.history import History
from simcore.kernel.status import Failure
from simcore.metrics.scorecard import MetricInfo

FORMAT = 1
MANIFEST = "manifest.json"


def strict(value: Any) -> Any:
    """Return `value` with None for each number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a path that holds anything, unless it is a result and `overwrite` is set."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a new folder")
    if not overwrite:
        raise InputError(f"{folder} exists; name a new folder, or pass --overwrite")
    try:
        read_manifest(folder)
    except InputError:
        raise InputError(f"{folder} is not a result folder, so it is not overwritten") from None


@contextmanager
def new_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder, which takes the place of `folder` if the block succeeds."""
    require_free(folder, overwrite)
    folder = folder.resolve()
    draft, old = (folder.with_name(f".{folder.name}.{uuid.uuid4().hex}") for _ in range(2))
    draft.mkdir(parents=True)
    try:
        yield draft
        require_free(folder, overwrite)
        if folder.exists():
            folder.rename(old)
        draft.rename(folder)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_manifest(folder: Path, kind: str, content: Mapping[str, Any]) -> None:
    whole = strict({"format": FORMAT, "simcore": kind, **content})
    (folder / MANIFEST).write_text(json.dumps(whole, indent=2) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
        found, _ = manifest["format"], manifest["simcore"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} has no readable {MANIFEST} of a result: {error}") from None
    if found != FORMAT:
        raise InputError(f"{folder} has format {found!r}; this release reads format {FORMAT}")
    return manifest


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """NaN is left blank. A text that a spreadsheet would evaluate gets a leading apostrophe."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([_cell(each) for each in row] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_batch(path: Path, batch: Batch) -> None:
    """Store runs as arrays. The JSON text under `index` names their rows."""
    index = {
        "format": FORMAT,
        "cpu_seconds": batch.cpu_seconds,
        "metrics": {name: asdict(batch.info[name]) for name in batch.values},
        "failures": [asdict(each) for each in batch.failures],
        "histories": {
            run: {name: each.units[name] for name in each.signals}
            for run, each in batch.histories.items()
        },
    }
    arrays: dict[str, Any] = {
        f"history_{run}": np.array([each.time, *each.signals.values()])
        for run, each in batch.histories.items()
    }
    values = np.array(list(batch.values.values()))
    with new_file(path) as draft:
        np.savez(draft, index=json.dumps(index), runs=batch.indices, values=values, **arrays)


def read_batch(path: Path) -> Batch:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            index = json.loads(str(arrays["index"]))
            histories = {}
            for run, units in index["histories"].items():
                time, *rows = arrays[f"history_{run}"]
                histories[int(run)] = History(time, dict(zip(units, rows, strict=True)), units)
            return Batch(
                arrays["runs"],
                dict(zip(index["metrics"], arrays["values"], strict=True)),
                {name: MetricInfo(**each) for name, each in index["metrics"].items()},
                [Failure(**each) for each in index["failures"]],
                histories,
                index["cpu_seconds"],
            )
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None
