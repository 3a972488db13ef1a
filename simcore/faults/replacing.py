"""The faults that replace a value: hard-overs, steps of parameters and switches of mode."""

import math

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.roles import FaultPoint, Target
from simcore.contracts.variable import Variable, find_variable
from simcore.dispersions.distribution_table import Distribution
from simcore.dispersions.distributions import draw
from simcore.dispersions.draws import NOMINAL, Dispersed
from simcore.errors import InputError
from simcore.faults.sizes import settings, share, sizes
from simcore.numerics.random import Random
from simcore.options.checking import at_key
from simcore.options.units import PerSignal, Probability


class _Setting:
    """Replaces values; NaN leaves one as it is."""

    max_step = math.inf
    _to: Array

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return np.where(np.isnan(self._to), values, self._to)


class HardOver(_Setting):
    """Drives an actuator `to` a position, by default its upper limit."""

    points: tuple[FaultPoint, ...] = ("command",)

    def __init__(
        self, target: Target, to: PerSignal | None = None, dispersed: Dispersed = NOMINAL
    ) -> None:
        limits = [each.upper for each in target.variables]
        given = limits if to is None and np.isfinite(limits).all() else to
        self._to = sizes("to", given, target=target, dispersed=dispersed, default=np.nan)
        if to is None and not dispersed.covers("to") and np.isfinite(target.bounds[1]).all():
            self._to = target.bounds[1]
        if np.isnan(self._to).all():
            raise InputError("give `to`, since this actuator has no upper limit")


class ParameterStep(_Setting):
    """Sets plant parameters `to` new values."""

    points: tuple[FaultPoint, ...] = ("parameter",)

    def __init__(self, target: Target, to: PerSignal, dispersed: Dispersed = NOMINAL) -> None:
        self._to = settings("to", to, target=target, dispersed=dispersed)


class ModeSwitch(ParameterStep):
    """Switches the plant to one of its named modes.

    `extent` is the share of the way there: a number, or a distribution drawn once for each run.
    """

    def __init__(
        self,
        target: Target,
        mode: str,
        extent: Distribution | Probability = 1.0,
        random: Random | None = None,
        dispersed: Dispersed = NOMINAL,
    ) -> None:
        with at_key("mode"):
            find_variable(mode, [Variable(name) for name in target.modes], "mode of the plant")
        super().__init__(target, dict(target.modes[mode]))
        nominal = 1.0 if isinstance(extent, Distribution) else extent
        self._extent = dispersed.value(share("extent", nominal))
        if isinstance(extent, Distribution) and not dispersed.covers("extent"):
            with at_key("extent"):
                if random is None:
                    raise InputError("a distribution needs `random` to draw from")
                self._extent = draw(extent, share("extent", nominal), random.child("extent"))
            dispersed.record("extent", self._extent, unit="")

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        whole = super().apply(values, active, elapsed, time)
        return whole + (1.0 - self._extent) * (values - whole)
