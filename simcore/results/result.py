"""The outcome of a Monte Carlo simulation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simcore.arrays import Array, Indices
from simcore.kernel.history import History
from simcore.kernel.status import Failure
from simcore.metrics.scorecard import MetricInfo
from simcore.results.requirements import Judgement, judge
from simcore.results.statistics import Summary, summarise
from simcore.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Result:
    """`values[metric]` has one number for each of `indices`, NaN where the run failed."""

    scenario: Scenario
    indices: Indices
    values: Mapping[str, Array]
    info: Mapping[str, MetricInfo]
    failures: Sequence[Failure]
    histories: Mapping[int, History]
    versions: Mapping[str, str]

    @property
    def runs(self) -> int:
        return len(self.indices)

    @property
    def failed(self) -> int:
        return len(self.failures)

    @cached_property
    def metrics(self) -> dict[str, Summary]:
        """A summary of each metric that at least one run has."""
        return {
            name: summarise(values, self.info[name])
            for name, values in self.values.items()
            if not np.isnan(values).all()
        }

    @cached_property
    def requirements(self) -> list[Judgement]:
        wanted = self.scenario.specification.requirements
        return judge(wanted, self.values, self.info, self.failed / self.runs)

    @property
    def passed(self) -> bool:
        return all(each.met for each in self.requirements)

    def to_json(self) -> dict[str, Any]:
        """Return the summary that `simcore run --json` prints."""
        summary = {
            "scenario": self.scenario.specification.name,
            "seed": self.scenario.specification.seed,
            "runs": self.runs,
            "failed": self.failed,
            "passed": self.passed,
            "metrics": {name: asdict(each) for name, each in self.metrics.items()},
            "requirements": [{**asdict(each), "met": each.met} for each in self.requirements],
            "failures": [asdict(each) for each in self.failures],
        }
        return {key: strict(value) for key, value in summary.items()}


def strict(value: Any) -> Any:
    """Return `value` with None for each number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
