"""The methods that a flight has compiled, and the checks that keep them true to their Python."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.compiling.agreement import disagreement, with_neighbours
from simcore.compiling.guard import Guard
from simcore.compiling.machine_code import Program, not_finite, program_of
from simcore.compiling.obstacles import KeepsState, Untraceable
from simcore.compiling.tracing import trace
from simcore.doubts import doubt
from simcore.numerics.compiled import traced_as
from simcore.options.construction import is_built_in

_MOST_METHODS = 1000
"""A loop that builds a new plant for every step must not have them all kept."""
_MOST_TRACES = 8
"""A method whose attributes have changed so often is taken to change them all the time."""
_LONGEST_GAP = 128
"""The calls between checks double up to this, at which the checks cost about a hundredth."""


class Compiled:
    """A method of a `component`, as `call(component, rows, *numbers)`. Notes use its `name`.

    Its argument `values` stacks the rows and the `shared` numbers, such as the time, which may
    then differ between columns. It is traced after `patience` calls. It is left as it is if it has
    under `fewest_steps` operations, or calls more than so many `kernels`, which are fast already.
    """

    def __init__(
        self,
        component: object,
        name: str,
        call: Callable[..., Array],
        *,
        shared: int = 1,
        patience: int = 0,
        kernels: float = math.inf,
        fewest_steps: int = 0,
    ) -> None:
        self._fewest_steps = fewest_steps
        self._component, self._name, self._call = component, name, call
        self._shared, self._patience, self._kernels = shared, patience, kernels
        self._program: Program | None = None
        self._guard = Guard()
        self._calls = self._next_check = self._traces = 0
        self.abandoned, self.note = False, ""

    def is_due(self) -> bool:
        """Count a call, and return whether `program` is worth asking for."""
        self._calls += 1
        return not self.abandoned and self._calls > self._patience

    def program(self, values: Array) -> Program | None:
        """Return code that does what the method would do now, or None if there is none."""
        if self._program is None or not self._guard.holds():
            self._trace(values)
        elif self._calls >= self._next_check and (fault := self._fault(values)):
            self._abandon(fault)
            if fault.startswith("its compiled"):
                doubt(
                    "assumed",
                    f"{self._name} stopped agreeing with its compiled form during the flight, so "
                    "earlier steps may be wrong; fly with --no-compiling",
                )
        return self._program

    def __call__(self, values: Array) -> Array | None:
        """Return the method's result, or None if the caller has to call the method itself."""
        program = self.program(values)
        return None if program is None else self.evaluate(program, values)

    def evaluate(self, program: Program, values: Array) -> Array:
        """Run the method's `program`. Python has the last word wherever that is not finite."""
        results, finite = program(values)
        if not finite and (columns := not_finite(results, values)) is not None:
            results[:, columns] = self.in_python(values[:, columns])  # which may raise
        return results

    def in_python(self, values: Array) -> Array:
        """Call the method, once for each set of the shared numbers."""
        split = len(values) - self._shared
        rows, numbers = np.ascontiguousarray(values[:split]), values[split:]
        same = (numbers == numbers[:, :1]).all(axis=0)
        same[0] = True
        if same.all():
            results = np.asarray(self._call(self._component, rows, *numbers[:, 0].tolist()))
            if results.shape[1:] != same.shape:
                raise ValueError(f"the result for {len(same)} columns has shape {results.shape}")
            return results
        parts = [np.flatnonzero(same), *np.array_split(np.flatnonzero(~same), 2)]
        parts = [each for each in parts if len(each)]
        joined = np.hstack([self.in_python(values[:, each]) for each in parts])
        return joined[:, np.argsort(np.concatenate(parts))]

    def _trace(self, values: Array) -> None:
        self._program = None
        self._traces += 1
        if self._traces > _MOST_TRACES:
            self._abandon("what it reads besides its arguments keeps changing")
            return
        rows = len(values) - self._shared
        try:
            traced = trace(
                self._call, self._component, rows=rows, shared=self._shared, kernels=self._kernels
            )
        except Untraceable as obstacle:
            # A first call in Python may fill a cache, which later calls only read.
            if self._traces > 1 or not isinstance(obstacle, KeepsState):
                self._abandon(str(obstacle), is_users=obstacle.in_users_code)
            return
        if sum(step[0] != "input" for step in traced.tape.steps) < self._fewest_steps:
            self._abandon("")
            return
        self._program, self._guard = program_of(traced.tape), traced.guard
        if fault := self._fault(values):
            self._abandon(fault)
        elif traced.raised is not None and np.isnan(self._program(values)[0]).all():
            self._abandon(str(traced.raised), is_users=traced.raised.in_users_code)
        else:  # runs often start alike, which hides a method that mixes its columns
            probes = with_neighbours(values, self._shared)
            if (fault := self._fault(probes)).startswith("its compiled"):
                self._abandon(fault)

    def _fault(self, values: Array) -> str:
        """Return how the code and the method disagree at `values`, if they do."""
        assert self._program is not None
        self._next_check = self._calls + min(self._calls - self._patience, _LONGEST_GAP)
        compiled = self._program(values)[0]
        answered = np.isfinite(compiled).all(axis=0) & np.isfinite(values).all(axis=0)
        if not answered.any():
            return ""
        values, compiled = values[:, answered], compiled[:, answered]
        try:
            with np.errstate(all="ignore"):
                expected = self.in_python(values)
        except Exception as error:
            return f"it raised {type(error).__name__}: {error}"
        if disagreement(self._program.tape, values, compiled, expected):
            return "its compiled form gives other values, as when it mixes its columns"
        return ""

    def _abandon(self, reason: str, *, is_users: bool = False) -> None:
        self._program, self.abandoned = None, True
        if reason and (is_users or not is_built_in(type(self._component))):
            self.note = f"{self._name} is not compiled, and flies as Python: {reason}."


class Compiler:
    """The compiled methods of one flight. Outside a flight, nothing is compiled."""

    def __init__(self, *, enabled: bool = True) -> None:
        self._enabled = enabled
        self._methods: dict[Hashable, Compiled] = {}

    @contextmanager
    def compiling(self) -> Iterator[None]:
        token = _active.set(self._methods if self._enabled else None)
        try:
            yield
        finally:
            _active.reset(token)

    def notes(self) -> list[str]:
        """Return why the user's methods that stayed in Python did so, each cause once."""
        notes = [each.note for each in self._methods.values() if each.note]
        return list({note.partition(": ")[2]: note for note in reversed(notes)}.values())[::-1]


_active: ContextVar[dict[Hashable, Compiled] | None] = ContextVar("compiled", default=None)


@traced_as(lambda *_: None)
def compiled(make: Callable[..., Compiled], component: Any, *details: Hashable) -> Compiled | None:
    """Return the flight's `make(component, *details)`, or None if Python has to serve this call."""
    if (methods := _active.get()) is None:
        return None
    key = (make, id(component), details)
    if (found := methods.get(key)) is None:
        if len(methods) >= _MOST_METHODS:
            return None
        found = methods[key] = make(component, *details)
    return found if found.is_due() else None
