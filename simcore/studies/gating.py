"""A baseline file, and the statistical gate that holds later code to it."""

import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import tomli_w
from pydantic import Field

from simcore import limits
from simcore.contracts.metric import Worse
from simcore.errors import InputError
from simcore.options import checking
from simcore.options.units import to_si
from simcore.recordings.text import read_text
from simcore.results.result import Result
from simcore.results.statistics import wilson
from simcore.results.storage import new_file
from simcore.results.study import Study
from simcore.scenarios.scenario import Scenario
from simcore.studies.comparing import ROUNDING, worsening
from simcore.studies.execution import Execution, launch
from simcore.studies.setup import Setup

FORMAT = 1
FALSE_ALARMS = 0.01  # for the whole gate, shared among its metrics
TOLERANCE = "5 %"
_FINE = ("holds", "improved")


class Recorded(checking.Options):
    mean: float
    sigma: Annotated[float, Field(ge=0)]
    count: Annotated[int, Field(ge=2)]
    unit: str
    worse: Worse
    tolerance: float | str

    def allowance(self) -> float:
        """Return the tolerance in the metric's unit. "5 %" is a share of the mean."""
        text = self.tolerance
        if isinstance(text, str) and text.endswith("%"):
            return to_si(text[:-1], "") / 100.0 * abs(self.mean)
        return to_si(text, self.unit)


class Baseline(checking.Options):
    """Paths are relative to the file. `settings` are applied in order."""

    format: Literal[1]
    scenario: str | dict[str, Any]
    plugins: list[str]
    settings: list[tuple[str, Any]]
    runs: Annotated[int, Field(ge=2)]
    failed: Annotated[int, Field(ge=0)]
    metrics: dict[str, Recorded]


def baseline(
    scenario: str | Path | Scenario,
    file: str | Path,
    *,
    tolerances: Mapping[str, float | str] | None = None,
    overwrite: bool = False,
    estimator: Any = None,
    controller: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    execution: Execution | None = None,
) -> Result:
    """Fly a scenario and record its metrics in `file`. Overwriting keeps the file's tolerances."""
    file = Path(file)
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists; name a new file, or pass --overwrite")
    kept = {k: v.tolerance for k, v in _read(file).metrics.items()} if file.exists() else {}
    setup = Setup.of(scenario, plugins, estimator, controller, runs, seed, settings)
    setup.check(*(tolerances or {}))
    with launch(execution) as fleet:
        result = fleet.finish(fleet.fly(setup))
    if result.runs - result.failed < 2:
        raise InputError(
            f"a baseline needs two finished runs; {result.failed} of {result.runs} failed"
        )

    def relative(path: str | Path) -> str:
        return Path(os.path.relpath(Path(path).resolve(), file.resolve().parent)).as_posix()

    source: Any = scenario.to_plain() if isinstance(scenario, Scenario) else scenario
    if not isinstance(source, dict) and Path(source).is_file():
        source = relative(source)
    changes = [[key, "none" if value is None else value] for key, value in setup.changes]
    content = {
        "format": FORMAT,
        "scenario": source,
        "plugins": [relative(each) for each in plugins],
        "settings": Scenario(changes=changes).to_plain()["changes"],
        "runs": result.runs,
        "failed": result.failed,
        "metrics": {
            name: {
                "mean": each.mean,
                "sigma": float(np.nanstd(result.values[name], ddof=1)),
                "count": each.count,
                "unit": each.unit,
                "worse": result.info[name].worse,
                "tolerance": {**kept, **(tolerances or {})}.get(name, TOLERANCE),
            }
            for name, each in result.metrics.items()
            if each.count > 1
        },
    }
    _checked(content)
    with new_file(file) as draft:
        draft.write_text(tomli_w.dumps(content), encoding="utf-8")
    return result


