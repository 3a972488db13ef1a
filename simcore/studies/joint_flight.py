"""Flying many cases of one scenario in shared batches, and telling them apart afterwards."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from simcore import limits
from simcore.arrays import Array
from simcore.doubts import Doubt
from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.kernel.status import Failure
from simcore.scenarios.cases import Cases, JointScenario
from simcore.studies.arguments import Settings
from simcore.studies.fleet import Fleet
from simcore.studies.setup import Setup


def fly_jointly(fleet: Fleet, setup: Setup, settings: Settings, cases: Cases, count: int) -> Batch:
    """Fly `count` cases of a setup, whose `settings` add what any of them needs."""
    total = count * cases.runs
    if total > limits.RUNS:
        raise InputError(f"runs: {count:,} cases take {total:,} runs, over {limits.RUNS:,}")
    scenario = JointScenario(setup.scenario.with_settings(settings), cases)
    return fleet.batch(Setup(scenario, setup.plugins), range(total))


def by_case(joint: Batch, runs: int) -> Iterator[Batch]:
    """Yield the batch of each case of a joint flight, with its runs numbered from 0."""
    failures: dict[int, list[Failure]] = defaultdict(list)
    for failure in joint.failures:
        failures[failure.run // runs].append(replace(failure, run=failure.run % runs))
    warnings: dict[int, list[Doubt]] = defaultdict(list)
    for doubt in joint.warnings:
        concerned: dict[int, list[int]] = defaultdict(list)
        for run in doubt.runs:
            concerned[run // runs].append(run % runs)
        for case, own in concerned.items():
            warnings[case].append(replace(doubt, runs=tuple(own)))
    count = len(joint.indices) // runs
    for case in range(count):
        part = slice(case * runs, (case + 1) * runs)
        yield replace(
            joint,
            indices=joint.indices[part] % runs,
            values=_sliced(joint.values, part),
            failures=failures[case],
            cpu_seconds=joint.cpu_seconds / count,
            warnings=warnings[case],
            moments=None,
            draws=_sliced(joint.draws, part),
            events=_sliced(joint.events, part),
            event_positions={k: _sliced(v, part) for k, v in joint.event_positions.items()},
            ended=None if joint.ended is None else joint.ended[part],
            onsets=_sliced(joint.onsets, part),
        )


def _sliced(table: Mapping[str, Array], part: slice) -> dict[str, Array]:
    return {name: values[part] for name, values in table.items()}
