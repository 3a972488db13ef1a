"""A sensor's table: the errors that the loop adds to any sensor."""

from typing import Annotated

from pydantic import Field

from simcore.options.checking import Options
from simcore.options.units import Metres, PerSignal, Probability, Unit
from simcore.scenarios.component_table import Timed


class SensorTable(Timed):
    sigma: PerSignal | None = None
    density: PerSignal | None = None
    bias: PerSignal | None = None
    bias_sigma: PerSignal | None = None
    drift: PerSignal | None = None
    scale_error: PerSignal | None = None
    quantum: PerSignal | None = None
    dropout: Probability = 0.0
    jitter: Annotated[int, Field(ge=0, le=100)] = 0


class Correlated(Options):
    """The option for a first-order Gauss-Markov error, such as `{ sigma = "2 m", time = "60 s" }`.

    Each key takes one value for all signals, a list in their order, or a table by name.

    Attributes:
        sigma: The steady standard deviation, in the signal's unit.
        time: The correlation time, in seconds.
        model_config: Pydantic's settings, by which any other key is refused.
    """

    sigma: PerSignal
    time: PerSignal


class SheetTable(Options):
    """Further keys of a sensor's table. A sensor with an option of the same name keeps that one."""

    markov_bias: Correlated | None = None
    coloured_noise: Correlated | None = None
    mounting: PerSignal | None = None
    misalignment: PerSignal | None = None
    misalignment_sigma: PerSignal | None = None
    lever_arm: tuple[Metres, Metres, Metres] = (0.0, 0.0, 0.0)
    lower: PerSignal | None = None
    upper: PerSignal | None = None
    full_scale: PerSignal | None = None
    clock_offset: Annotated[float, Unit("s")] = 0.0
    told: bool | list[str] = False
