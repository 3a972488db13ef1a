"""The TOML file in which a gate's baseline is kept."""

import hashlib
import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import tomli_w
from pydantic import Field

from simcore import limits
from simcore.arrays import Array
from simcore.contracts.metric import Worse
from simcore.errors import InputError
from simcore.options import checking
from simcore.options.units import to_si
from simcore.registry.registry import registry
from simcore.studies.setup import Setup
from simcore.text_files import read_text

FORMAT = 3
TOLERANCE = "5 %"
KEPT_RUNS = 1000
"""Values are kept of the runs below this number. Means cover all runs."""
DIGITS = 7
_PER_LINE = 5
_Count = Annotated[int, Field(ge=0)]


class Recorded(checking.Options):
    """One metric. `values` are by run; they are left out if all runs agree, and in format 1."""

    mean: float
    sigma: Annotated[float, Field(ge=0)]
    count: Annotated[int, Field(ge=2)]
    unit: str
    worse: Worse
    tolerance: float | str
    values: list[Annotated[float, Field(allow_inf_nan=True)]] | None = None

    def allowance(self) -> float:
        return allowance(self.tolerance, self.mean, self.unit)


def allowance(tolerance: float | str, mean: float, unit: str) -> float:
    """Return a tolerance in the metric's unit. "5 %" is a share of the mean."""
    if isinstance(tolerance, str) and tolerance.endswith("%"):
        return to_si(tolerance[:-1], "") / 100.0 * abs(mean)
    return to_si(tolerance, unit)


class Baseline(checking.Options):
    """Paths are relative to the file. `settings` are applied in order.

    `warnings` counts the runs that drew each kind. Format 1 lacks it, `seed` and `failed_runs`.
    Format 3 adds the `digest`, three kinds of warning and the present rule of "diverged".
    """

    format: Literal[1, 2, 3]
    scenario: str | dict[str, object]
    plugins: list[str]
    settings: list[tuple[str, object]]
    digest: str | None = None
    seed: _Count | None = None
    runs: Annotated[int, Field(ge=2)]
    failed: _Count
    failed_runs: list[_Count] = Field(default_factory=list)
    warnings: dict[str, _Count] = Field(default_factory=dict)
    metrics: dict[str, Recorded]

    def values(self, metric: str) -> Array | None:
        """Return a metric by run, with NaN where a run has none; or None if that was not kept."""
        recorded = self.metrics[metric]
        if recorded.values is not None:
            return np.array(recorded.values)
        if self.format > 1 and recorded.sigma == 0.0:
            return np.full(min(self.runs, KEPT_RUNS), recorded.mean)
        return None


def digest_of(setup: Setup) -> str:
    """Return a hash of the scenario, but for its seed and runs, and of the plugins' sources.

    Unlike a study's fingerprint it is the same on any machine, and so leaves out Python objects.
    """
    tables = {k: v for k, v in setup.scenario.to_plain().items() if k not in ("seed", "runs")}
    files = {Path(each).read_bytes() for each in setup.plugins if Path(each).is_file()}
    files.update(registry(setup.plugins).sources_at_load.values())
    parts = [json.dumps(tables, sort_keys=True).encode(), *sorted(files)]
    return hashlib.sha256(b"\0".join(parts).replace(b"\r\n", b"\n")).hexdigest()[:16]


def read(file: Path) -> Baseline:
    text = read_text(file, limit=limits.SCENARIO_BYTES)
    try:
        content = tomllib.loads(text)
        if content.get("format") not in range(1, FORMAT + 1):
            found = content.get("format")
            raise InputError(f"format is {found!r}; this release reads up to {FORMAT}")
        return checked(content)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{file} is not a valid baseline: {error}") from None


def checked(content: Mapping[str, object]) -> Baseline:
    found = checking.parse_options(Baseline, content)
    if max([found.failed, *found.warnings.values()]) > found.runs:
        raise InputError(f"more runs failed or warned than the {found.runs} that there were")
    for name, each in found.metrics.items():
        with checking.at_key(f"metrics.{name}"):
            if not math.isfinite(each.mean + each.sigma) or each.allowance() < 0:
                raise InputError("expected finite figures and a tolerance of zero or more")
            if each.values is not None and len(each.values) != min(found.runs, KEPT_RUNS):
                raise InputError("expected one of `values` for each run; record the file again")
    return found


def to_toml(baseline: Baseline) -> str:
    """Return the file's text, with a few runs on each line so that a diff stays readable."""
    content = baseline.model_dump(exclude_none=True)
    metrics = content.pop("metrics")
    parts = [tomli_w.dumps(content if metrics else content | {"metrics": {}})]
    for name, table in metrics.items():
        numbers = [f"{each:.{DIGITS}g}," for each in table.pop("values", ())]
        lines = [numbers[start : start + _PER_LINE] for start in range(0, len(numbers), _PER_LINE)]
        rows = "".join(f"    {' '.join(line)}\n" for line in lines)
        parts.append(
            tomli_w.dumps({"metrics": {name: table}}) + (rows and f"values = [\n{rows}]\n")
        )
    return "\n".join(parts)
