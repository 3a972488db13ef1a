"""The margins of one loop in one run, and the metrics that they give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from simcore.numerics.stability_margins import WIDEST_DB, Margins
from simcore.scenarios.schema import MarginsTable, Specification


class Kind(NamedTuple):
    unit: str
    greatest: float


KINDS = {
    "gain_margin": Kind("dB", WIDEST_DB),
    "gain_margin_up": Kind("dB", WIDEST_DB),
    "gain_margin_down": Kind("dB", WIDEST_DB),
    "phase_margin": Kind("rad", math.pi),
    "delay_margin": Kind("s", math.inf),
    "disk_margin": Kind("", math.inf),
}
"""The metrics. Each is the least of all loops, and `LOOP.METRIC` is that of one."""


@dataclass(frozen=True)
class Measurement:
    """The `margins` at the break point `loop`, from a pulse of this `amplitude` at this `time`.

    `window` is the seconds of the response that were used. `curve` holds the open loop's
    "rad_s", "gain_db" and "phase_deg", in the first few runs.
    """

    run: int
    loop: str
    time: float
    window: float
    amplitude: float
    margins: Margins
    curve: Mapping[str, Sequence[float]] | None = None

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> "Measurement":
        """Undo `dataclasses.asdict`."""
        return cls(**{**fields, "margins": Margins(**fields["margins"])})

    def metrics(self, duration: float) -> dict[str, float]:
        """Return a value for each of `KINDS`. It is finite, so that a gate can take its mean."""
        found = self.margins
        if math.isnan(found.disk):
            return dict.fromkeys(KINDS, math.nan)
        up = min(found.gain_up_db, WIDEST_DB)
        down = abs(max(found.gain_down_db, found.gain_range_down_db))
        return {
            "gain_margin": min(up, down),
            "gain_margin_up": up,
            "gain_margin_down": down,
            "phase_margin": min(math.radians(found.phase_deg), math.pi),
            "delay_margin": min(found.delay_s, duration),
            "disk_margin": found.disk,
        }


def required_margins(specification: Specification) -> list[str]:
    """Return the margins that requirements name. A metric of the scenario's own keeps its name."""
    return [
        name
        for name in specification.requirements
        if name.rpartition(".")[2] in KINDS
        if name not in specification.metrics and name.partition(".")[0] not in specification.shadows
    ]


def margins_table(specification: Specification) -> MarginsTable | None:
    """Return how the scenario wants its margins measured, if it does."""
    if specification.margins is None and required_margins(specification):
        return MarginsTable()
    return specification.margins
