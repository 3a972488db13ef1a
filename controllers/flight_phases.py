"""The take-off and the landing of a multirotor, decided from its estimate alone."""

from enum import IntEnum
from typing import Annotated

import numpy as np

from simcore import Unit
from simcore.toolkit.arrays import Array, Mask
from simcore.toolkit.options import Duration, Metres, NotNegative, Options, Positive

_Speed = Annotated[float, Positive, Unit("m/s")]
_CLEAR_HEIGHT = 0.5
"""In metres, the climb after which the vehicle may tilt to steer. It is our value."""
_ALOFT = 2.0
"""In metres, the estimated height above which a start is one in flight, well beyond its error."""
_UNLOADED = 0.3
"""The share of its thrust on which no vehicle could stay in the air. It is our value."""


class Phase(IntEnum):
    """What the controller believes the vehicle to be doing."""

    RESTING = 0
    TAKING_OFF = 1
    FLYING = 2
    LANDING = 3


class GroundHandling(Options):
    """How a multirotor leaves the ground and returns to it. The defaults are our values."""

    height: Metres = 0.0
    """The reference's `up` at or below which the vehicle is to be on the ground, in metres."""
    approach: Annotated[Metres, NotNegative] = 0.0
    """The height above that within which a sinking reference begins the landing, in metres."""
    take_off_speed: _Speed = 1.0
    """The climb with which it leaves the ground, in m/s."""
    landing_speed: _Speed = 0.6
    """The sink with which it meets the ground, in m/s."""
    ramp: Duration = 0.8
    """The seconds in which the thrust rises from nothing, or falls to it."""


class FlightPhases:
    """Each run's `phase`, and the `throttle` from 0 to 1 that scales its thrust.

    The estimated height is too coarse to show the ground. A landing vehicle therefore sinks at a
    steady speed, and whenever it is held up, the throttle falls. In the air it then sinks again,
    which restores the throttle. If it still stands with little thrust left, it has landed.
    """

    def __init__(self, options: GroundHandling, runs: int, period: float) -> None:
        self._options, self._change = options, period / options.ramp
        self.phase = np.full(runs, Phase.RESTING.value)
        self.throttle = np.zeros(runs)
        self._rest_height: Array | None = None

    def advance(self, up: Array, climb: Array, wanted_up: Array, wanted_climb: Array) -> None:
        """Take one tick's estimated height and climb, and those of the reference."""
        options, phase = self._options, self.phase
        if self._rest_height is None:
            aloft = up > options.height + _ALOFT
            phase[aloft], self.throttle[aloft], self._rest_height = Phase.FLYING, 1.0, up
        resting = phase == Phase.RESTING
        self._rest_height = np.where(resting, up, self._rest_height)
        wanted = wanted_up - options.height
        down = wanted <= np.where(wanted_climb < 0.0, options.approach, 0.0)
        held = (phase == Phase.LANDING) & (np.abs(climb) < options.landing_speed / 2.0)
        self.throttle = np.clip(self.throttle + np.where(held, -1, 1) * self._change, 0.0, 1.0)
        clear = up - self._rest_height > np.minimum(wanted, _CLEAR_HEIGHT)
        rising = (self.throttle == 1.0) & (climb > options.take_off_speed / 2.0)

        phase[(phase == Phase.TAKING_OFF) & clear & rising] = Phase.FLYING
        phase[(phase == Phase.LANDING) & ~down & (self.throttle == 1.0)] = Phase.FLYING
        phase[(resting | (phase == Phase.LANDING)) & ~down] = Phase.TAKING_OFF
        phase[~resting & down] = Phase.LANDING
        phase[(phase == Phase.LANDING) & held & (self.throttle < _UNLOADED)] = Phase.RESTING
        self.throttle[phase == Phase.RESTING] = 0.0

    @property
    def resting(self) -> Mask:
        """The runs whose rotors are to be stopped."""
        return np.asarray(self.phase == Phase.RESTING)

    @property
    def airborne(self) -> Mask:
        """The runs in which an error of velocity is not the ground's doing."""
        return np.asarray((self.phase >= Phase.FLYING) & (self.throttle == 1.0))

    @property
    def free_axes(self) -> Mask:
        """Where an integral may act, (3, runs). At take-off, the vertical one finds the weight."""
        return np.array([self.airborne, self.airborne, self.throttle == 1.0])

    def guidance(self, velocity: Array, acceleration: Array) -> tuple[Array, Array]:
        """Return the velocity and acceleration to fly with, given those of the reference."""
        options = self._options
        leaving, landing = self.phase == Phase.TAKING_OFF, self.phase == Phase.LANDING
        replaced = np.array([leaving, leaving, leaving | landing])
        steady = np.zeros_like(velocity)
        steady[2] = np.where(leaving, options.take_off_speed, -options.landing_speed)
        return np.where(replaced, steady, velocity), np.where(replaced, 0.0, acceleration)
