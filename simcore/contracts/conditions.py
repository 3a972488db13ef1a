"""The time, inputs and parameters under which a plant is evaluated."""

from dataclasses import dataclass
from typing import NoReturn

from simcore.arrays import Array, Indices, Signals
from simcore.errors import InputError, suggest
from simcore.numerics.equation import TimeNeeded


@dataclass(slots=True)  # not frozen, which would double the cost of the many that a step makes
class Conditions:
    """All that acts on a plant besides its state: the argument `at` of a plant's methods.

    `at["mass"]` gives a parameter or an input by name, as (columns,). An unknown name raises an
    `InputError`. Do not write into any of the arrays.

    Attributes:
        time: The time in seconds, which all columns share.
        inputs: What the plant feels of its actuators, (inputs, columns).
        parameters: Each parameter's values by name, (columns,).
        input_names: The names of the rows of `inputs`.
    """

    time: float
    inputs: Array
    parameters: Signals
    input_names: tuple[str, ...]
    _read_only = True  # so a trace may repeat a call that takes them

    def __getitem__(self, name: str) -> Array:
        if name in self.parameters:
            return self.parameters[name]
        if name in self.input_names:
            return self.inputs[self.input_names.index(name)]  # type: ignore[no-any-return]
        known = [*self.parameters, *self.input_names]
        raise InputError(f'the plant has no input or parameter "{name}"; {suggest(name, known)}')

    def moved_to(self, time: float) -> "Conditions":
        """Return the same inputs and parameters at another `time`, in seconds."""
        return Conditions(time, self.inputs, self.parameters, self.input_names)

    def of(self, columns: Indices | None, time: float | None) -> "Conditions":
        """Return these conditions for a part of the batch.

        Args:
            columns: The indices of the columns to keep, or None for all.
            time: The time that they share, in seconds. With None they share none, and reading the
                result's `time` raises.
        """
        inputs, parameters = self.inputs, self.parameters
        if columns is not None:
            inputs = inputs.take(columns, axis=1)
            parameters = {name: values[columns] for name, values in parameters.items()}
        if time is not None:
            return Conditions(time, inputs, parameters, self.input_names)
        timeless = _Timeless(0.0, inputs, parameters, self.input_names)
        del timeless.time
        return timeless


class _Timeless(Conditions):
    """The conditions of columns that stand at different times."""

    __slots__ = ()

    def __getattr__(self, name: str) -> NoReturn:
        raise TimeNeeded if name == "time" else AttributeError(name)
