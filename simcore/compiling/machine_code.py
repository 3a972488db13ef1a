"""Turning a tape into machine code with LLVM, and calling that code.

The code is not optimised: that would take ten times as long as the 30 microseconds per operation
that plain code takes. It is therefore cheap enough to make in each process, and is never stored.
"""

import struct
import weakref
from functools import cache, cached_property, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.codegen import initialize_llvm
from numba.extending import intrinsic

from simcore.arrays import Array, Indices, Mask
from simcore.compiling.derivatives import Differentiated, differentiate
from simcore.compiling.graph import C_FUNCTIONS, LOGICAL, Tape
from simcore.compiling.obstacles import Untraceable
from simcore.numerics.compiled import kernel

_INSTRUCTIONS = {
    **{name: f"f{name} double {{0}}, {{1}}" for name in ("add", "sub", "mul", "div")},
    **{name: f"fcmp o{name} double {{0}}, {{1}}" for name in ("lt", "le", "eq")},
    "pivot": "fcmp olt double {0}, {1}",
    "neg": "fneg double {0}",
    "cast": "bitcast double {0} to double",
    "and": "and i1 {0}, {1}",
    "or": "or i1 {0}, {1}",
    "not": "xor i1 {0}, true",
    "select": "select i1 {0}, double {1}, double {2}",
}
_TRUTH_OPERANDS = {"and": 2, "or": 2, "not": 1, "select": 1}
_INTRINSICS = ("sqrt", "fabs", "copysign")
_EXTREME = """
define internal double @{name}(double %a, double %b) {{
  %beyond = fcmp {comparison} double %a, %b
  %lost = fcmp uno double %a, %a
  %first = or i1 %beyond, %lost
  %result = select i1 %first, double %a, double %b
  ret double %result
}}"""
_SEARCH = """
define internal double @{name}(double* %table, i64 %size, double %x) {{
start:
  br label %test
test:
  %low = phi i64 [0, %start], [%next_low, %halve]
  %high = phi i64 [%size, %start], [%next_high, %halve]
  %open = icmp slt i64 %low, %high
  br i1 %open, label %halve, label %done
halve:
  %sum = add i64 %low, %high
  %middle = lshr i64 %sum, 1
  %place = getelementptr double, double* %table, i64 %middle
  %knot = load double, double* %place
  %before = fcmp olt double %x, %knot
  %after = add i64 %middle, 1
  %next_low = select i1 %before, i64 %low, i64 %after
  %next_high = select i1 %before, i64 %middle, i64 %high
  br label %test
done:
  %count = sitofp i64 %low to double
  ret double %count
}}"""
_SUBROUTINES = {
    "min": _EXTREME.format(name="min", comparison="olt"),
    "max": _EXTREME.format(name="max", comparison="ogt"),
    "search": _SEARCH.format(name="search"),
    "cell": _SEARCH.format(name="cell"),
    "lookup": """
define internal double @lookup(double* %table, i64 %size, double %index) {
  %end = sitofp i64 %size to double
  %from = fcmp oge double %index, 0.0
  %until = fcmp olt double %index, %end
  %inside = and i1 %from, %until
  br i1 %inside, label %read, label %outside
read:
  %whole = fptosi double %index to i64
  %place = getelementptr double, double* %table, i64 %whole
  %entry = load double, double* %place
  ret double %entry
outside:
  ret double 0x7FF8000000000000
}""",
}


def _assembly(tape: Tape, tables: dict[bytes, Array]) -> str:
    """Return LLVM's text for `void run(double *inputs, double *outputs)`, and fill `tables`."""
    lines: list[str] = []
    declarations: dict[str, str] = {}

    def operand(each: int | str | bytes, as_truth: bool = False) -> str:
        if isinstance(each, bytes):
            table = tables.setdefault(each, np.frombuffer(each).copy())
            return f"double* inttoptr (i64 {table.ctypes.data} to double*), i64 {len(table)}"
        if isinstance(each, str):
            number = float.fromhex(each)
            return str(bool(number)).lower() if as_truth else f"0x{struct.pack('>d', number).hex()}"
        if (tape.steps[each][0] in LOGICAL) == as_truth:
            return f"%v{each}"
        name = f"%c{len(lines)}"
        if as_truth:
            lines.append(f"{name} = fcmp une double %v{each}, 0.0")
        else:
            lines.append(f"{name} = uitofp i1 %v{each} to double")
        return name

    for place, (name, *operands) in enumerate(tape.steps):
        if name == "input":
            lines.append(f"%p{place} = getelementptr double, double* %in, i64 {operands[0]}")
            lines.append(f"%v{place} = load double, double* %p{place}")
            continue
        truths = _TRUTH_OPERANDS.get(name, 0)
        given = [operand(each, index < truths) for index, each in enumerate(operands)]
        if name in _INSTRUCTIONS:
            lines.append(f"%v{place} = {_INSTRUCTIONS[name].format(*given)}")
            continue
        symbol = f"llvm.{name}.f64" if name in _INTRINSICS else name
        signature = ", ".join(["double"] * len(given))
        external = f"declare double @{symbol}({signature})"
        declarations[name] = external if name in C_FUNCTIONS else _SUBROUTINES[name]
        typed = ", ".join(
            each if each.startswith("double*") else f"double {each}" for each in given
        )
        lines.append(f"%v{place} = call double @{symbol}({typed})")
    for place, each in enumerate(tape.outputs):
        value = operand(each)
        lines.append(f"%q{place} = getelementptr double, double* %out, i64 {place}")
        lines.append(f"store double {value}, double* %q{place}")
    head = "define void @run(double* %in, double* %out) {"
    return "\n".join([*declarations.values(), head, *lines, "ret void", "}"])


