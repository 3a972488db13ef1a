"""The built-in faults. Each maps healthy values, (targets, runs), to faulty ones."""

import math
from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Annotated

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.roles import FaultPoint, Target
from simcore.contracts.variable import Variable
from simcore.dispersions.draws import NOMINAL, POSITIVE, Dispersed
from simcore.errors import InputError
from simcore.faults.replacing import HardOver as HardOver
from simcore.faults.replacing import ModeSwitch as ModeSwitch
from simcore.faults.replacing import ParameterStep as ParameterStep
from simcore.faults.sizes import share, sizes
from simcore.instants import SECOND
from simcore.numerics.random import Random
from simcore.options.units import Duration, PerSignal, Probability, Unit

Points = tuple[FaultPoint, ...]
Factor = Annotated[float, Unit("")]


class Bias:
    """Adds `size` to a reading."""

    points: Points = ("reading",)

    def __init__(self, target: Target, size: PerSignal, dispersed: Dispersed = NOMINAL) -> None:
        self._size = sizes("size", size, target=target, dispersed=dispersed)

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return values + self._size


class Trim(Bias):
    """Adds `size` to what the plant feels of an actuator, unseen by its position sensor.

    The sum stays within the actuator's stops.
    """

    points = ("effect",)
    max_step = math.inf

    def __init__(self, target: Target, size: PerSignal, dispersed: Dispersed = NOMINAL) -> None:
        super().__init__(target, size, dispersed=dispersed)
        self._lower, self._upper = target.bounds

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        # A loss of effectiveness may already have left the effect outside the travel.
        lower, upper = np.minimum(self._lower, values), np.maximum(self._upper, values)
        return np.clip(values + self._size, lower, upper)


class Drift:
    """Adds an error to a reading that grows at `rate`."""

    points: Points = ("reading",)

    def __init__(self, target: Target, rate: PerSignal, dispersed: Dispersed = NOMINAL) -> None:
        self._rate = sizes("rate", rate, target=target, dispersed=dispersed, seconds=-1)

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return values + self._rate * elapsed


class Ramp(Drift):
    """Moves a plant parameter at `rate`."""

    points = ("parameter",)


class Scale:
    """Multiplies a reading or a plant parameter by `factor`."""

    points: Points = ("reading", "parameter")
    max_step = math.inf

    def __init__(self, factor: Factor, dispersed: Dispersed = NOMINAL) -> None:
        self._factor = dispersed.value(Variable("factor", value=factor))

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return values * self._factor


class Effectiveness(Scale):
    """Leaves the share `factor` of an actuator's effect, unseen by its position sensor."""

    points = ("effect",)


class Floating(Effectiveness):
    """A surface that trails freely and has no effect."""

    def __init__(self) -> None:
        super().__init__(0.0)


class RateLimit:
    """Lowers an actuator's rate limit `to` a value, or by a `factor`."""

    points: Points = ("rate_limit",)
    max_step = math.inf

    def __init__(
        self,
        target: Target,
        to: PerSignal | None = None,
        factor: Probability | None = None,
        dispersed: Dispersed = NOMINAL,
    ) -> None:
        if (to is None) == (factor is None):
            raise InputError("give either `to` or `factor`")
        self._to: Array = np.array([np.inf])
        self._factor: Array | None = None
        if factor is None:
            rates = sizes(
                "to",
                to,
                target=target,
                dispersed=dispersed,
                seconds=-1,
                default=np.nan,
                lower=POSITIVE,
            )
            self._to = np.where(np.isnan(rates), np.inf, rates)
        else:
            self._factor = dispersed.value(replace(share("factor", factor), lower=POSITIVE))
        if (self._to <= 0).any() or factor == 0:
            raise InputError('expected a positive rate limit; for none at all, use "stuck"')

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        if self._factor is None:
            return np.minimum(values, self._to)
        if np.isinf(values).any():
            raise InputError("a rate-limit fault with a `factor` needs an actuator's `rate_limit`")
        return values * self._factor


class Stuck:
    """Holds a reading or an actuator at its last healthy value."""

    points: Points = ("reading", "position")
    max_step = math.inf

    def __init__(self) -> None:
        self._held: Array | None = None

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        if self._held is None:
            self._held = values
        keeps = (active | np.isnan(values)) & ~np.isnan(self._held)  # a lost sample is no value
        self._held = np.where(keeps, self._held, values)
        return self._held


class Dropout:
    """Loses readings, each with this `probability`."""

    points: Points = ("reading",)

    def __init__(
        self, random: Random, probability: Probability = 1.0, dispersed: Dispersed = NOMINAL
    ) -> None:
        self._random = random
        self._probability = dispersed.value(share("probability", probability))

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return np.where(self._random.uniform() < self._probability, np.nan, values)


class Spikes:
    """Adds plus or minus `size` to a reading, with this `probability` per sample."""

    points: Points = ("reading",)

    def __init__(
        self,
        target: Target,
        random: Random,
        size: PerSignal,
        probability: Probability = 0.1,
        dispersed: Dispersed = NOMINAL,
    ) -> None:
        self._size = sizes("size", size, target=target, dispersed=dispersed)
        self._random = random
        self._probability = dispersed.value(share("probability", probability))

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        hit = self._random.uniform() < self._probability
        return values + hit * self._size * np.sign(self._random.normal(len(values)))


class Noise:
    """Adds white noise of standard deviation `sigma` to a reading."""

    points: Points = ("reading",)

    def __init__(
        self, target: Target, random: Random, sigma: PerSignal, dispersed: Dispersed = NOMINAL
    ) -> None:
        self._sigma = sizes("sigma", sigma, target=target, dispersed=dispersed, lower=0.0)
        self._random = random

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        return values + self._sigma * self._random.normal(len(values))


class Delay:
    """Reports, as if it were fresh, the latest sample that is at least `delay` old."""

    points: Points = ("reading",)

    def __init__(self, delay: Duration, dispersed: Dispersed = NOMINAL) -> None:
        self._delay = dispersed.value(Variable("delay", "s", value=delay, lower=0.0))
        self._past: deque[tuple[float, Array]] = deque()

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        self._past.append((time, values))
        due = time - self._delay + 1 / SECOND  # allow for the rounding of the clock
        while len(self._past) > 1 and self._past[1][0] <= due.min():
            self._past.popleft()
        late, newest = self._past[0][1], due.max()
        for taken, sample in islice(self._past, 1, None):
            if taken > newest:
                break
            late = np.where(taken <= due, sample, late)
        return late
