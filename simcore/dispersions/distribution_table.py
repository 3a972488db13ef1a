"""The tables of a distribution over runs, and of a dispersion."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field, model_validator

from simcore.errors import InputError
from simcore.options.checking import KeyedError, Options
from simcore.options.units import Quantity, Unit

_SHAPES = (
    {"sigma"},
    {"mean", "sigma"},
    {"low", "high"},
    {"log_sigma"},
    {"median", "log_sigma"},
    {"choice"},
    {"choice", "weights"},
)
_Plain = Annotated[float, Field(ge=0), Unit("")]


class Distribution(Options):
    """Normal, uniform, log-normal, or a `choice` of values.

    `sigma` lies around `mean`, and `log_sigma`, the deviation of the natural logarithm, around
    `median`. Both centres are the nominal value by default.
    """

    mean: Quantity | None = None
    sigma: Quantity | None = None
    low: Quantity | None = None
    high: Quantity | None = None
    median: Quantity | None = None
    log_sigma: _Plain | None = None
    choice: Annotated[list[Quantity], Field(min_length=1)] | None = None
    weights: list[_Plain] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> "Distribution":
        if self.shape.keys() not in _SHAPES and not self._borrows_shape():
            raise InputError(
                "give `sigma` (and `mean`), or `low` and `high`, or `log_sigma` (and `median`), "
                "or `choice` (and `weights`)"
            )
        weights = self.weights
        if weights is not None and (len(weights) != len(self.choice or ()) or not any(weights)):
            raise KeyedError("weights", "expected one for each value of `choice`, and not all 0")
        return self

    def _borrows_shape(self) -> bool:
        return False

    @property
    def shape(self) -> dict[str, Any]:
        """The keys of the distribution that are given, with their values."""
        given = {key: getattr(self, key) for key in Distribution.model_fields}
        return {key: value for key, value in given.items() if value is not None}

    @property
    def stated(self) -> list[Quantity]:
        """The values that it names, none if it lies around the nominal one."""
        named = (self.mean, self.median, self.high, self.low, *reversed(self.choice or ()))
        return [each for each in named if each is not None]


class Dispersion(Distribution):
    """A distribution that may have a `correlation` with others, or be `tied_to` one."""

    correlation: dict[str, Annotated[float, Field(ge=-1, le=1), Unit("")]] = Field(
        default_factory=dict
    )
    tied_to: str | None = None
    opposite: bool = False

    @model_validator(mode="after")
    def _one_dependence(self) -> "Dispersion":
        if self.tied_to is None and self.opposite:
            raise KeyedError("opposite", "it needs `tied_to`")
        if self.tied_to is not None and self.correlation:
            problem = f'a tied dispersion has none of its own; give it to "{self.tied_to}"'
            raise KeyedError("correlation", problem)
        return self

    def _borrows_shape(self) -> bool:
        return self.tied_to is not None and not self.shape


DEPENDENCE_KEYS = Dispersion.model_fields.keys() - Distribution.model_fields.keys()


def of_other_shapes(old: Collection[str], new: Collection[str]) -> bool:
    """Return whether these keys belong to two different kinds of distribution."""
    keys = {*old, *new} - DEPENDENCE_KEYS
    return keys <= Distribution.model_fields.keys() and not any(keys <= each for each in _SHAPES)
