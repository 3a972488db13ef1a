"""The table `[fmea]`, which adjusts the failure modes of a scenario."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from simcore.errors import InputError
from simcore.options.checking import Options
from simcore.options.units import Probability, Unit


class FmeaTable(Options):
    sigmas: Annotated[float, Field(gt=0), Unit("")] = 10.0
    leave_out: list[str] = Field(default_factory=list)
    modes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    onset: tuple[Probability, Probability] = (0.0, 0.9)
    since: str | None = None
    until: str | None = None

    @field_validator("onset")
    @classmethod
    def _is_ordered(cls, shares: tuple[float, float]) -> tuple[float, float]:
        if shares[0] > shares[1] or shares[0] == 1.0:
            raise InputError("expected two shares of the flight, the smaller first and below 1")
        return shares
