"""Reporting the faults that never began, which only all runs together can show."""

import numpy as np

from simcore.doubts import Doubt
from simcore.flights.batch import Batch


def on_idle_faults(batch: Batch) -> tuple[list[Doubt], list[str]]:
    """Return a warning for each fault that no run met, and a note for each that some did not."""
    warnings, notes = [], []
    finished = ~np.isin(batch.indices, [each.run for each in batch.failures])
    for name, onsets in batch.onsets.items():
        spared = np.isinf(onsets) & finished
        if spared.any() and np.isinf(onsets).all():
            message = (
                f'the fault "{name}" never began, so these runs say nothing about it; its `when` '
                "was not met, or the runs ended before its onset"
            )
            warnings.append(Doubt("assumed", message, runs=tuple(batch.indices[spared].tolist())))
        elif spared.any():
            notes.append(f'The fault "{name}" never began in {spared.sum()} of {len(spared)} runs.')
    return warnings, notes