def check(
    file: str | Path,
    *,
    estimator: Any = None,
    controller: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    execution: Execution | None = None,
) -> Study:
    """Fly a baseline's scenario again, with these changes, and gate on its metrics."""
    recorded, folder = _read(Path(file)), Path(file).parent
    source: Any = recorded.scenario
    if isinstance(source, dict):
        source = Scenario(**source)
    elif source.endswith(".toml") or (folder / source).is_file():
        source = folder / source
    files = [*(folder / each for each in recorded.plugins), *plugins]
    setup = Setup(source, files, (*recorded.settings, ("runs", recorded.runs)))
    setup = setup.choosing(estimator=estimator, controller=controller, runs=runs, seed=seed)
    return gate(Path(file), setup.changed(settings), execution)


def gate(file: Path, setup: Setup, execution: Execution | None = None) -> Study:
    """A metric fails if it is worse by more than its tolerance and by more than chance."""
    recorded = _read(file)
    level = FALSE_ALARMS / (len(recorded.metrics) + 1)
    if setup.scenario.specification.runs < 2:
        raise InputError("a gate needs at least two runs")
    with launch(execution) as fleet:
        result = fleet.with_worst(setup, fleet.fly(setup))
        metrics = {name: _judge(name, old, result, level) for name, old in recorded.metrics.items()}
        metrics["failed_share"] = _judge_failures(recorded, result, level)
        bad = ", ".join(name for name, each in metrics.items() if each["verdict"] not in _FINE)
        verdict = (
            f"Worse than {file.name}: {bad}." if bad else f"No regression against {file.name}."
        )
        findings = {"metrics": metrics, "featured": "now"}
        return fleet.finish(Study("check", not bad, verdict, findings, {"now": result}))


def _judge(name: str, old: Recorded, result: Result, level: float) -> dict[str, Any]:
    """Welch's test of two means."""
    from scipy.special import stdtrit

    row = {"baseline": old.mean, "unit": old.unit, "tolerance": old.allowance()}
    new = result.metrics.get(name)
    if new is None or new.count < 2 or new.unit != old.unit or not math.isfinite(new.mean):
        return row | {"mean": math.nan, "ci95": (math.nan, math.nan), "verdict": "MISSING"}
    before, now = old.sigma**2 / old.count, np.nanvar(result.values[name], ddof=1) / new.count
    chance = ROUNDING * max(abs(old.mean), ROUNDING)
    if (variance := before + now) > 0:
        freedom = 1 / (
            (before / variance) ** 2 / (old.count - 1) + (now / variance) ** 2 / (new.count - 1)
        )
        tail = level if old.worse in ("higher", "lower") else level / 2.0
        chance += stdtrit(freedom, 1.0 - tail) * math.sqrt(variance)
    change, limit = worsening(new.mean, old.mean, old.worse), max(chance, old.allowance())
    verdict = "WORSE" if change > limit else "improved" if change < -limit else "holds"
    return row | {"mean": new.mean, "ci95": new.ci95, "verdict": verdict}


def _judge_failures(old: Baseline, result: Result, level: float) -> dict[str, Any]:
    """No run may fail if none did; otherwise Fisher's exact test decides."""
    share, worse = result.failed / result.runs, result.failed > 0
    if old.failed and worse:
        from scipy.stats import fisher_exact

        counts = [[result.failed, result.runs - result.failed], [old.failed, old.runs - old.failed]]
        worse = fisher_exact(counts, alternative="greater").pvalue < level
    return {
        "baseline": old.failed / old.runs,
        "unit": "",
        "tolerance": 0.0,
        "mean": share,
        "ci95": wilson(share, result.runs),
        "verdict": "WORSE" if worse else "holds",
    }


def _read(file: Path) -> Baseline:
    text = read_text(file, limit=limits.SCENARIO_BYTES)
    try:
        content = tomllib.loads(text)
        if content.get("format") != FORMAT:
            raise InputError(f"format is {content.get('format')!r}; this release reads {FORMAT}")
        return _checked(content)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{file} is not a valid baseline: {error}") from None


def _checked(content: Mapping[str, Any]) -> Baseline:
    found = checking.check(Baseline, content)
    for name, each in found.metrics.items():
        with checking.at_key(f"metrics.{name}"):
            if not math.isfinite(each.mean + each.sigma) or each.allowance() < 0:
                raise InputError("expected finite figures and a tolerance of zero or more")
    return found
