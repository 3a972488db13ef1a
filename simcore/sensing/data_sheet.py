"""A sensor's errors beyond its white noise, in SI, and the part of them that a model is told."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.variable import Variable, column
from simcore.sensing.mounting import Axes, LeverArm
from simcore.sensing.wander import Wander


@dataclass(frozen=True)
class DataSheet:
    """reading = (1 + scale error) (the ideal one at the lever arm, in the turned axes)
    + bias + coloured noise, within the limits and stamped `clock_offset` too late.

    `bias`, `coloured_noise`, `scale_error` and `limits` have an entry for each channel, and
    `misalignment` one for each axis. The axes are turned by the rotation vector `mounting`, (3, 1),
    and then by the misalignment. `told` names the errors that the model knows of.
    """

    bias: tuple[Wander, ...]
    coloured_noise: tuple[Wander, ...]
    scale_error: tuple[float, ...]
    mounting: Array | None
    misalignment: tuple[Wander, ...]
    axes: Axes | None
    lever_arm: LeverArm | None
    limits: tuple[Variable, ...]
    clock_offset: float
    surroundings: tuple[Wander, ...]
    told: Collection[str]

    @property
    def gain(self) -> Array:
        return 1.0 + column(self.scale_error)

    @property
    def stamp_error(self) -> float:
        """The seconds by which the estimator's stamps are too late."""
        return 0.0 if "clock_offset" in self.told else self.clock_offset

    def mounted(self, values: Array, *, undo: bool = False) -> Array:
        """Return readings in body axes as they are in the axes of the mounting, or the reverse."""
        if self.axes is None or self.mounting is None:
            return values
        return self.axes.turned(values, -self.mounting if undo else self.mounting)

    def saturated(self, values: Array) -> Mask:
        """Return where readings, (channels, runs), stand at a limit."""
        below = values <= column(each.lower for each in self.limits)
        return below | (values >= column(each.upper for each in self.limits))

    def usable(self, values: Array) -> Array:
        """Return a measurement without the channels that a model knows to be saturated."""
        return np.where(self.saturated(values), np.nan, values) if "limits" in self.told else values

    def as_told(self) -> "DataSheet":
        """Return the sheet without the errors that the model is ignorant of."""
        told = self.told
        misalignment = self._part(
            self.misalignment, value="misalignment", sigma="misalignment_sigma"
        )
        mounting = self.mounting if "mounting" in told else None
        turned = mounting is not None or any(each.value or each.sigma for each in misalignment)
        return replace(
            self,
            bias=self._part(
                self.bias, value="bias", sigma="bias_sigma", drift="drift", markov="markov_bias"
            ),
            coloured_noise=self._part(self.coloured_noise, markov="coloured_noise"),
            scale_error=tuple(each * ("scale_error" in told) for each in self.scale_error),
            mounting=mounting,
            misalignment=misalignment,
            axes=self.axes if turned else None,
            lever_arm=self.lever_arm if "lever_arm" in told else None,
            limits=tuple(each if "limits" in told else Variable(each.name) for each in self.limits),
            surroundings=self.surroundings if "surroundings" in told else (),
        )

    def _part(
        self,
        errors: tuple[Wander, ...],
        *,
        value: str = "",
        sigma: str = "",
        drift: str = "",
        markov: str = "",
    ) -> tuple[Wander, ...]:
        """Keep those fields of the errors whose keys are told."""
        return tuple(
            replace(
                each,
                value=each.value * (value in self.told),
                sigma=each.sigma * (sigma in self.told),
                drift=each.drift * (drift in self.told),
                markov=each.markov * (markov in self.told),
            )
            for each in errors
        )
