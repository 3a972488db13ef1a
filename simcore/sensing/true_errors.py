"""The errors of a data sheet, as they fall out in each run."""

from functools import partial

from simcore.arrays import Array, Signals
from simcore.contracts.compiled_methods import measured
from simcore.contracts.sensor import Sensor
from simcore.contracts.signals import stack_signals
from simcore.contracts.variable import Variable, names_of
from simcore.dispersions.draws import Dispersed
from simcore.errors import InputError, check_shape
from simcore.numerics.random import Random
from simcore.sensing.data_sheet import DataSheet
from simcore.sensing.exposed import ExposedSensor
from simcore.sensing.mounting import RATES, Axes, angular_acceleration
from simcore.sensing.wander import Keys, Wandering

_BIAS = Keys(
    value="bias", sigma="bias_sigma", drift="drift", markov="markov_bias", offset="bias_offset"
)
_COLOURED = Keys(markov="coloured_noise")
_TURN = Keys(value="misalignment", sigma="misalignment_sigma", offset="misalignment_offset")
_SURROUNDINGS = Keys(offset="surroundings_offset")


class TrueErrors:
    """Each error has its own random stream, so adding one changes no other."""

    def __init__(
        self,
        sensor: Sensor,
        sheet: DataSheet,
        *,
        period: float,
        random: Random,
        dispersed: Dispersed,
    ) -> None:
        self._sensor, self._sheet, self._period = sensor, sheet, period
        wandering = partial(Wandering, period=period, dispersed=dispersed)
        self.bias = wandering(sheet.bias, random=random, keys=_BIAS)
        scales = zip(sensor.channels, sheet.scale_error, strict=True)
        nominal = [Variable(each.name, value=error) for each, error in scales]
        self._gain = 1.0 + dispersed.values("scale_error", nominal)
        biased = any(each.value or each.is_random for each in sheet.bias)
        self._plain = not (biased or any(sheet.scale_error) or dispersed.distributions)
        self._coloured = self._turn = self._surroundings = None
        if any(v.is_random for v in sheet.coloured_noise) or dispersed.covers(_COLOURED.markov):
            stream = random.child("coloured")
            self._coloured = wandering(sheet.coloured_noise, random=stream, keys=_COLOURED)
        self._axes = sheet.axes
        if dispersed.covers(_TURN.value) or dispersed.covers(_TURN.sigma):
            try:
                self._axes = Axes(names_of(sensor.channels))
            except InputError as error:
                dispersed.refuse((_TURN.value, _TURN.sigma), str(error))
        if self._axes is not None:
            stream = random.child("misalignment")
            self._turn = wandering(sheet.misalignment, random=stream, keys=_TURN).values
        if sheet.surroundings:
            stream = random.child("surroundings")
            self._surroundings = wandering(sheet.surroundings, random=stream, keys=_SURROUNDINGS)
        self._rates_before: Array | None = None

    def read(self, truth: Signals) -> tuple[Array, Array]:
        """Return the next sample as an ideal sensor in this place gives it, and with the errors."""
        sensor, arm, axes = self._sensor, self._sheet.lever_arm, self._axes
        if arm is not None:
            acceleration = self._angular_acceleration(truth) if arm.feels_acceleration else None
            truth = arm.displaced(truth, acceleration)
        if self._surroundings is not None and isinstance(sensor, ExposedSensor):
            ideal = sensor.measure_in(truth, self._surroundings.take())
        else:
            ideal = measured(sensor, truth)
        values = check_shape(ideal, self.bias.values.shape, sensor, "measure")
        if axes is not None and self._turn is not None:
            values = axes.turned(self._sheet.mounted(values), self._turn)
        if not self._plain:
            values = self._gain * values + self.bias.take()
        if self._coloured is not None:
            values = values + self._coloured.take()
        return ideal, values

    def _angular_acceleration(self, truth: Signals) -> Array:
        """Ask the plant's equations, or else take the mean since the previous sample."""
        if (exact := angular_acceleration(truth)) is not None:
            return exact
        before, rates = self._rates_before, stack_signals(truth, RATES).copy()
        self._rates_before = rates
        return (rates - (rates if before is None else before)) / self._period
