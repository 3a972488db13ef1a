"""The standard actuator."""

import math
from dataclasses import replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.variable import Variable
from simcore.errors import InputError
from simcore.numerics.angles import wrap
from simcore.numerics.matrices import dense
from simcore.numerics.servo import follow
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import Quantity, Seconds


class Servo:
    """A first-order `lag` with a `delay`, position limits and a `rate_limit`; ideal by default.

    An actuator that is no input of the plant, such as a radar pedestal, declares its own `unit`,
    and with `angle` turns the short way round.
    """

    def __init__(
        self,
        target: Variable,
        lag: Seconds = 0.0,
        delay: Seconds = 0.0,
        lower: Quantity | None = None,
        upper: Quantity | None = None,
        rate_limit: Quantity | None = None,
        initial: Quantity | None = None,
        unit: str | None = None,
        angle: bool | None = None,
    ) -> None:
        if unit is not None and target.unit not in ("", unit):
            raise KeyedError("unit", f"the plant's input is in {target.unit}")
        target = replace(target, unit=unit or target.unit, angle=target.angle or bool(angle))

        def value(key: str, given: Quantity | None, default: float, seconds: float = 0.0) -> float:
            with at_key(key):
                return default if given is None else target.convert(given, seconds)

        self.variable = replace(
            target,
            value=value("initial", initial, target.value),
            lower=value("lower", lower, target.lower),
            upper=value("upper", upper, target.upper),
        )
        self.rate_limit = value("rate_limit", rate_limit, math.inf, seconds=-1)
        if self.rate_limit <= 0 or self.variable.lower >= self.variable.upper:
            raise InputError("expected a positive `rate_limit`, and `lower` below `upper`")
        self.lag, self.delay = lag, delay
        self.instant = not lag and rate_limit is None

    def advance(
        self, position: Array, command: Array, rate_limit: Array, interval: float
    ) -> tuple[Array, Array]:
        error = dense(self._error(position, command))
        end, mean = position + follow(error, dense(rate_limit), self.lag, interval)
        return (wrap(end), wrap(mean)) if self.variable.angle else (end, mean)

    def saturated(self, position: Array, command: Array, rate_limit: Array) -> Mask:
        beyond = (command < self.variable.lower) | (command > self.variable.upper)
        if self.instant:
            return beyond
        return beyond | (np.abs(self._error(position, command)) / rate_limit > self.lag)

    def _error(self, position: Array, command: Array) -> Array:
        error = np.minimum(np.maximum(command, self.variable.lower), self.variable.upper) - position
        return wrap(error) if self.variable.angle else error
