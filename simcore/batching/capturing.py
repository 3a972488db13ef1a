"""Taking a twin's objects apart into a `State`."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from functools import partial
from itertools import islice
from types import CellType, FunctionType, MethodType, SimpleNamespace

from simcore.batching.library import Library
from simcore.batching.logs import READS_OLD_ENTRY, Forgotten
from simcore.batching.looping import CONSTANTS
from simcore.batching.obstacles import TWIN_MARK, Obstacle
from simcore.batching.rotations import TwinRotation
from simcore.batching.scalars import Scalar, family_of
from simcore.batching.services import Service, Streams
from simcore.batching.sharing import GuardedClass
from simcore.batching.stacks import Stack, Value
from simcore.batching.states import Member, Node, State
from simcore.batching.twins import Twins, attributes_of

_COMMON: tuple[type, ...] = (list, tuple, dict, SimpleNamespace)


class Unheld(Obstacle):
    """A value that a state cannot hold. `names` are the attributes that lead to it."""

    def __init__(self, value: Value) -> None:
        super().__init__(f"batching cannot copy a {type(value).__name__} from run to run")
        self.names: list[str] = []


def captured(value: Value, twins: Twins) -> State:
    """Return all that `value` holds. Its arrays will be copied before they are next written to."""
    twins.logs.rewind()
    capture = _Capture(twins)
    tree = capture.node(value)
    ties, seals = [], []
    for group in capture.memories.values():
        slot, stack = group[0]
        if len(group) == 1 and not stack.sealed:
            capture.leaves[slot] = stack.released()
            continue
        if all(each is stack for _, each in group):
            capture.leaves[slot] = stack.released()
            tie = [Member(each, slot, layout=None) for each, _ in group]
        else:
            capture.leaves[slot], firsts = stack.root.released(), dict[int, int]()
            tie = [
                Member(slot, firsts.setdefault(id(each), slot), layout=_place(each))
                for slot, each in group
            ]
        ties += [tuple(tie)] * (len(tie) > 1)
        seals += [(slot, each.sealed) for slot, each in group if each.sealed]
    return State(
        tree, capture.leaves, ties=frozenset(ties), seals=frozenset(seals), size=capture.size
    )


def _place(stack: Stack) -> Value:
    stack.columns  # noqa: B018 (reading a doubtful view stops if its owner has changed)
    return None if stack.owner is None else stack.layout()


class _Capture:
    """Each node is a tuple that starts with the name of the method that rebuilds it."""

    def __init__(self, twins: Twins) -> None:
        self._twins, self._shared = twins, twins.originals
        self._seen: dict[int, int] = {}
        self.leaves: list[Value] = []
        self.size = 0
        self.memories: dict[int, list[tuple[int, Stack]]] = {}

    def node(self, value: Value) -> Node:
        kind = type(value)
        self.size += 1
        if id(value) in self._shared:
            return "shared", id(value)
        if kind is Stack:
            self.memories.setdefault(id(value.root), []).append((len(self.leaves), value))
            self.leaves.append(None)
            return "array", value.shape, value.dtype
        if kind is str or value is None:
            return "constant", kind, value
        if kind is Forgotten:
            raise Obstacle(READS_OLD_ENTRY)
        if (family := family_of(value)) is not None:
            self.leaves.append(value)
            return "number", family
        if kind not in _COMMON and type(kind) is not GuardedClass and isinstance(value, CONSTANTS):
            return "constant", kind, value
        if isinstance(value, tuple) and not kind.__dictoffset__:
            return "tuple", kind, self._nodes(value)
        if id(value) in self._seen:
            return "again", self._seen[id(value)]
        self._seen[id(value)] = len(self._seen)
        return self._changeable(value)

    def _nodes(self, values: Iterable[Value]) -> tuple[Node, ...]:
        return tuple(map(self.node, values))

    def _changeable(self, value: Value) -> Node:
        kind = type(value)
        if kind is SimpleNamespace or (type(kind) is GuardedClass and id(kind) in self._shared):
            return "instance", kind, self._attributes(attributes_of(value))
        if Service in kind.__mro__:
            return "service", value
        if kind is list:
            forgotten = self._twins.logs.forget(value)
            return "list", forgotten, self._nodes(value[forgotten:])
        if kind is deque:
            forgotten = self._twins.logs.forget(value)
            return "deque", value.maxlen, forgotten, self._nodes(islice(value, forgotten, None))
        if kind in (dict, OrderedDict, defaultdict, Counter):
            return self._table(value)
        if kind is set or kind is frozenset:
            return "set", kind, self._keys(value)
        if kind is Streams:
            self.leaves.append(value.states)
            return ("streams",)
        if kind is TwinRotation:
            return "rotation", self.node(value.quaternion)
        if kind is slice:
            return "call", slice, self._nodes((value.start, value.stop, value.step))
        return self._code(value)

    def _table(self, table: Value) -> Node:
        kind, forgotten = type(table), self._twins.logs.forget(table)
        default = self.node(table.default_factory if kind is defaultdict else None)
        names = tuple(table)
        keys = self._keys(names[forgotten:])
        items = self._nodes([table[each] for each in names[forgotten:]])
        return "table", kind, default, names[:forgotten], keys, items

    def _code(self, value: Value) -> Node:
        kind = type(value)
        if kind is MethodType and isinstance(value.__self__, Service):
            return "call", getattr, self._nodes((value.__self__, value.__name__))
        if kind is MethodType:
            return "call", MethodType, self._nodes((value.__func__, value.__self__))
        if kind is partial:
            return "partial", self._nodes((value.func, value.args, value.keywords))
        if kind is FunctionType and TWIN_MARK in value.__globals__:
            held = value.__closure__, value.__defaults__, value.__kwdefaults__
            return "function", value.__code__, self.node(value.__globals__), self._nodes(held)
        if kind is CellType:
            return "cell", self._nodes([] if value == CellType() else [value.cell_contents])
        if kind is Library:
            return self.node(self._twins.pair(value.real, value))
        raise Unheld(value)

    def _attributes(self, attributes: dict[str, Value]) -> tuple[tuple[str, Node], ...]:
        nodes = []
        for name, each in attributes.items():
            try:
                nodes.append((name, self.node(each)))
            except Unheld as unheld:
                unheld.names.insert(0, name)
                raise
        return tuple(nodes)

    def _keys(self, keys: Iterable[Value]) -> tuple[Node, ...]:
        """Keys are part of the structure, even if they are numbers."""

        def key(value: Value) -> Node:
            if type(value) is str:
                return "constant", str, value
            if type(value) is tuple:
                return "tuple", tuple, self._keys(value)
            if type(value) is Scalar:
                raise Unheld(value)
            return ("constant", type(value), value) if family_of(value) else self._fixed(value)

        return tuple(map(key, keys))

    def _fixed(self, value: Value) -> Node:
        if id(value) not in self._shared and not isinstance(value, CONSTANTS):
            raise Unheld(value)
        return self.node(value)
