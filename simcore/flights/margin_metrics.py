"""Adding the margins to a batch of runs that has been flown."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcore.doubts import merged
from simcore.flights.batch import Batch
from simcore.flights.margins.copies import Copies, Pulse
from simcore.flights.margins.experiment import Experiment, Outcome
from simcore.flights.margins.plan import Plan
from simcore.instants import SAME_INSTANT
from simcore.tenancy import processor_time

_MOST_TICKS = 10_000
"""The longest window that is chosen unasked, which bounds the time and the memory."""
_RUNS_AT_ONCE = 100


def with_margins(batch: Batch, copies: Copies, keep: Sequence[int]) -> Batch:
    """Measure the margins of each run, if the scenario asks for them.

    A run that failed has no metrics. It is measured all the same if it is among those to `keep`,
    since the cause may be instability.
    """
    plan = copies.plan()
    if plan is None:
        return batch
    started, failed = processor_time(), {each.run for each in batch.failures}
    columns = {
        run: column
        for column, run in enumerate(batch.indices.tolist())
        if run not in failed or run in keep
    }
    runs, outcomes = list(columns), []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        some = runs[first : first + _RUNS_AT_ONCE]
        outcomes += _conducted(
            [each for run in some for each in _experiments(batch, columns[run], plan)], copies
        )
    measurements = sorted((each for each, _ in outcomes), key=lambda each: each.run)
    found = {(each.run, each.loop): each.metrics(plan.duration) for each in measurements}
    values = {name: np.full(len(batch.indices), np.nan) for name in plan.metrics}
    for run in {run for run, _ in found} - failed:
        for name, (kind, loops) in plan.metrics.items():
            values[name][columns[run]] = np.min([found[run, loop][kind] for loop in loops])
    return replace(
        batch,
        values={**batch.values, **values},
        warnings=merged([*batch.warnings, *(doubt for _, each in outcomes for doubt in each)]),
        margins=measurements,
        cpu_seconds=batch.cpu_seconds + processor_time() - started,
    )


def _experiments(batch: Batch, column: int, plan: Plan) -> list[Experiment]:
    """Return one for each break point, or none if the event for which they wait did not happen."""
    end = math.nan if batch.ended is None else float(batch.ended[column])
    marks = [float(each[column]) for each in (*batch.events.values(), *batch.onsets.values())]
    changes = np.array([0.0, *sorted(each for each in marks if each < end), end])
    start = float(batch.events[plan.at][column]) if isinstance(plan.at, str) else plan.at
    if start is None:
        longest = int(np.diff(changes).argmax())
        start = float(changes[longest : longest + 2].mean())
    if math.isnan(start + end):
        return []
    if plan.window is None:
        end = float(changes[changes > start + SAME_INSTANT].min(initial=end))
    else:
        end = min(end, start + plan.window)
    experiments = []
    for point in plan.points:
        first = point.ticks_before(start)
        count = point.ticks_before(end) - first
        count = count if plan.window else min(count, _MOST_TICKS)
        experiments.append(Experiment(int(batch.indices[column]), point, first, count=count))
    return experiments


def _conducted(experiments: Sequence[Experiment], copies: Copies) -> list[Outcome]:
    """Conduct experiments side by side, so that each round of their pulses shares a flight."""
    waiting = dict(enumerate(each.conduct() for each in experiments))
    outcomes: dict[int, Outcome] = {}
    responses = None
    while waiting:
        pulses: list[Pulse] = []
        for place, steps in list(waiting.items()):
            copies.beat()
            try:
                pulses += next(steps) if responses is None else steps.send(responses)
            except StopIteration as finished:
                outcomes[place] = finished.value
                del waiting[place]
        responses = copies.responses(pulses)
    return [outcomes[place] for place in sorted(outcomes)]
