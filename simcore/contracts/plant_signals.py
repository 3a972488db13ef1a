"""All signals of a plant at one state, by name."""

from collections.abc import Iterator

from simcore.arrays import Array, Signals
from simcore.contracts.compiled_methods import compiled_result
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.signals import SignalRows
from simcore.errors import InputError, check_shape


class PlantSignals(SignalRows):
    """A plant's states, outputs, inputs and parameters by name. Outputs are computed on demand.

    `others` adds signals from around the plant, and takes precedence over its inputs.
    """

    def __init__(self, plant: Plant, state: Array, at: Conditions, others: Signals) -> None:
        self.names, self.array = plant._state_names, state
        self._plant, self._at, self._others = plant, at, others
        self._outputs: Signals | None = None
        self._given: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        row = self._plant._state_rows.get(name)
        if row is not None:
            return self.array[row]  # type: ignore[no-any-return]
        if name in self._given:
            return self._given[name]
        if name in self._others:
            return self._others[name]
        if name in self._at.parameters or name in self._at.input_names:
            return self._at[name]
        if self._outputs is None:
            self._outputs = self._evaluated_outputs()
        if name not in self._outputs and name not in self:  # only declared outputs are compiled
            self._outputs = self._plant.output(self.array, self._at)
        if name not in self._outputs and name in self:
            raise InputError(
                f'{type(self._plant).__name__}.output did not return "{name}"; expected a '
                "dictionary with an entry for each of `outputs`"
            )
        values = check_shape(self._outputs[name], self.array.shape[1:], self._plant, "output")
        self._given[name] = values
        return values

    def derivative(self) -> Array | None:
        """Return the rate of change of the states, or None if the plant only steps."""
        return self._plant.derivative(self.array, self._at) if self._plant._continuous else None

    def __contains__(self, name: object) -> bool:
        return name in self._plant._signal_names or name in self._others

    def __iter__(self) -> Iterator[str]:
        return iter(self._names())

    def __len__(self) -> int:
        return len(self._names())

    def _evaluated_outputs(self) -> Signals:
        plant, state, at = self._plant, self.array, self._at
        if not plant.outputs or (rows := compiled_result(plant, "output", state, at)) is None:
            return plant.output(state, at)
        return SignalRows(plant._declared_output_names, rows)

    def _names(self) -> dict[str, None]:
        return self._plant._signal_names | dict.fromkeys(self._others)
