"""The attitude filter of the `imufusion` package."""

import math
from collections.abc import Sequence
from typing import Annotated, NoReturn

import numpy as np

from plants.aircraft.earth import STANDARD_GRAVITY
from plugins.adapters.attitude_filter import AttitudeFilter
from simcore import Model, Refusal, Unit
from simcore.toolkit.arrays import Array
from simcore.toolkit.options import NotNegative, Radians, Seconds, optional_module

_Angle = Annotated[Radians, NotNegative]
_REJECTION = math.radians(10.0)
_MICROTESLA = 1e-6


class ImuFusion(AttitudeFilter):
    """The AHRS algorithm of x-io Technologies' Fusion, with its own settings given in SI.

    A rejection of 0 is switched off. `bias_at_rest` adds its estimate of the gyro's bias, which
    takes any slow turn for a bias.

    `gain` is how fast the accelerometer and the magnetometer correct the gyro. They are ignored
    while they disagree with the estimate by more than the angles `acceleration_rejection` and
    `magnetic_rejection`, until `rejection_timeout` has passed.
    """

    def __init__(
        self,
        model: Model,
        period: float,
        gain: Annotated[float, NotNegative, Unit("1/s")] = 0.5,
        acceleration_rejection: _Angle = _REJECTION,
        magnetic_rejection: _Angle = _REJECTION,
        rejection_timeout: Seconds = 5.0,
        bias_at_rest: bool = False,
    ) -> None:
        super().__init__(model, period, "imufusion")
        fusion = optional_module("imufusion", "imufusion")
        settings = fusion.AhrsSettings()  # whose constructor ignores a convention
        settings.convention, settings.sample_rate = fusion.CONVENTION_NED, 1.0 / period
        settings.gain, settings.rejection_timeout = gain, rejection_timeout
        settings.acceleration_rejection = math.degrees(acceleration_rejection)
        settings.magnetic_rejection = math.degrees(magnetic_rejection)
        runs = range(model.runs)
        self._peers = [fusion.Ahrs().set_settings(settings) for _ in runs]
        at_rest = fusion.BiasSettings(sample_rate=1.0 / period)
        self._biases = [fusion.Bias().set_settings(at_rest) for _ in runs if bias_at_rest]

    def advance(self, run: int, rates: Array, force: Array | None, field: Array | None) -> None:
        if force is not None and self._unaligned[run]:
            self._peers[run].set_quaternion(_levelled(force))
        rates, absent = np.degrees(rates), np.zeros(3)
        self._peers[run].update(
            self._biases[run].update(rates) if self._biases else rates,
            absent if force is None else force / STANDARD_GRAVITY,
            absent if field is None else field / _MICROTESLA,
        )

    def quaternion(self, run: int) -> Sequence[float]:
        return [float(each) for each in self._peers[run].get_quaternion()]

    def __deepcopy__(self, memo: object) -> NoReturn:
        raise Refusal(
            '"imufusion" cannot save its state, so it cannot go back for late readings; '
            "choose another `estimator.late`"
        )


def _levelled(force: Array) -> Array:
    """Return the quaternion of a body at rest that feels `force`, and heads north.

    Fusion starts level. On its way to a tilt it also turns, which only a compass would undo.
    """
    x, y, z = force
    roll, pitch = math.atan2(-y, -z), math.atan2(x, math.hypot(y, z))
    cos_roll, sin_roll = math.cos(roll / 2), math.sin(roll / 2)
    cos_pitch, sin_pitch = math.cos(pitch / 2), math.sin(pitch / 2)
    return np.array(
        [cos_pitch * cos_roll, cos_pitch * sin_roll, sin_pitch * cos_roll, -sin_pitch * sin_roll]
    )
