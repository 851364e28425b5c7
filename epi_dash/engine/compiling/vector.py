"""LLVM vector values with Python's operators, for writing intrinsics as formulas."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

from epi_dash.engine.layout import LANES

F64, F32, I64, I32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)

# The only fast-math flag anywhere: fused multiply-add. NaN and infinity keep their meaning.
FAST_MATH = ("contract",)


def _address(builder: ir.IRBuilder, rows: ir.Value, row: ir.Value | int, kind: ir.Type) -> ir.Value:
    index = I64(row) if isinstance(row, int) else row
    return builder.bitcast(builder.gep(rows, [builder.mul(index, index.type(LANES))]), kind.as_pointer())


@functools.cache
def constant(kind: ir.Type, number: float) -> ir.Constant:
    """Remembered, because llvmlite is slow to spell out every lane."""
    return ir.Constant(kind, [number] * kind.count if isinstance(kind, ir.VectorType) else number)


class Vector:
    """A value for each of some lanes, or one number. Both sides of an operator must be of one kind."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    @classmethod
    def broadcast(cls, builder: ir.IRBuilder, scalar: ir.Value, width: int = LANES) -> "Vector":
        empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        first = builder.insert_element(empty, scalar, I32(0))
        return cls(builder, builder.shuffle_vector(first, empty, ir.VectorType(I32, width)(None)))

    @classmethod
    def read(
        cls, builder: ir.IRBuilder, rows: ir.Value, row: ir.Value | int, element: ir.Type, width: int = LANES
    ) -> "Vector":
        kind = ir.VectorType(element, width)
        return cls(builder, builder.load(_address(builder, rows, row, kind), align=4, typ=kind))

    def write(self, rows: ir.Value, row: ir.Value | int) -> None:
        self.builder.store(self.value, _address(self.builder, rows, row, self.value.type), align=4)

    def like(self, other: "Vector | float") -> "Vector":
        if isinstance(other, Vector):
            return other
        return Vector(self.builder, constant(self.value.type, other))

    def apply(self, instruction: str, other: "Vector | float") -> "Vector":
        flags = {"flags": FAST_MATH} if instruction.startswith("f") else {}
        result = getattr(self.builder, instruction)(self.value, self.like(other).value, **flags)
        return Vector(self.builder, result)

    def _arithmetic(self, instruction: str, other: "Vector | float") -> "Vector":
        whole = getattr(self.value.type, "element", None) in (I32, I64)
        return self.apply(instruction if whole else "f" + instruction, other)

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._arithmetic("add", other)

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._arithmetic("sub", other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._arithmetic("mul", other)

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self.apply("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Vector":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Vector":
        return self.like(other) / self

    def __lt__(self, other: "Vector | float") -> "Vector":
        return self.compare("<", other)

    def __gt__(self, other: "Vector | float") -> "Vector":
        return self.compare(">", other)

    def __ge__(self, other: "Vector | float") -> "Vector":
        return self.compare(">=", other)

    def __and__(self, other: "Vector") -> "Vector":
        return self.apply("and_", other)

    def __or__(self, other: "Vector") -> "Vector":
        return self.apply("or_", other)

    def __invert__(self) -> "Vector":
        return Vector(self.builder, self.builder.not_(self.value))

    def __xor__(self, other: "Vector | int") -> "Vector":
        return self.apply("xor", other)

    def __lshift__(self, bits: int) -> "Vector":
        return self.apply("shl", bits)

    def __rshift__(self, bits: int) -> "Vector":
        return self.apply("lshr", bits)

    def convert(self, instruction: str, element: ir.Type) -> "Vector":
        target = ir.VectorType(element, self.value.type.count)
        return Vector(self.builder, getattr(self.builder, instruction)(self.value, target))

    def bits(self) -> ir.Value:
        """A comparison as an integer with one bit for each lane."""
        return self.builder.zext(self.builder.bitcast(self.value, ir.IntType(self.value.type.count)), I64)

    def compare(self, relation: str, other: "Vector | float") -> "Vector":
        return Vector(self.builder, self.builder.fcmp_ordered(relation, self.value, self.like(other).value))

    def unless(self, condition: "Vector", other: "Vector | float") -> "Vector":
        """`other` in the lanes where the condition holds."""
        return Vector(self.builder, self.builder.select(condition.value, self.like(other).value, self.value))

    def call(self, name: str, *others: "Vector | float") -> "Vector":
        kind, values = self.value.type, [self.value, *(self.like(other).value for other in others)]
        symbol = f"llvm.{name}.v{kind.count}f{64 if kind.element == F64 else 32}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, signature, symbol)
        return Vector(self.builder, self.builder.call(function, values))

    def times_plus(self, factor: "Vector | float", addend: "Vector") -> "Vector":
        """Of two products in a sum, the compiler would fuse either one, and round the other."""
        return self.call("fmuladd", factor, addend)

    def folded(self, combine: Callable[["Vector", "Vector"], "Vector"]) -> ir.Value:
        """All the lanes as one number: half with half, again and again."""
        if (count := self.value.type.count) == 1:
            return self.builder.extract_element(self.value, I32(0))
        halves = (ir.VectorType(I32, count // 2)(list(range(k, k + count // 2))) for k in (0, count // 2))
        low, high = (self.builder.shuffle_vector(self.value, self.value, lanes) for lanes in halves)
        return combine(Vector(self.builder, low), Vector(self.builder, high)).folded(combine)

    def horner(self, coefficients: Sequence[float]) -> "Vector":
        total = self.like(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + coefficient
        return total

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        """Even and odd powers are summed apart, which halves the chain of dependent operations."""
        square = self * self
        return square.horner(coefficients[1::2]) * self + square.horner(coefficients[::2])


def align_stack(builder: ir.IRBuilder) -> None:
    """Or each spilled register would straddle two cache lines."""
    builder.function.attributes.add("nounwind")  # llvmlite prints no alignment beside an empty set
    builder.function.attributes.alignstack = 64


@contextlib.contextmanager
def each_part(builder: ir.IRBuilder, width: int, wanted: ir.Value) -> Iterator[ir.Value]:
    """A loop over the lanes, `width` at a time, that gives the first of them and skips unwanted parts."""
    with cgutils.for_range_slice(builder, I64(0), I64(LANES), I64(width)) as (first, _):
        needed = builder.and_(builder.lshr(wanted, first), I64((1 << width) - 1))
        with builder.if_then(builder.icmp_unsigned("!=", needed, I64(0)), likely=True):
            yield first


def larger(x: Vector, y: Vector) -> Vector:
    """As in `smaller`, a NaN in x stays and one in y goes."""
    return x.unless(y > x, y)


def smaller(x: Vector, y: Vector) -> Vector:
    return x.unless(y < x, y)


def fit(function: Callable[[Any], Any], degree: int, low: float, high: float) -> list[float]:
    """Power-series coefficients of the Chebyshev interpolant, which is close to the best polynomial."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return [float(c) for c in series.convert(kind=Polynomial).coef]


_LN2 = float(np.log(2))
_EXPM1_OVER_X = fit(lambda x: np.expm1(x) / x, 8, -0.347, 0.3471)
_EXP2_LESS_ONE_OVER_X = fit(lambda x: np.expm1(x * _LN2) / x, 4, -0.5, 0.5001)
_ROUNDER, _SHORT_ROUNDER = 1.5 * 2.0**52, 1.5 * 2.0**23


def _nearest_power_of_two(exponent: Vector) -> tuple[Vector, Vector]:
    """The whole exponent and its power."""
    shifted = exponent + (_ROUNDER + 1023)
    return shifted - (_ROUNDER + 1023), (shifted.convert("bitcast", I64) << 52).convert("bitcast", F64)


def exp(x: Vector) -> Vector:
    """Relative error below 1e-13; 0 below −708.4 and infinity above 709.4."""
    x = x.unless(x < -709.0, -709.0)
    x = x.unless(x > 710.0, 710.0)
    whole, power_of_two = _nearest_power_of_two(x * (1 / _LN2))
    rest = x - whole * _LN2
    return (rest.polynomial(_EXPM1_OVER_X) * rest + 1.0) * power_of_two


def tanh(x: Vector) -> Vector:
    """Small values keep their relative accuracy."""
    twice = smaller(x + x, x.like(50.0))
    less_one = (exp(twice) - 1.0).unless(twice.call("fabs") < 0.347, twice.polynomial(_EXPM1_OVER_X) * twice)
    return less_one / (less_one + 2.0)


def _scaled_tail(w: float) -> float:
    z = 4 / w - 4
    return math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2)


_SCALED_TAIL = fit(np.vectorize(_scaled_tail), 8, 0.25, 1)


def normal_tail(z: Vector) -> Vector:
    """The chance that a standard normal exceeds z. Either tail has a relative error below 1e-6 up to 12."""
    size = smaller(z.call("fabs"), z.like(12.0))
    tail = (4.0 / (size + 4.0)).polynomial(_SCALED_TAIL) * exp(size * size * -0.5)
    return tail.unless(z < 0.0, 1.0 - tail)


def rough_exp2(x: Vector) -> Vector:
    """2**x as if x had a relative error below 1e-6, which suits an exponent made of float32 noise."""
    x = x.unless(x < -1023.0, -1023.0)
    x = x.unless(x > 1024.0, 1024.0)
    whole, power_of_two = _nearest_power_of_two(x)
    rest = x - whole
    return (rest.horner(_EXP2_LESS_ONE_OVER_X) * rest + 1.0) * power_of_two


def short_exp2_less_one(x: Vector) -> Vector:
    """2**x − 1 of a float32 with |x| < 120, as a float64. Small values keep their relative accuracy."""
    shifted = x + (_SHORT_ROUNDER + 127)
    rest = x - (shifted - (_SHORT_ROUNDER + 127))
    power_of_two = (shifted.convert("bitcast", I32) << 23).convert("bitcast", F32)
    less_one = rest.horner(_EXP2_LESS_ONE_OVER_X) * (rest * power_of_two) + (power_of_two - 1.0)
    return less_one.convert("fpext", F64)


def log(x: Vector) -> Vector:
    bits = x.convert("bitcast", I64)
    exponent = (bits - int(np.float64(0.5**0.5).view(np.int64))).apply("ashr", 52)
    mantissa = (bits - (exponent << 52)).convert("bitcast", F64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = (s * s).polynomial([2 / (2 * k + 1) for k in range(10)])
    result = exponent.convert("trunc", I32).convert("sitofp", F64) * _LN2 + s * series
    result = x.like(float("nan")).unless(x > 0.0, result)
    return result.unless(x.compare("==", 0.0), float("-inf"))


def power(x: Vector, y: Vector) -> Vector:
    """As in NumPy, a negative base needs a whole exponent."""
    half = y * 0.5
    rest = (half - ((half + _ROUNDER) - _ROUNDER)).call("fabs")
    sign = x.like(float("nan")).unless(rest.compare("==", 0.0), 1.0).unless(rest.compare("==", 0.5), -1.0)
    size = exp(y * log(x.call("fabs"))).unless(y.compare("==", 0.0), 1.0)
    return size.unless(x < 0.0, size * sign)
