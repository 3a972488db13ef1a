"""The model with which a rocket's flight computer estimates its height and its climb."""

import math
from typing import Annotated

import numpy as np

from plants.aircraft.earth import STANDARD_GRAVITY
from simcore import Conditions, LinearPlant, Unit, Variable
from simcore.toolkit.arrays import Array
from simcore.toolkit.options import Metres, NotNegative, Positive

_PORT_TIME = 0.3
"""In seconds, the correlation time of the port's error: about one passage through Mach 1."""


class RocketAltitude(LinearPlant):
    """up'' = force_x - g, driven by an accelerometer along the axis of a rocket that flies upright.

    It knows nothing of the motor or the drag. `force_noise` is the noise density of the
    acceleration. The axis is not quite vertical, so `tilt_noise` adds a density in proportion to
    the measured force.

    A barometer reads `up` plus `port_error`. While the estimated climb exceeds `lockout_speed`,
    that error is a Gauss-Markov process of deviation `port_sigma`, and otherwise it dies away. A
    filter therefore coasts on its accelerometer through the transonic range: a Mach lockout.
    """

    states = (Variable("up", "m"), Variable("v_up", "m/s"), Variable("port_error", "m"))
    inputs = (Variable("force_x", "m/s^2", value=STANDARD_GRAVITY),)
    a = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, -1.0 / _PORT_TIME]])
    b = np.array([[0.0], [1.0], [0.0]])
    offset = np.array([0.0, -STANDARD_GRAVITY, 0.0])

    def __init__(
        self,
        force_noise: Annotated[float, NotNegative, Unit("m/s^1.5")] = 0.3,
        tilt_noise: Annotated[float, NotNegative, Unit("s^0.5")] = 0.03,
        lockout_speed: Annotated[float, Positive, Unit("m/s")] = 200.0,
        port_sigma: Annotated[Metres, NotNegative] = 300.0,
    ) -> None:
        self._force_noise, self._tilt_noise = force_noise, tilt_noise
        self._lockout_speed, self._port_sigma = lockout_speed, port_sigma

    def process_noise(self, state: Array, at: Conditions, interval: float) -> Array:
        density = self._force_noise**2 + (self._tilt_noise * at["force_x"]) ** 2
        renewed = -math.expm1(-2.0 * interval / _PORT_TIME) * self._port_sigma**2
        covariance = np.zeros((3, 3, state.shape[1]))
        covariance[0, 0] = density * interval**3 / 3.0
        covariance[0, 1] = covariance[1, 0] = density * interval**2 / 2.0
        covariance[1, 1] = density * interval
        covariance[2, 2] = np.where(np.abs(state[1]) > self._lockout_speed, renewed, 0.0)
        return covariance
