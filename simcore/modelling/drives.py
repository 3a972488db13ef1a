"""Where the inputs and parameters of a model's dynamics come from."""

from collections.abc import Mapping, Sequence

from simcore.arrays import Array
from simcore.contracts.bounds import is_bounded, within_bounds
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.signals import rows_of
from simcore.contracts.variable import Variable, names_of
from simcore.numerics.compiled import traced_as
from simcore.numerics.differences import tile


class Drives:
    """Each is the model's state of its name, or else the known signal, or else nominal.

    An input that is neither a state nor known follows its command, within the actuator's stops.
    `state_rows` places the lagging actuators and the unknown parameters in the model's state.
    """

    def __init__(
        self,
        dynamics: Plant,
        *,
        commands: Sequence[Variable],
        known: Sequence[Variable],
        state_rows: Mapping[str, int],
    ) -> None:
        self._dynamics, self._commands, self._state_rows = dynamics, commands, state_rows
        self.input_names = names_of(dynamics.inputs)
        self.command_rows = {each.name: row for row, each in enumerate(commands)}
        self.known_rows = {each.name: row for row, each in enumerate(known)}
        replaced = {*state_rows, *self.known_rows}
        self._parameters_vary = not replaced.isdisjoint(names_of(dynamics.parameters))
        self._inputs_are_commands = (
            not known
            and replaced.isdisjoint(self.input_names)
            and names_of(commands) == self.input_names
            and not any(map(is_bounded, commands))
        )
        self._known_inputs = rows_of(names_of(known), self.input_names)
        self._nominal: dict[int, Conditions] = {}

    def conditions(self, state: Array, moment: Step | Reading) -> Conditions:
        """Return the inputs and parameters that the dynamics see."""
        width = state.shape[1]
        nominal = self._nominal_conditions(width)
        parameters = nominal.parameters
        if self._parameters_vary:
            parameters = dict(parameters)
            for name in parameters:
                if name in self._state_rows:
                    parameters[name] = state[self._state_rows[name]]
                elif name in self.known_rows:
                    parameters[name] = tile(moment.known[self.known_rows[name]], width)
        if self._inputs_are_commands:
            inputs = tile(moment.command, width)
        elif self._known_inputs is not None:
            inputs = tile(moment.known[self._known_inputs], width)
        else:
            inputs = self._mixed_inputs(nominal.inputs, state, moment)
        return Conditions(moment.time, inputs, parameters, self.input_names)

    @traced_as(lambda self, width: self._dynamics.nominal_conditions(width))
    def _nominal_conditions(self, width: int) -> Conditions:
        if width not in self._nominal:
            self._nominal[width] = self._dynamics.nominal_conditions(width)
        return self._nominal[width]

    def _mixed_inputs(self, nominal: Array, state: Array, moment: Step | Reading) -> Array:
        inputs, width = nominal.copy(), state.shape[1]
        for row, name in enumerate(self.input_names):
            if name in self._state_rows:
                inputs[row] = state[self._state_rows[name]]
            elif name in self.known_rows:
                inputs[row] = tile(moment.known[self.known_rows[name]], width)
            elif name in self.command_rows:
                source = self.command_rows[name]
                command = within_bounds(moment.command[source], self._commands[source])
                inputs[row] = tile(command, width)
        return inputs
