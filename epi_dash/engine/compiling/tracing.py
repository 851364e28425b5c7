"""Turns a generated function into a numba intrinsic by running it on `Vector`s, which emit instructions.

The generated code takes no branch in Python, so one run covers it. numba's type inference, call by call,
would take several times as long on a large model.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from epi_dash.engine.compiling import vector
from epi_dash.engine.compiling.lanes import PREPARE_SIGNATURE, STEP_SIGNATURE, Typed, intrinsic
from epi_dash.engine.compiling.machine import register_lanes
from epi_dash.engine.compiling.vector import F32, F64, I32, I64, Vector

_NARROW, _FEW_LANES = 8, 3
_SHORT_SOURCE = 500  # lines

_FORMULAS: dict[str, Callable[..., Vector]] = {
    "spread": lambda x: x,
    "exp": vector.exp,
    "rough_exp2": vector.rough_exp2,
    "log": vector.log,
    "power": vector.power,
    "smaller": vector.smaller,
    "larger": vector.larger,
    "sqrt": lambda x: x.call("sqrt"),
    "sin": lambda x: x.call("sin"),
    "cos": lambda x: x.call("cos"),
    "tanh": vector.tanh,
    "normal_tail": vector.normal_tail,
    "choice": lambda condition, a, b: b.unless(condition.compare("!=", 0.0), a),
    "absolute": lambda x: x.call("fabs"),
    "heaviside": lambda x: x.like(0.0).unless(x > 0.0, 1.0),
    "sign": lambda x: x.like(-1.0).unless(x >= 0.0, 1.0),
    "finite_or_zero": lambda x: x.like(0.0).unless(x < 1e308, x),
}


class _Memory:
    """A pointer argument. Indexing reads or writes one number, and `row` reads the lanes in hand."""

    def __init__(
        self,
        builder: ir.IRBuilder,
        address: ir.Value,
        element: ir.Type,
        width: int,
        first_lane: ir.Value | None = None,
    ) -> None:
        self.builder, self.element, self.width, self.first_lane = builder, element, width, first_lane
        self.address = address if first_lane is None else builder.gep(address, [first_lane])

    def _entry(self, index: int, kind: ir.Type) -> ir.Value:
        return self.builder.bitcast(self.builder.gep(self.address, [I64(index)]), kind.as_pointer())

    def __getitem__(self, index: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._entry(index, F64), typ=F64))

    def single(self, index: int) -> Vector:
        """An entry that was written as a float32, in every lane."""
        return Vector.broadcast(self.builder, self.builder.load(self._entry(index, F32), typ=F32), self.width)

    def __setitem__(self, index: int, number: Vector) -> None:
        self.builder.store(number.value, self._entry(index, number.value.type))

    def row(self, index: int) -> Vector:
        return Vector.read(self.builder, self.address, index, self.element, self.width)


def _functions_in(source: str, builder: ir.IRBuilder, width: int) -> dict[str, Callable[..., Any]]:
    """With every name that generated source may call."""

    def spread(x: Vector | float) -> Vector:
        if not isinstance(x, Vector):
            return Vector(builder, vector.constant(ir.VectorType(F64, width), x))
        return Vector.broadcast(builder, x.value, width) if x.value.type == F64 else x

    def on_lanes(formula: Callable[..., Vector]) -> Callable[..., Vector]:
        return lambda *arguments: formula(*map(spread, arguments))

    def noise_gain(increments: _Memory, row: int, scale: Vector, shift: Vector) -> Vector:
        """2**(scale × increment + shift) − 1, in the increment's float32, which is twice as fast."""
        return vector.short_exp2_less_one(increments.row(row) * scale + shift)

    namespace: dict[str, Any] = {name: on_lanes(formula) for name, formula in _FORMULAS.items()} | {
        "double": lambda x: x.convert("fpext", F64),
        "store": lambda rows, row, x: spread(x).write(rows.address, row),
        "noise_gain": noise_gain,
        "first_lane": lambda x: Vector(builder, builder.extract_element(spread(x).value, I32(0))),
        "single": lambda x: spread(x).convert("fptrunc", F32),
        "bits": lambda mask: Vector(builder, mask.bits()),
    }
    exec(source, namespace)  # printed by codegen.py from numbered symbols and floats
    return namespace


def _intrinsic(signature: Any, emit: Callable[..., ir.Value | None]) -> Any:
    """It takes its arguments in one tuple."""

    def lower(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        return emit(builder, *cgutils.unpack_tuple(builder, packed[0])) or context.get_dummy_value()

    def typer(_: Any, arguments: Any) -> Typed:
        return signature.return_type(arguments), lower

    return intrinsic(typer)


def traced_prepare(source: str) -> Any:
    def emit(builder: ir.IRBuilder, parameters: Any, constants: Any, *step: ir.Value) -> None:
        _functions_in(source, builder, 1)["prepare"](
            *(_Memory(builder, address, F64, 1) for address in (parameters, constants)),
            *(Vector(builder, number) for number in step),
        )

    return _intrinsic(PREPARE_SIGNATURE, emit)


def _pays_in_two_widths(source: str) -> bool:
    """Noise that grows with the state makes single lanes halve their steps, each dragging idle ones along.

    A narrow copy of the step spares most of those, and takes half as long again to compile.
    """
    return register_lanes() > _NARROW and "rough_exp2(" in source and source.count("\n") <= _SHORT_SOURCE


def traced_step(source: str) -> Any:
    """Takes a few lanes at a time: the values of a whole block would not fit in the registers."""

    def emit(builder: ir.IRBuilder, x: Any, out: Any, constants: Any, dw: Any, time: Any, wanted: Any) -> Any:
        vector.align_stack(builder)
        outcome = cgutils.alloca_once_value(builder, I64(0))

        def in_parts(width: int) -> None:
            with vector.each_part(builder, width, wanted) as first:
                marks = _functions_in(source, builder, width)["step"](
                    *(_Memory(builder, rows, F64, width, first) for rows in (x, out)),
                    _Memory(builder, constants, F64, width),
                    _Memory(builder, dw, F32, width, first),
                    Vector(builder, time),
                )
                builder.store(builder.or_(builder.load(outcome), builder.shl(marks.value, first)), outcome)

        if not _pays_in_two_widths(source):
            in_parts(register_lanes())
        else:
            few = builder.icmp_unsigned("<=", builder.ctpop(wanted), I64(_FEW_LANES))
            few = builder.or_(few, builder.icmp_unsigned("<", wanted, I64(1 << _NARROW)))  # as when gathered
            with builder.if_else(few, likely=False) as (sparse, dense):
                with sparse:
                    in_parts(_NARROW)
                with dense:
                    in_parts(register_lanes())
        return builder.load(outcome)

    return _intrinsic(STEP_SIGNATURE, emit)
