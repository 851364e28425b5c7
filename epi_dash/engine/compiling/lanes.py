"""A numba type that holds one float64 for each path of a block.

Code on `Lanes` reads as scalar code and always compiles to SIMD instructions, with no reliance on the
auto-vectoriser. Comparisons give an integer with one bit for each lane.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from epi_dash.engine.compiling import vector
from epi_dash.engine.compiling.vector import F64, I32, I64, Vector
from epi_dash.engine.layout import LANES

Typed = tuple[Any, Callable[..., Any]]
intrinsic: Any = extending.intrinsic  # numba's own annotation counts the typing context as an argument


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


Lanes = LanesType()
Rows = types.CPointer(types.float64)
NoiseRows = types.CPointer(types.float32)
Integers = types.CPointer(types.int64)
Integer, Real = types.int64, types.float64
STEP_SIGNATURE = types.int64(Rows, Rows, Rows, NoiseRows, Real, Integer)
PREPARE_SIGNATURE = types.void(Rows, Rows, Real, Real)
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def helper(*arguments: Any, returns: Any = types.void) -> Any:
    """Compiles a function that only other compiled code calls."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
    return njit(returns(*arguments), **options)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(F64, LANES))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Vector]:
    return [
        Vector(builder, value)
        if kind == Lanes
        else Vector.broadcast(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _define(function: Any, formula: Callable[..., Vector], result: Any = Lanes) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = formula(*_vectors(context, builder, signature.args, arguments))
        return value.value if result == Lanes else value.bits()

    type_callable(function)(lambda _: lambda a, b: result if Lanes in (a, b) else None)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


_function: Any
for _function in (operator.add, operator.sub, operator.mul, operator.truediv):
    _define(_function, _function)
for _function in (operator.lt, operator.gt):
    _define(_function, _function, types.int64)


def _unary(formula: Callable[[Vector], Vector]) -> Any:
    def typer(_: Any, x: Any) -> Typed:
        return Lanes(x), lambda c, b, s, a: formula(*_vectors(c, b, s.args, a)).value

    return intrinsic(typer)


spread = _unary(lambda x: x)
exp = _unary(vector.exp)
log = _unary(vector.log)


@intrinsic
def smaller(_: Any, x: Any, y: Any) -> Typed:
    return Lanes(x, y), lambda c, b, s, a: vector.smaller(*_vectors(c, b, s.args, a)).value


def _folding(combine: Callable[[Vector, Vector], Vector]) -> Any:
    return intrinsic(lambda _, x: (Real(Lanes), lambda c, b, s, a: Vector(b, a[0]).folded(combine)))


least, total = _folding(vector.smaller), _folding(operator.add)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], ir.IntType(LANES))
        condition = Vector(builder, builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES)))
        yes, no = _vectors(context, builder, signature.args[1:], arguments[1:])
        return no.unless(condition, yes).value

    return Lanes(types.int64, chosen, otherwise), lower


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Vector.read(builder, arguments[0], arguments[1], F64).value

    return Lanes(Rows, types.int64), lower


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes,) = _vectors(context, builder, signature.args[2:], arguments[2:])
        lanes.write(*arguments[:2])
        return context.get_dummy_value()

    return types.void(Rows, types.int64, value), lower


@intrinsic
def prefetch(_: Any, rows: Any, row: Any) -> Typed:
    """Asks for a row that will be needed soon. Any address is harmless."""
    line = 512 // rows.dtype.bitwidth

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(arguments[0], [builder.mul(arguments[1], I64(LANES))])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for lane in range(0, LANES, line):
            address = builder.bitcast(builder.gep(first, [I64(lane)]), cgutils.voidptr_t)
            builder.call(function, [address, I32(0), I32(2), I32(1)])
        return context.get_dummy_value()

    return types.void(rows, types.int64), lower


@intrinsic
def skip(_: Any, rows: Any, count: Any) -> Typed:
    """The address `count` rows further on."""
    return rows(rows, types.int64), lambda c, b, s, a: b.gep(a[0], [b.mul(a[1], a[1].type(LANES))])


@intrinsic
def onward(_: Any, numbers: Any, count: Any) -> Typed:
    """The address `count` numbers further on."""
    return numbers(numbers, types.int64), lambda c, b, s, a: b.gep(a[0], [a[1]])


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Typed:
    return Integer(Integer), lambda c, b, s, a: b.cttz(a[0], ir.IntType(1)(0))


@intrinsic
def count_ones(_: Any, number: Any) -> Typed:
    return Integer(Integer), lambda c, b, s, a: b.ctpop(a[0])


def call_address(signature: Any) -> Typed:
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        returns_nothing = signature.return_type == types.void
        result = ir.VoidType() if returns_nothing else context.get_value_type(signature.return_type)
        kind = ir.FunctionType(result, [argument.type for argument in arguments[1:]])
        value = builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value() if returns_nothing else value

    return signature.return_type(types.int64, *signature.args), lower


@intrinsic
def call_step(_: Any, address: Any, x: Any, out: Any, c: Any, dw: Any, t: Any, wanted: Any) -> Typed:
    return call_address(STEP_SIGNATURE)


@intrinsic
def call_prepare(_: Any, address: Any, parameters: Any, constants: Any, h: Any, hv: Any) -> Typed:
    return call_address(PREPARE_SIGNATURE)


FLUSH_DENORMALS = 0x9FC0  # x86 MXCSR: the default, plus flush-to-zero and denormals-are-zero


@intrinsic
def swap_float_mode(_: Any, mode: Any) -> Typed:
    """Sets the thread's x86 floating-point mode and returns the old one. Other processors need none."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return arguments[0]
        slot = cgutils.alloca_once(builder, ir.IntType(32))
        kind = ir.FunctionType(ir.VoidType(), [slot.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [slot])
        previous = builder.load(slot)
        builder.store(arguments[0], slot)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [slot])
        return previous

    return types.int32(types.int32), lower
