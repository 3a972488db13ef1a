"""Variants of one scenario that fly side by side in the same batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simcore.arrays import Indices, Mask
from simcore.scenarios.scenario import Scenario
from simcore.scenarios.schema import Specification


@dataclass(frozen=True)
class Cases:
    """Run `case * runs + k` of the joint flight is run k of that case, with run k's randomness.

    Attributes:
        runs: The number of runs of each case.
        faults: For some of the scenario's faults, the cases that have them. All have the others.
        streams: For some random streams and their children, a factor on the draws in each case:
            1, 0 for the median, or -1 for the mirror image. The longest name that fits counts.
        errors: For some keys of the sensors' tables, whether each case has that error.
    """

    runs: int
    faults: Mapping[str, Sequence[int]] = field(default_factory=dict)
    streams: Mapping[str, Sequence[int]] = field(default_factory=dict)
    errors: Mapping[str, Sequence[bool]] = field(default_factory=dict)

    def split(self, indices: Sequence[int]) -> tuple[Indices, Indices]:
        """Return the case of each of the joint flight's runs, and its number within that case."""
        return np.divmod(np.asarray(indices), self.runs)

    def spared(self, indices: Sequence[int]) -> dict[str, Mask]:
        """Return, for each of the `faults`, which of these runs do not have it."""
        cases, _ = self.split(indices)
        return {name: ~np.isin(cases, having) for name, having in self.faults.items()}

    def narrowed(self, specification: Specification, indices: Sequence[int]) -> Specification:
        """Return the specification without the faults that none of these runs has."""
        absent = {name for name, spared in self.spared(indices).items() if spared.all()}
        faults = {name: each for name, each in specification.faults.items() if name not in absent}
        return specification.model_copy(update={"faults": faults})


class JointScenario(Scenario):
    """A scenario whose runs are those of several `cases`."""

    def __init__(self, scenario: Scenario, cases: Cases) -> None:
        super().__init__(**scenario.tables)
        self.folders, self.cases = scenario.folders, cases


def cases_of(scenario: Scenario) -> Cases | None:
    return scenario.cases if isinstance(scenario, JointScenario) else None
