"""The full record of a few runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from simcore import limits
from simcore.arrays import Array, Signals
from simcore.contracts.metric import Frame
from simcore.errors import InputError, suggest
from simcore.kernel.loop import Loop


@dataclass(frozen=True)
class History:
    """Every signal of one run at each controller tick: `history["estimate.east"]`."""

    time: Array
    signals: Signals
    units: Mapping[str, str]

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise InputError(f'there is no signal "{name}"; {suggest(name, self.signals)}')
        return self.signals[name]


class Recorder:
    """Keeps the signals of the runs in `columns`, which maps run index to batch column."""

    def __init__(self, loop: Loop, columns: Mapping[int, int]) -> None:
        self._loop, self._runs, self._columns = loop, list(columns), list(columns.values())
        self._units = {name: each.unit for name, each in loop.signals.items()}
        self._times: list[float] = []
        self._rows: list[Array] = []
        self._live: list[Array] = []
        self._getters = list(loop.getters.values())
        estimate = loop.estimate
        self._sigmas = estimate.names if estimate.covariance is not None else ()
        self._units |= {f"sigma.{name}": self._units[f"estimate.{name}"] for name in self._sigmas}
        self._units |= {f"mode.{name}": "" for name in estimate.mode_names}
        ticks = loop.parts.specification.duration / float(loop.parts.period)
        remedy = "shorten `duration`, lower `controller.rate` or keep fewer histories"
        limits.require_memory(ticks * len(self._units) * len(columns), "the histories", remedy)

    def record(self, frame: Frame, traces: Callable[[], Signals]) -> None:
        if not self._runs:
            return
        estimate, extra = frame.estimate, traces()
        if not self._times:
            self._units |= dict.fromkeys(extra, "")
        rows = [get() for get in self._getters]
        if estimate.covariance is None:
            rows += [estimate.sigma(name) for name in self._sigmas]
        elif self._sigmas:
            rows += list(np.sqrt(np.abs(np.einsum("iir->ir", estimate.covariance))))
        if estimate.mode_weights is not None:
            rows += list(estimate.mode_weights)
        self._times.append(frame.time)
        rows += extra.values()
        span = max(self._columns) + 1
        self._rows.append(np.array([row[:span] for row in rows])[:, self._columns].T)
        self._live.append(self._loop.parts.status.live[self._columns] * 1.0)

    def histories(self) -> dict[int, History]:
        if not self._times:
            return {}
        time, values, live = np.array(self._times), np.array(self._rows), np.array(self._live)
        histories = {}
        for slot, run in enumerate(self._runs):
            count = int(live[:, slot].sum()) + 1  # with the first instant after its end
            signals = dict(zip(self._units, values[:count, slot].T.copy(), strict=True))
            histories[run] = History(time[:count], signals, self._units)
        return histories
