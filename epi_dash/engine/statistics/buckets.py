"""Vector instructions on a row of buckets, or of their tallies.

A bucket holds floats that share their leading bits, which suits any scale.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from epi_dash.engine.compiling.lanes import Integer, Lanes, Real, Typed, intrinsic
from epi_dash.engine.compiling.vector import I32, I64, Vector, constant
from epi_dash.engine.layout import LANES
from epi_dash.engine.statistics.layout import BUCKET_BITS, NO_BUCKET

Buckets, Tallies = types.CPointer(types.int16), types.CPointer(types.int32)
_I16 = ir.IntType(16)


def _key(x: Vector) -> Vector:
    """A whole number that rises with x. Adding zero turns −0 into 0."""
    bits = (x + 0.0).convert("bitcast", I64)
    return bits ^ bits.apply("ashr", 63) >> 1


@intrinsic
def assign_row(_: Any, buckets: Any, row: Any, values: Any, low: Any, high: Any) -> Typed:
    """At least half of the buckets lie between `low` and `high`, unless fewer floats do."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = Vector(builder, arguments[2])
        first, last = (_key(Vector.broadcast(builder, end)) for end in arguments[3:])
        span = builder.or_(builder.extract_element((last - first).value, I32(0)), I64(2**BUCKET_BITS - 1))
        shift = builder.sub(I64(64 - BUCKET_BITS), builder.ctlz(span, ir.IntType(1)(0)))
        found = (_key(x) - first).apply("lshr", Vector.broadcast(builder, shift)).convert("trunc", _I16)
        found.like(NO_BUCKET).unless(x.compare("==", x), found).write(*arguments[:2])
        return context.get_dummy_value()

    return types.void(Buckets, Integer, Lanes, Real, Real), lower


@intrinsic
def lanes_in(_: Any, buckets: Any, row: Any, bucket: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = Vector.read(builder, arguments[0], arguments[1], _I16)
        wanted = Vector.broadcast(builder, builder.trunc(arguments[2], _I16))
        return Vector(builder, builder.icmp_signed("==", found.value, wanted.value)).bits()

    return Integer(Buckets, Integer, Integer), lower


@intrinsic
def clear_row(_: Any, tallies: Any, row: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        Vector(builder, constant(ir.VectorType(I32, LANES), 0)).write(*arguments)
        return context.get_dummy_value()

    return types.void(Tallies, Integer), lower


@intrinsic
def row_total(_: Any, tallies: Any, row: Any) -> Typed:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Vector.read(builder, arguments[0], arguments[1], I32).folded(operator.add)

    return types.int32(Tallies, Integer), lower
