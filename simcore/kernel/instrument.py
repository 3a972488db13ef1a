"""A sensor together with its errors."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.bounds import Bounds
from simcore.contracts.sensor import Sensor
from simcore.contracts.variable import angle_rows, names_of, per_variable
from simcore.dispersions.draws import NOMINAL, SHARED_CLOCK, Dispersed, option_per_signal
from simcore.doubts import doubt
from simcore.errors import check_shape
from simcore.faults.schedule import ScheduledFault
from simcore.faults.sizes import share
from simcore.kernel.clock import nanoseconds
from simcore.numerics.angles import wrap_rows
from simcore.numerics.random import Random
from simcore.options.checking import KeyedError, at_key
from simcore.scenarios.sensor_table import SensorTable
from simcore.sensing.data_sheet import DataSheet
from simcore.sensing.true_errors import TrueErrors

_SIGMAS_PER_QUANTUM = 12.0**0.5
"""The width of a uniform rounding error, in its own standard deviations."""


class Instrument:
    """Reads what the data `sheet` says, plus white noise; then rounding, faults and dropouts act.

    `is_known` says that the model takes the readings as known signals, and not as measurements.
    `stamp_shift` is the nanoseconds from the taking of a sample to its stamp. A `tap` may change
    each sample after the faults have.
    """

    def __init__(
        self,
        sensor: Sensor,
        sheet: DataSheet,
        *,
        table: SensorTable,
        period: Fraction,
        random: Random,
        is_known: bool,
        dispersed: Dispersed = NOMINAL,
    ) -> None:
        self.sensor, self.sheet, self.table, self.period = sensor, sheet, table, period
        self.channels = names_of(sensor.channels)
        self._is_known = is_known
        self.stamp_shift = nanoseconds(sheet.stamp_error)
        if is_known and sheet.stamp_error < 0.0:
            raise KeyedError(
                "clock_offset",
                "a known signal is used as it arrives, so it cannot be stamped earlier; "
                "give the other sensors the opposite offset",
            )
        self._faults: list[tuple[ScheduledFault, bool]] = []
        self._angles = angle_rows(sensor.channels)
        self._range = Bounds(sheet.limits)
        streams = ("noise", "detect", "clutter", "dropout", "jitter")
        self._random = {name: random.child(name) for name in streams}
        _refuse_shared(dispersed, table)
        self._sigma, self._quantum = self._white_errors(dispersed)
        self.quantised = bool(self._quantum.any())
        self._dropout = dispersed.value(share("dropout", table.dropout))
        self._drops = bool(self._dropout.any())
        self._errors = TrueErrors(
            sensor, sheet, period=float(period), random=random, dispersed=dispersed
        )
        self._whole_bias = self.bias
        self.values: Array = np.full_like(self.bias, np.nan)
        self.ideal = self.values
        self._latencies = dispersed.waits("latency", table.latency)
        self._delays = [
            (nanoseconds(max(latency + float(i * period), sheet.stamp_error)), runs, i)
            for latency, runs in self._latencies
            for i in range(table.jitter + 1)
        ]
        self.rivals: Array | None = None
        self.tap: Callable[[Array], Array] | None = None

    @property
    def bias(self) -> Array:
        """The bias of the next sample, without faults."""
        return self._errors.bias.values

    @property
    def greatest_age(self) -> float:
        """The longest time, in seconds, from a reading's stamp to its arrival."""
        latest = self._latencies[-1][0] + self.table.jitter * float(self.period)
        return max(latest - self.sheet.stamp_error, 0.0)

    @property
    def assumed_sigma(self) -> Array:
        """The white error that a model should expect: noise and rounding."""
        noise, quantum = self._white_errors(NOMINAL)
        sigma: Array = np.hypot(noise, quantum / _SIGMAS_PER_QUANTUM)
        return sigma[:, 0]

    def add_fault(self, fault: ScheduledFault, *, is_bias: bool) -> None:
        self._faults.append((fault, is_bias))

    def bias_of(self, channel: str) -> Array:
        """Return the latest sample's bias, (1, runs), with the faults that add one."""
        return self._whole_bias[[self.channels.index(channel)]]

    def sample(self, truth: Signals) -> Array:
        size, random = len(self.channels), self._random
        self._whole_bias = self.bias
        ideal, values = self._errors.read(truth)
        values = values + self._sigma * random["noise"].normal(size)
        if self.quantised:
            rounded = self._quantum * np.rint(values / self._quantum)
            values = np.where(self._quantum > 0.0, rounded, values)
        for fault, is_bias in self._faults:
            healthy, values = values, fault.act(values)
            if is_bias:
                self._whole_bias = self._whole_bias + np.nan_to_num(values - healthy)
        if self.tap is not None:
            values = self.tap(values)
        values = self._range.hold(wrap_rows(values, self._angles))
        detected = self.sensor.detect(values, ideal, truth, random["detect"])
        if detected is not values:
            values = self._checked(detected, values.shape)
        clutter = self.sensor.clutter(ideal, truth, random["clutter"])
        if clutter is not None:
            returns = _shuffled(values, clutter, random["clutter"])
            values, self.rivals = returns[:, 0], returns[:, 1:]
        if self._drops:
            values = np.where(random["dropout"].uniform() < self._dropout, np.nan, values)
        self.ideal, self.values = ideal, values
        return values

    def arrivals(self, values: Array) -> list[tuple[int, Array]]:
        """Split a sample by the nanoseconds that each run waits for it."""
        if not self._is_known:
            values = self.sheet.usable(values)
        if len(self._delays) == 1:
            return [(self._delays[0][0], values)]
        wait = np.floor(self._random["jitter"].uniform() * (self.table.jitter + 1))
        return [
            (delay, np.where(wait == i if runs is None else runs & (wait == i), values, np.nan))
            for delay, runs, i in self._delays
        ]

    def group_of(self, arrival: int) -> int:
        """Return which of the latencies that runs can draw one of the `arrivals` has."""
        return arrival // (self.table.jitter + 1)

    def serves(self, arrival: int, column: int) -> bool:
        """Return whether the run in a `column` has drawn the latency of one of the `arrivals`."""
        _, runs = self._latencies[self.group_of(arrival)]
        return runs is None or bool(runs[column])

    def _checked(self, detected: object, shape: tuple[int, ...]) -> Array:
        """Return what the sensor's `detect` gave, unless it cannot be a reading."""
        values = check_shape(detected, shape, self.sensor, "detect")
        if values.dtype == bool:
            doubt(
                "assumed",
                f"{type(self.sensor).__name__}.detect returns booleans, which are taken as the "
                "reading; return the values as floats, with NaN for what was not detected",
            )
        return values

    def _white_errors(self, dispersed: Dispersed) -> tuple[Array, Array]:
        """Return the noise's standard deviation and the quantum, each (channels, runs or 1)."""
        channels, table = self.sensor.channels, self.table

        def option(key: str, given: object, seconds: float = 0.0) -> Array:
            with at_key(key):
                nominal = per_variable(given, channels, seconds=seconds, signed=False)
            return dispersed.values(
                key, option_per_signal(channels, nominal, seconds=seconds, lower=0.0)
            )

        density = option("density", table.density, seconds=0.5)
        sigma = np.sqrt(option("sigma", table.sigma) ** 2 + density**2 / float(self.period))
        return sigma, option("quantum", table.quantum)


def _shuffled(values: Array, clutter: Array, random: Random) -> Array:
    """Return the real and the false returns in a random order, with the missing ones last."""
    returns = np.concatenate([values[:, None], clutter], axis=1)
    ranks = random.uniform(returns.shape[1]) + np.isnan(returns).all(axis=0)
    return np.take_along_axis(returns, ranks.argsort(axis=0)[None], axis=1)


def _refuse_shared(dispersed: Dispersed, table: SensorTable) -> None:
    """Refuse to disperse what all runs of a batch have in common."""
    dispersed.refuse(("rate", "period", "phase", "jitter", "clock_offset"), SHARED_CLOCK)
    dispersed.refuse(
        ("lever_arm", "lower", "upper", "full_scale"),
        "a sensor has one place and one range for all runs of a batch; "
        "vary it with `simcore sweep`",
    )
    for key in ("markov_bias", "coloured_noise"):
        if key not in table.options:
            dispersed.refuse((key,), f"give the sensor a `{key}` with its `sigma` and `time` first")
