"""Making objects from a `State`: a twin for its runs, or the plain instance of one run."""

from collections import defaultdict, deque
from collections.abc import Iterable
from functools import partial
from types import CellType, FunctionType, SimpleNamespace

import numpy as np

from simcore.batching.rotations import TwinRotation, plain_rotation
from simcore.batching.scalars import Scalar
from simcore.batching.services import Service, Streams, generator_in
from simcore.batching.stacks import Data, Layout, Stack, Value
from simcore.batching.states import Node, State
from simcore.batching.twins import Twins


def rebuilt(state: State, twins: Twins) -> Value:
    return _Twin(state, twins).value(state.tree)


def plain(state: State, twins: Twins, *, column: int, run: int) -> Value:
    """Return what `run`, which has `column` in `state`, would hold had it flown alone."""
    return _Plain(state, twins, column=column, run=run).value(state.tree)


class _Twin:
    """Has a method for each kind of node that `capturing` makes, and meets them in its order."""

    def __init__(self, state: State, twins: Twins) -> None:
        self._twins, self._leaves = twins, state.leaves
        twins.logs.rewind()
        self._slot = -1
        self._seen: list[Value] = []
        self._seals = dict(state.seals)
        self._tied: dict[int, Value] = {}
        for tie in state.ties:
            memory = self._memory(self._leaves[tie[0].slot], tie[0].slot)
            for slot, first, layout in tie:
                made = self._part(memory, layout, slot) if slot == first else self._tied[first]
                self._tied[slot] = made

    def value(self, node: Node) -> Value:
        return getattr(self, "_" + node[0])(*node[1:])

    def _values(self, nodes: Iterable[Node]) -> list[Value]:
        return [self.value(each) for each in nodes]

    def _leaf(self) -> Value:
        self._slot += 1
        return self._leaves[self._slot]

    def _new(self, value: Value) -> Value:
        self._seen.append(value)
        return value

    def _memory(self, data: Data, slot: int) -> Value:
        return Stack(data, sealed=self._seals.get(slot, ""))

    def _part(self, memory: Value, layout: Layout | None, slot: int) -> Value:
        made = memory if layout is None else Stack(layout.within(memory.columns), memory)
        made.sealed = self._seals.get(slot, "")
        return made

    def _class(self, kind: Value) -> Value:
        return kind

    def _code(self, code: Value) -> Value:
        return code

    def _shared(self, key: int) -> Value:
        return self._twins.of(self._twins.originals[key])

    def _constant(self, kind: type, value: Value) -> Value:
        return value

    def _again(self, index: int) -> Value:
        return self._seen[index]

    def _array(self, shape: tuple[int, ...], dtype: Value) -> Value:
        data = self._leaf()
        return (
            self._tied[self._slot] if self._slot in self._tied else self._memory(data, self._slot)
        )

    def _number(self, family: str) -> Value:
        return self._leaf()

    def _streams(self) -> Value:
        return self._new(Streams(self._leaf()))

    def _service(self, service: Service) -> Value:
        return self._new(service)

    def _tuple(self, kind: type, items: tuple[Node, ...]) -> Value:
        return tuple.__new__(self._class(kind), self._values(items))

    def _instance(self, kind: type, attributes: tuple[tuple[str, Node], ...]) -> Value:
        made = self._new(kind() if kind is SimpleNamespace else object.__new__(self._class(kind)))
        store = setattr if kind is SimpleNamespace else object.__setattr__
        for name, node in attributes:
            store(made, name, self.value(node))
        return made

    def _list(self, forgotten: int, items: tuple[Node, ...]) -> Value:
        made = self._new(self._twins.logs.placeholders(forgotten))
        made.extend(self._values(items))
        return made

    def _deque(self, longest: int | None, forgotten: int, items: tuple[Node, ...]) -> Value:
        made = self._new(deque(self._twins.logs.placeholders(forgotten), longest))
        made.extend(self._values(items))
        return made

    def _table(
        self, kind: type, default: Node, forgotten: Node, keys: Node, items: tuple[Node, ...]
    ) -> Value:
        made, factory = self._new(kind()), self.value(default)
        if kind is defaultdict:
            made.default_factory = factory
        for stamp, old in zip(
            forgotten, self._twins.logs.placeholders(len(forgotten)), strict=True
        ):
            made[stamp] = old
        for key, item in zip(self._values(keys), self._values(items), strict=True):
            made[key] = item
        return made

    def _set(self, kind: type, keys: tuple[Node, ...]) -> Value:
        return self._new(kind(self._values(keys)))

    def _call(self, function: Value, arguments: tuple[Node, ...]) -> Value:
        index = len(self._seen)
        self._new(None)
        made = self._seen[index] = function(*self._values(arguments))
        return made

    def _rotation(self, quaternion: Node) -> Value:
        return self._call(TwinRotation, (quaternion,))

    def _partial(self, parts: tuple[Node, ...]) -> Value:
        return self._call(lambda function, given, named: partial(function, *given, **named), parts)

    def _function(self, code: Value, names: Node, held: tuple[Node, ...]) -> Value:
        def make(scope: Value, closure: Value, defaults: Value, named: Value) -> FunctionType:
            made = FunctionType(self._code(code), scope, None, defaults, closure)
            made.__kwdefaults__ = named
            return made

        return self._call(make, (names, *held))

    def _cell(self, contents: tuple[Node, ...]) -> Value:
        made = self._new(CellType())
        for each in contents:
            made.cell_contents = self.value(each)
        return made


class _Plain(_Twin):
    def __init__(self, state: State, twins: Twins, *, column: int, run: int) -> None:
        self._column, self._run = column, run
        super().__init__(state, twins)

    def _memory(self, data: Data, slot: int) -> Value:
        return np.array(data[..., self._column % data.shape[-1]], order="C")

    def _part(self, memory: Value, layout: Layout | None, slot: int) -> Value:
        return memory if layout is None else layout.within(memory[..., None])[..., 0]

    def _class(self, kind: Value) -> Value:
        return self._twins.original(kind)

    def _code(self, code: Value) -> Value:
        return self._twins.plain_code.get(code, code)

    def _shared(self, key: int) -> Value:
        return self._twins.originals[key]

    def _number(self, family: str) -> Value:
        leaf = self._leaf()
        return leaf.at(self._column) if type(leaf) is Scalar else leaf

    def _streams(self) -> Value:
        states = self._leaf()
        return self._new(generator_in(states[self._column % len(states)]))

    def _service(self, service: Service) -> Value:
        return self._new(service.plain(self._run))

    def _rotation(self, quaternion: Node) -> Value:
        return self._call(plain_rotation, (quaternion,))
