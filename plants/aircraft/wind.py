"""Steady wind, shear, discrete gusts and Dryden turbulence (MIL-F-8785C, section 3.7)."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from simcore.arrays import Array
from simcore.contracts.variable import Variable, column
from simcore.numerics.integration import discretise, discretise_noise
from simcore.options.checking import Options
from simcore.options.units import Duration, Metres, NotNegative, Positive, Seconds, Unit

Speed = Annotated[float, Unit("m/s")]
_Gradient = Annotated[float, Unit("1/s")]


class Gust(Options):
    """A pulse of the shape 1 - cos, which reaches `peak` halfway through `duration`."""

    onset: Seconds
    duration: Duration
    peak: tuple[Speed, Speed, Speed]


class Wind(Options):
    """The air's velocity towards east, north and up. `shear` is its growth per metre of height,
    `turbulence` the standard deviation on each axis, and `scale` the turbulence's length."""

    steady: tuple[Speed, Speed, Speed] = (0.0, 0.0, 0.0)
    shear: tuple[_Gradient, _Gradient, _Gradient] = (0.0, 0.0, 0.0)
    gusts: Sequence[Gust] = ()
    turbulence: Annotated[float, NotNegative, Unit("m/s")] = 0.0
    scale: Annotated[Metres, Positive] = 533.4

    def mean(self, up: Array, time: float) -> Array:
        """Return the wind without turbulence, towards north, east and down."""
        wind = column(self.steady) + column(self.shear) * up
        for gust in self.gusts:
            if 0.0 < (phase := (time - gust.onset) / gust.duration) < 1.0:
                wind += column(gust.peak) * math.sin(math.pi * phase) ** 2
        return np.array([wind[1], wind[0], -wind[2]])


class Dryden:
    """Shaping filters for a frozen field crossed at `speed`, along, across and below the heading.

    With T = scale / speed they are 1 / (1 + T s) along, and (1 + sqrt(3) T s) / (1 + T s)^2 on
    the other axes, each as two lags in series.
    """

    def __init__(self, wind: Wind, speed: float) -> None:
        sigma, rate = wind.turbulence, speed / wind.scale
        names = ("gust_u", "gust_v", "gust_w", "gust_v_lag", "gust_w_lag")
        self.states = tuple(Variable(name, "m/s") for name in names)
        self.matrix = -rate * np.eye(5)
        self.matrix[1, 3] = self.matrix[2, 4] = rate * (1.0 - math.sqrt(3.0))
        drive = np.zeros((5, 3))
        drive[0, 0], drive[3, 1], drive[4, 2] = math.sqrt(2.0), 1.0, 1.0
        drive[1, 1] = drive[2, 2] = math.sqrt(3.0)
        self._density = sigma**2 * rate * drive @ drive.T
        self._steps: dict[float, tuple[Array, Array]] = {}

    def over(self, interval: float) -> tuple[Array, Array]:
        """Return the exact transition matrix and noise covariance."""
        if interval not in self._steps:
            self._steps[interval] = (
                discretise(self.matrix, np.zeros((5, 0)), interval)[0],
                discretise_noise(self.matrix, self._density, interval),
            )
        return self._steps[interval]
