"""A barometer in the standard atmosphere."""

from plants.atmosphere import standard_air
from simcore import Sensor, Variable
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.kernels import dense
from simcore.toolkit.options import Metres

_HEAT_CAPACITY_RATIO = 1.4


class Barometer(Sensor):
    """Static `pressure`, or with `altitude` the height above sea level that it stands for.

    `elevation` is the height above sea level at which `up` is 0. The weather is a bias.
    `port_error` names a signal of the plant, in metres, by which the airflow over the static port
    raises the height that is read, as it does near Mach 1.
    """

    needs: tuple[str, ...] = ("up",)

    def __init__(
        self, elevation: Metres = 0.0, altitude: bool = False, port_error: str | None = None
    ) -> None:
        self._port_error = port_error
        if port_error is not None:
            self.needs = (*self.needs, port_error)
        self._elevation, self._shows_altitude = elevation, altitude
        self.channels = (Variable("altitude", "m") if altitude else Variable("pressure", "Pa"),)

    def measure(self, signals: Signals) -> Array:
        height = signals["up"] + self._elevation
        if self._port_error is not None:
            height = height + signals[self._port_error]
        if self._shows_altitude:
            return height[None]
        air = standard_air(dense(height))
        return air[:1] * air[1:] ** 2 / _HEAT_CAPACITY_RATIO
