"""The oscillatory failure of a sensor or an actuator."""

import math

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.roles import FaultPoint, Target
from simcore.contracts.variable import Variable
from simcore.dispersions.draws import NOMINAL, Dispersed
from simcore.doubts import doubt
from simcore.faults.kinds import Stuck
from simcore.faults.sizes import sizes
from simcore.options.units import Hertz, PerSignal, Radians

_STEPS = 64
"""The steps in one cycle on an actuator. Their staircase has the sine's amplitude within 0.04 %."""
_FEWEST_STEPS = 8
"""The steps in one cycle, below which a staircase is no longer a sine."""


class Oscillation:
    """Adds `size` sin(2 pi `frequency` t + `phase`) to a reading or an actuator's command.

    The time t counts from the onset. With `solid`, the oscillation replaces the signal, and swings
    about its last healthy value.
    """

    points: tuple[FaultPoint, ...] = ("reading", "command")

    def __init__(
        self,
        target: Target,
        size: PerSignal,
        frequency: Hertz,
        phase: Radians = 0.0,
        solid: bool = False,
        dispersed: Dispersed = NOMINAL,
    ) -> None:
        self._size = sizes("size", size, target=target, dispersed=dispersed)
        self._frequency = dispersed.value(Variable("frequency", "Hz", value=frequency, lower=0.0))
        self._phase = dispersed.value(Variable("phase", "rad", value=phase))
        self._stuck = Stuck() if solid else None
        self.max_step = 1.0 / (_STEPS * frequency)
        if target.point == "command":
            doubt(
                "integration",
                "an actuator's oscillation is followed in steps that suit its stated `frequency`, "
                "and a run drew a far higher one; state the highest that is drawn",
                runs=self._frequency * self.max_step * _FEWEST_STEPS > 1.0,
            )

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        if self._stuck is not None:
            held = self._stuck.apply(values, active, elapsed, time)
            values = np.where(self._size == 0.0, values, held)
        swing: Array = np.sin(math.tau * self._frequency * elapsed + self._phase)
        return values + self._size * swing