@cache
def _target() -> Any:
    initialize_llvm()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _release(engine: Any, context: Any) -> None:
    """Free the engine first. The garbage collector keeps no order, and the other one crashes."""
    engine.close()
    context.close()


class Program:
    """A tape and its machine code, which is made on first use. `program_of` returns one."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._tables: dict[bytes, Array] = {}
        self._jacobians: dict[tuple[object, ...], Jacobian | None] = {}

    @cached_property
    def address(self) -> int:
        """The address of the code, for `run`. It is valid as long as this object lives."""
        machine = _target().create_target_machine(opt=0, jit=True)
        # A context of its own is freed with the code, and the global one would keep every constant.
        context = llvm.create_context()
        module = llvm.parse_assembly(_assembly(self.tape, self._tables), context)
        engine = llvm.create_mcjit_compiler(module, machine)
        weakref.finalize(self, _release, engine, context).atexit = False
        engine.finalize_object()
        return int(engine.get_function_address("run"))

    def __call__(self, values: Array) -> tuple[Array, bool]:
        """Return the outputs of each column of `values`, and whether all of them are finite."""
        if len(values) != self.tape.inputs:
            raise ValueError(f"expected {self.tape.inputs} rows, found {len(values)}")
        results = np.empty((len(self.tape.outputs), values.shape[1]))
        return results, _run_columns(self.address, values, results)

    def jacobian(self, by: tuple[int, ...], *operators: "Program") -> "Jacobian | None":
        """Return what `differentiate` finds with these `operators`, or None if it is too large."""
        if (key := (by, *operators)) not in self._jacobians:
            try:
                found = differentiate(self.tape, by, *(each.tape for each in operators))
                self._jacobians[key] = Jacobian(found, (len(self.tape.outputs), len(by)))
            except Untraceable:
                self._jacobians[key] = None
        return self._jacobians[key]


program_of = lru_cache(maxsize=128)(Program)


class Jacobian:
    """The entries at `rows` and `columns` come from `program`, and all others are known zeros."""

    def __init__(self, found: Differentiated, shape: tuple[int, int]) -> None:
        self.program, self.shape = Program(found.tape), shape
        self.rows: Indices = np.array(found.rows, dtype=np.int64)
        self.columns: Indices = np.array(found.columns, dtype=np.int64)

    def __call__(self, values: Array) -> tuple[Array, Mask | None]:
        """Return the matrices, (outputs, by, columns), and any columns in which they fail."""
        entries, finite = self.program(values)
        matrices = np.zeros((*self.shape, values.shape[1]))
        matrices[self.rows, self.columns] = entries[:-1]
        return matrices, None if finite else not_finite(entries, values)


def not_finite(results: Array, values: Array) -> Mask | None:
    """Return the columns whose `results` are not finite although their `values` are, if any."""
    columns = ~np.isfinite(results).all(axis=0) & ~np.isnan(values).any(axis=0)
    return np.asarray(columns) if columns.any() else None


@intrinsic  # type: ignore[untyped-decorator]
def run(_: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """Inside a kernel, call the code at an `address` on two contiguous vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(types.intp, inputs, outputs), emit


@kernel
def _run_columns(address: int, values: Array, results: Array) -> bool:
    inputs, outputs, finite = np.empty(len(values)), np.empty(len(results)), True
    for column in range(values.shape[1]):
        for row in range(len(inputs)):
            inputs[row] = values[row, column]
        run(address, inputs, outputs)
        for row in range(len(outputs)):
            results[row, column] = outputs[row]
            finite &= abs(outputs[row]) < np.inf
    return finite
