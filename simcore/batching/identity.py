"""Python's `is` and `__class__` for stand-ins.

`is` has no hook, and a stand-in is not the object that a run holds. So a function that tests
identity is compiled again from its source, with a call of `same_object` in place of each test.
A test for None, a class or a member of an enum needs none, since these have no stand-ins.
In the same way, `value.__class__` becomes a call of the twin's `type`.
"""

import ast
import builtins
import dis
import inspect
import linecache
import warnings
from functools import cache, lru_cache
from itertools import pairwise
from types import CodeType, FunctionType

import numpy as np

from simcore.batching.logs import READS_OLD_ENTRY, UNIQUE, Forgotten
from simcore.batching.looping import NUMBERS
from simcore.batching.obstacles import Obstacle, Place
from simcore.batching.operators import example
from simcore.batching.paths import stop
from simcore.batching.scalars import Scalar
from simcore.batching.sharing import with_nested
from simcore.batching.stacks import Stack, Value
from simcore.batching.states import UNTIED

HOOK, TYPE_HOOK = "__same_object__", "__type_of__"
"""The global names under which recompiled code calls `same_object` and `type`."""
_LOOKUPS = ("LOAD_ATTR", "LOAD_METHOD")
_CACHED_INTEGERS = range(-5, 257)  # CPython keeps one object for each


def same_object(first: Value, second: Value) -> bool:
    """Return `first is second` for the runs of this path, or stop if that is not known."""
    kinds = type(first), type(second)
    if Forgotten in kinds and first is not second:
        stop(READS_OLD_ENTRY)
    if all(kind is Scalar or issubclass(kind, NUMBERS) for kind in kinds):
        return _same_number(first, second)
    if first is second:
        return True
    if kinds == (Stack, Stack) and first.sealed == second.sealed == UNTIED:
        stop("`is` cannot tell these arrays apart in a batch")
    if kinds[0] is kinds[1] and isinstance(first, tuple) and _same_items(first, second):
        stop("`is` cannot tell equal tuples apart in a batch; use `==`")
    return False


def _same_items(first: tuple[Value, ...], second: tuple[Value, ...]) -> bool:
    return len(first) == len(second) and all(map(same_object, first, second))


def _same_number(first: Value, second: Value) -> bool:
    """Numbers of other values or types are other objects. Equal ones may or may not be."""
    equal = (first != first) & (second != second) or first == second
    if not equal:
        return False
    ours, theirs = (example(each) if type(each) is Scalar else each for each in (first, second))
    if type(ours) is not type(theirs):
        return False
    if type(ours) in (bool, np.bool_):
        return True
    if type(ours) is int and _CACHED_INTEGERS.start <= first < _CACHED_INTEGERS.stop:
        return True
    stop("`is` cannot tell equal numbers apart in a batch; use `==`, or `math.isnan`")


def hooked_code(function: FunctionType) -> CodeType:
    """Return the function's code, with calls of `HOOK` for its tests of identity."""
    code = function.__code__
    # What `dataclasses` writes compares only classes and its own markers.
    if code.co_qualname.startswith("__create_fn__") or not _open_tests(code, function):
        return code
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    hooked = _recompiled(source, code.co_filename).get(code, code)
    if lines := _open_tests(hooked, function):
        problem = "only a plain `a is b` or `a.__class__`, with its source at hand, can be batched"
        raise Obstacle(problem, Place(code.co_filename, lines[0]))
    return hooked


def _open_tests(code: CodeType, function: FunctionType) -> list[int]:
    """Return the lines of each `is` whose right side may be something that has a stand-in."""
    lines = []
    for line, names in _tests(code):
        value = function.__globals__.get(names[0], vars(builtins).get(names[0])) if names else 0
        for name in names[1:]:
            value = inspect.getattr_static(value, name, None)
        if value is None or not isinstance(value, UNIQUE):
            lines.append(line)
    return lines


@cache
def _tests(code: CodeType) -> list[tuple[int, tuple[str, ...]]]:
    """Return each `is` but `is None`: its line, and the global's dotted name on its right.

    A look at the `__class__` of anything but `self` is among them, with no name.
    """
    found = []
    for part in with_nested(code):
        names: tuple[str, ...] = ()
        for before, each in pairwise(dis.get_instructions(part)):
            if before.opname == "LOAD_ATTR" and names:
                names = (*names, before.argval)
            else:
                names = (before.argval,) if before.opname == "LOAD_GLOBAL" else ()
            of_none = before.opname == "LOAD_CONST" and before.argval is None
            if each.is_jump_target:
                names, of_none = (), False
            line = (each.positions and each.positions.lineno) or part.co_firstlineno
            if each.opname == "IS_OP" and not of_none:
                found.append((line, names))
            elif each.opname in _LOOKUPS and each.argval == "__class__" and before.argval != "self":
                found.append((line, ()))
    return found


@lru_cache(maxsize=64)
def _recompiled(source: str, file: str) -> dict[CodeType, CodeType]:
    """Return the hooked form of each code object of a source, which is compiled but never run.

    Code objects compare by value, so a function whose file has been edited since is not found.
    """

    def compiled(statements: list[ast.stmt]) -> list[CodeType]:
        # A module is compiled whole, and a notebook's cell one statement at a time.
        parts = [statements]
        parts += [[each] for each in statements if isinstance(each, _DEFINITIONS)]
        modules = (compile(ast.Module(each, []), file, "exec", dont_inherit=True) for each in parts)
        return [code for each in modules for code in with_nested(each)]

    try:
        with warnings.catch_warnings(action="ignore"):  # the import has given them
            tree = ast.parse(source)
            originals = compiled(tree.body)
            hooked = compiled(ast.fix_missing_locations(_Hooking().visit(tree)).body)
        return dict(zip(originals, hooked, strict=True))
    except (SyntaxError, ValueError):
        return {}


_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


class _Hooking(ast.NodeTransformer):
    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        self.generic_visit(node)
        if node.attr != "__class__" or not isinstance(node.ctx, ast.Load):
            return node
        return ast.copy_location(ast.Call(ast.Name(TYPE_HOOK, ast.Load()), [node.value], []), node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        test, other = node.ops[0], node.comparators[0]
        of_none = isinstance(other, ast.Constant) and other.value is None
        if len(node.ops) > 1 or not isinstance(test, ast.Is | ast.IsNot) or of_none:
            return node
        call = ast.copy_location(ast.Call(ast.Name(HOOK, ast.Load()), [node.left, other], []), node)
        return call if isinstance(test, ast.Is) else ast.UnaryOp(ast.Not(), call)
