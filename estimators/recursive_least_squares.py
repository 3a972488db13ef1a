"""On-line identification of an ARX model between named signals."""

from collections import deque

import numpy as np

from estimators.fading_memory import FadingMemory
from simcore.arrays import Array
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.variable import names_of
from simcore.errors import Refusal, suggest
from simcore.modelling.model import Model
from simcore.options.units import Seconds


class RecursiveLeastSquares:
    """Identify y(k) + a1 y(k-1) + ... = b1 u(k-d) + ... with a fading memory.

    `output` is a sensor channel, whose readings are the samples k; `inputs` are channels or
    commands. `orders` is (past outputs, terms per input, delay d). Fading stops at `fade_until`
    seconds. The estimate holds the latest readings by name, and `a1`.., `b1`.. (input by input)
    and `fading_weight`.
    """

    batched = True

    def __init__(
        self,
        model: Model,
        output: str = "",
        inputs: tuple[str, ...] = (),
        orders: tuple[int, int, int] = (2, 2, 1),
        weight: float = 0.05,
        adaptive: bool = True,
        fade_until: Seconds | None = None,
    ) -> None:
        self._channels = tuple(name for each in model.sensors.values() for name in names_of(each))
        self._commands = names_of(model.commands)
        self._output, self._inputs = output, inputs or self._commands
        if output not in self._channels:
            hint = suggest(output, self._channels)
            raise Refusal(f'rls needs the sensor channel to explain as "output"; {hint}')
        offered = (*self._channels, *self._commands)
        for name in self._inputs:
            if name not in offered:
                raise Refusal(f'rls has no channel or command "{name}"; {suggest(name, offered)}')
        self._past, self._terms, self._delay = orders
        count = self._terms * len(self._inputs)
        if min(orders) < 0 or self._past + count == 0:
            raise Refusal(f"orders: expected no negative entry and some term, found {orders}")
        self._coefficients = [f"a{i + 1}" for i in range(self._past)]
        self._coefficients += [f"b{i + 1}" for i in range(count)]
        start = np.zeros((self._past + count, model.runs))
        self._memory = FadingMemory(start, weight, adaptive=adaptive)
        self._fade_until = np.inf if fade_until is None else fade_until
        prior = dict(zip(model.names, model.prior()[0], strict=True))
        self._latest = {name: prior.get(name, np.zeros(model.runs)) for name in self._channels}
        self._fresh = dict(self._latest)
        depth = max(self._past + 1, self._delay + self._terms)
        unknown = np.full((1 + len(self._inputs), model.runs), np.nan)
        self._history: deque[Array] = deque([unknown] * depth, maxlen=depth)

    def predict(self, step: Step) -> None:
        """The coefficients are taken as constant between samples."""

    def update(self, reading: Reading) -> None:
        for name, values in zip(reading.channels, reading.values, strict=True):
            self._fresh[name] = values.copy()
            self._latest[name] = np.where(np.isnan(values), self._latest[name], values)
        if self._output not in reading.channels:
            return
        signals = dict(zip(self._commands, reading.command, strict=True)) | self._fresh
        self._history.appendleft(np.array([signals[n] for n in (self._output, *self._inputs)]))
        history = np.array(self._history)
        drives = history[self._delay : self._delay + self._terms, 1:].swapaxes(0, 1)
        design = np.concatenate([-history[1 : self._past + 1, 0], *drives])
        self._memory.fading = reading.time < self._fade_until
        self._memory.update(design[None], history[:1, 0])

    def estimate(self) -> Estimate:
        extras = dict(zip(self._coefficients, self._memory.parameters, strict=True))
        return Estimate(
            np.array(list(self._latest.values())),
            names=tuple(self._latest),
            extras={**extras, "fading_weight": self._memory.weight},
        )
