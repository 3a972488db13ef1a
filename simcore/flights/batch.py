"""What a flight of some runs yields, and how the yields of several batches join."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from simcore.arrays import Array, Indices
from simcore.batching.ledger import Flown, combined
from simcore.doubts import Doubt, merged
from simcore.envelopes.moments import Moments
from simcore.flights.margins.measurement import Measurement
from simcore.flights.scorecard import MetricInfo
from simcore.kernel.history import History
from simcore.kernel.status import Failure


@dataclass(frozen=True)
class Batch:
    """The outcome of some runs: one value per run and metric, and a few full histories.

    `events` has each event's time, or NaN, and `event_positions` the plant's east, north and up
    there. `ended` is each run's last time, and `onsets` says when each fault began, or is infinite.
    `margins` has the details behind the metrics of that name.
    """

    indices: Indices
    values: Mapping[str, Array]
    info: Mapping[str, MetricInfo]
    failures: Sequence[Failure] = ()
    histories: Mapping[int, History] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    warnings: Sequence[Doubt] = ()
    batching: Sequence[Flown] = ()
    notes: Sequence[str] = ()
    moments: Moments | None = None
    draws: Mapping[str, Array] = field(default_factory=dict)
    draw_units: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, Array] = field(default_factory=dict)
    event_positions: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    ended: Array | None = None
    onsets: Mapping[str, Array] = field(default_factory=dict)
    margins: Sequence[Measurement] = ()

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        info: dict[str, MetricInfo] = {}
        for batch in batches:
            info |= {k: v for k, v in batch.info.items() if v.freedom or k not in info}
        indices = np.concatenate([batch.indices for batch in batches])
        order = np.argsort(indices)
        units = {name: unit for each in batches for name, unit in each.draw_units.items()}

        def in_order(name: str, tables: Sequence[Mapping[str, Array]]) -> Array:
            gaps = (np.full(len(each.indices), np.nan) for each in batches)
            parts = [table.get(name, gap) for table, gap in zip(tables, gaps, strict=True)]
            return np.concatenate(parts)[order]

        def all_in_order(tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
            names = dict.fromkeys(name for table in tables for name in table)
            return {name: in_order(name, tables) for name in names}

        ends = all_in_order([{} if each.ended is None else {"": each.ended} for each in batches])
        placed = dict.fromkeys(name for each in batches for name in each.event_positions)
        values = {name: in_order(name, [each.values for each in batches]) for name in info}
        failures = sorted((f for each in batches for f in each.failures), key=lambda f: f.run)
        histories = dict(sorted(pair for each in batches for pair in each.histories.items()))
        seconds = sum(each.cpu_seconds for each in batches)
        warnings = merged(doubt for each in batches for doubt in each.warnings)
        moments = [each.moments for each in batches if each.moments is not None]
        return cls(
            indices[order],
            values,
            info=info,
            failures=failures,
            histories=histories,
            cpu_seconds=seconds,
            warnings=warnings,
            batching=combined(flown for each in batches for flown in each.batching),
            notes=sorted({note for each in batches for note in each.notes}),
            moments=reduce(Moments.joined, moments) if moments else None,
            draws={name: in_order(name, [each.draws for each in batches]) for name in units},
            draw_units=units,
            events=all_in_order([each.events for each in batches]),
            event_positions={
                name: all_in_order([each.event_positions.get(name, {}) for each in batches])
                for name in placed
            },
            ended=ends.get(""),
            onsets=all_in_order([each.onsets for each in batches]),
            margins=sorted((m for each in batches for m in each.margins), key=lambda m: m.run),
        )
