"""The tables of a scenario. Keys that are not listed here are options of the table's `kind`."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from simcore import limits
from simcore.dispersions.dependence import completed
from simcore.dispersions.distribution_table import Dispersion, Distribution
from simcore.errors import InputError
from simcore.options.checking import KeyedError, Options
from simcore.options.units import Duration, Hertz, PerSignal, Quantity, Seconds, Unit
from simcore.scenarios.component_table import ComponentTable as ComponentTable
from simcore.scenarios.component_table import Timed as Timed
from simcore.scenarios.fmea_table import FmeaTable
from simcore.scenarios.log_table import LogTable
from simcore.scenarios.sensor_table import SensorTable as SensorTable

FORMAT = 1
Window = tuple[Seconds, Seconds]


class DynamicsTable(ComponentTable):
    """A plant as a scenario gives it. Each value is a number in SI, or a text with a unit.

    Attributes:
        kind: A registered plant's name, or a subclass of `Plant`.
        initial: The mean starting value of each state that it names.
        spread: The standard deviation of that starting value over the runs.
        parameters: The value of each parameter that it names.
        model_config: Pydantic's settings, by which any other key is an option of the plant.
    """

    initial: dict[str, Quantity] = Field(default_factory=dict)
    spread: dict[str, Quantity] = Field(default_factory=dict)
    parameters: dict[str, Quantity] = Field(default_factory=dict)


class PlantTable(DynamicsTable):
    rate: Hertz | None = None


class Unknown(Options):
    sigma: Quantity
    value: Quantity | None = None
    drift: Quantity = 0.0
    lower: Quantity | None = None
    upper: Quantity | None = None


class ModelTable(DynamicsTable):
    kind: object = None
    unknown: dict[str, Unknown] = Field(default_factory=dict)
    known: dict[str, str] = Field(default_factory=dict)
    sensors: list[str] | None = None
    sigma: dict[str, PerSignal] = Field(default_factory=dict)
    drift: dict[str, Quantity] = Field(default_factory=dict)
    noise_scale: Annotated[float, Field(ge=0), Unit("")] = 1.0
    scatter: bool | Annotated[float, Field(ge=0)] = False
    modes: dict[str, dict[str, Any]] = Field(default_factory=dict)


class ActuatorTable(ComponentTable):
    kind: object = "servo"


class EstimatorTable(Timed):
    kind: object = "ekf"
    late: Literal["rewind", "drop", "deliver"] = "rewind"


class CascadeTable(Timed):
    feeds: list[str] = Field(default_factory=list)


class Condition(Options):
    signal: str
    above: Quantity | None = None
    below: Quantity | None = None

    @model_validator(mode="after")
    def _has_limit(self) -> "Condition":
        if self.above is None and self.below is None:
            raise InputError("give `above`, `below` or both")
        return self


class EventTable(Condition):
    after: str | None = None
    end: bool = False
    required: bool = False


class Trigger(Options):
    """What a fault waits for: a named `event`, or a condition of its own."""

    event: str | None = None
    signal: str | None = None
    above: Quantity | None = None
    below: Quantity | None = None
    delay: Seconds = 0.0

    @model_validator(mode="after")
    def _has_one_cause(self) -> "Trigger":
        has_limit = self.above is not None or self.below is not None
        if (self.event is None) == (self.signal is None) or (self.event is not None and has_limit):
            raise InputError("give either an `event`, or a `signal` with its limits")
        if self.event is None and not has_limit:
            raise InputError("give `above`, `below` or both")
        return self


class FaultTable(ComponentTable):
    target: str
    onset: Distribution | Seconds | Annotated[list[Seconds], Field(min_length=1)] = 0.0
    when: Trigger | None = None
    duration: Duration | None = None
    every: Duration | None = None


class Score(Options):
    window: Window | None = None
    tracking: list[str] = Field(default_factory=list)
    against: list[str] | None = None
    estimation: list[str] = Field(default_factory=list)
    consistency: list[str] | None = None
    biases: dict[str, str] = Field(default_factory=dict)

    @property
    def targets(self) -> list[str]:
        """The signals that `tracking` is set against."""
        return self.against or [f"reference.{name}" for name in self.tracking]


class MetricTable(ComponentTable):
    window: Window | None = None
    above: Quantity | None = None


class MarginsTable(Options):
    at: Quantity | None = None
    loops: list[str] = Field(default_factory=list)
    window: Duration | None = None
    amplitude: PerSignal | None = None


class Requirement(Options):
    min: Quantity | None = None
    max: Quantity | None = None
    statistic: str = "mean"
    confidence: Annotated[float, Field(ge=0.5, lt=1), Unit("")] | None = None

    @property
    def quantile(self) -> float | None:
        """The share of the runs below the statistic, if that is the median or a percentile."""
        if self.statistic == "median":
            return 0.5
        return float(self.statistic[1:]) / 100.0 if self.statistic.startswith("p") else None

    @field_validator("statistic")
    @classmethod
    def _is_statistic(cls, name: str) -> str:
        is_percentile = re.fullmatch(r"p[0-9]+(\.[0-9]{1,9})?", name) and 0 < float(name[1:]) < 100
        if not is_percentile and name not in ("mean", "median", "min", "max", "every"):
            raise InputError(
                'expected "mean", "median", "min", "max", "every", or a percentile between 0 and '
                f'100 such as "p99.7", found "{name}"'
            )
        return name

    @model_validator(mode="after")
    def _has_limit(self) -> "Requirement":
        if self.min is None and self.max is None:
            raise InputError("give `min`, `max` or both")
        if self.confidence is not None and self.statistic in ("max", "min", "every"):
            what = "every run" if self.statistic == "every" else f'the "{self.statistic}" of all'
            raise InputError(
                f"no number of runs bounds {what}; give a confidence to a percentile such as "
                '"p95", or to a metric with `above`'
            )
        return self


class Specification(Options):
    format: Literal[1] = 1
    name: str = "scenario"
    description: str = ""
    duration: Duration
    runs: Annotated[int, Field(ge=1, le=limits.RUNS, strict=True)] = 100
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    history_rate: Hertz | None = None
    plant: PlantTable
    actuators: dict[str, ActuatorTable] = Field(default_factory=dict)
    sensors: dict[str, SensorTable] = Field(default_factory=dict)
    model: ModelTable = Field(default_factory=ModelTable)
    estimator: EstimatorTable = Field(default_factory=EstimatorTable)
    estimators: dict[str, dict[str, Any]] = Field(default_factory=dict)
    shadows: dict[str, EstimatorTable] = Field(default_factory=dict)
    cascade: dict[str, CascadeTable] = Field(default_factory=dict)
    controller: Timed
    controllers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    detector: ComponentTable | None = None
    reference: ComponentTable | None = None
    events: dict[str, EventTable] = Field(default_factory=dict)
    faults: dict[str, FaultTable] = Field(default_factory=dict)
    dispersions: dict[str, Dispersion] = Field(default_factory=dict)
    sampling: Literal["random", "saltelli"] = "random"
    perturbed: dict[str, str] = Field(default_factory=dict)
    abort: dict[str, Condition] = Field(default_factory=dict)
    score: Score = Field(default_factory=Score)
    metrics: dict[str, MetricTable] = Field(default_factory=dict)
    margins: MarginsTable | None = None
    requirements: dict[str, Requirement] = Field(default_factory=dict)
    log: LogTable = Field(default_factory=LogTable)
    fmea: FmeaTable = Field(default_factory=FmeaTable)

    @field_validator("dispersions")
    @classmethod
    def _dependence_is_possible(cls, dispersions: dict[str, Dispersion]) -> dict[str, Dispersion]:
        return completed(dispersions)

    @field_validator("perturbed")
    @classmethod
    def _are_chains(cls, chains: dict[str, str]) -> dict[str, str]:
        from simcore.numerics.perturbation import RUN_NUMBER, require_chain  # it loads numba

        for run, chain in chains.items():
            if not re.fullmatch(RUN_NUMBER, run):
                raise KeyedError(run, "expected the number of a run as the key")
            require_chain(chain)
        return chains

    @model_validator(mode="after")
    def _one_sampling(self) -> "Specification":
        if self.perturbed and self.sampling != "random":
            raise KeyedError("perturbed", 'it needs the `sampling` "random"')
        return self

    @property
    def conditions(self) -> dict[str, Condition | Trigger]:
        """Each table that sets limits on a signal, by its key."""
        whens = {f"faults.{name}.when": each.when for name, each in self.faults.items()}
        return {
            **{f"events.{name}": each for name, each in self.events.items()},
            **{f"abort.{name}": each for name, each in self.abort.items()},
            **{key: each for key, each in whens.items() if each and each.signal is not None},
        }

    @property
    def event_limits(self) -> set[str]:
        """The keys of the limits in those tables."""
        return {
            f"{key}.{side}"
            for key, each in self.conditions.items()
            for side, limit in (("above", each.above), ("below", each.below))
            if limit is not None
        }
