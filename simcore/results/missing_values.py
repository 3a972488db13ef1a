"""The warnings and notes on runs that finished without a value of a metric."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from simcore.doubts import Doubt
from simcore.results.result import ResultData

_Result = TypeVar("_Result", bound=ResultData)


def with_remarks_on_values(result: _Result) -> _Result:
    """Return a fresh result with what its reader must know of missing and too few values.

    A missing value is ordinary for some metrics, such as the delay of a detection without a fault.
    So it draws a warning only if a requirement rests on the metric, or if every run ended before
    the metric's window. Otherwise, a metric that was asked for and has no value gets a note.
    """
    spec, finished = result.scenario.specification, ~(result.lost | result.diverged)
    warnings, notes = [], []
    for name, values in result.values.items():
        lacking = np.isnan(values) & finished
        if not lacking.any():
            continue
        reason, window = result.why_no_value(name), result.window_of(name)
        if name in spec.requirements:
            said = f"the requirement on {name} cannot judge the runs without a value: {reason}"
        elif window and (result.lengths[finished] < window[0]).all():
            said = f"no run has a value of {name}: {reason}"
        else:
            if name in spec.metrics and name not in result.metrics:
                notes.append(f"No run has a value of {name}: {reason}.")
            continue
        runs, time = result.indices[lacking].tolist(), float(result.lengths[lacking].min())
        warnings.append(Doubt("no-value", said, runs=tuple(runs), time=time))
    notes += [
        f"It takes {each.runs_needed} runs with a value to show the {each.statistic} of "
        f"{each.metric}."
        for each in result.requirements
        if each.runs_needed
    ]
    if not warnings and not notes:
        return result
    return replace(result, warnings=(*result.warnings, *warnings), notes=(*result.notes, *notes))
