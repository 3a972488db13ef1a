"""A sensor's geometry. The loop adds its timing and its errors."""

from simcore.arrays import Array, Signals
from simcore.contracts.variable import Variable
from simcore.numerics.random import Random


class Sensor:
    """Declare `channels` and `needs`, and write `measure`.

    The same function gives the true reading from the truth and the predicted one from a model.
    """

    channels: tuple[Variable, ...] = ()
    needs: tuple[str, ...] = ()
    """The signals that `measure` reads."""
    watches: tuple[str, ...] = ()
    """Further true signals that `detect` reads. A model need not have them."""

    def measure(self, signals: Signals) -> Array:
        """Return the reading without errors, (channels, columns)."""
        raise NotImplementedError(f"{type(self).__name__} has no `measure` method")

    def jacobian(self, signals: Signals) -> Array | None:
        """Return d measure / d needs, (channels, needs, columns), or None for a numerical one."""
        return None

    def detect(self, values: Array, ideal: Array, truth: Signals, random: Random) -> Array:
        """Return the noisy `values` as they are reported: NaN for what was not detected."""
        return values

    def clutter(self, ideal: Array, truth: Signals, random: Random) -> Array | None:
        """Return false returns, (channels, returns, columns) and padded with NaN, if it has any."""
        return None
