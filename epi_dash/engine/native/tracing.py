"""Turns a generated function into a numba intrinsic by running it on `Vector`s, which emit instructions.

The generated code has no branches, so one run covers it. numba's type inference, call by call, would take
several times as long on a large model.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from epi_dash.engine.layout import LANES
from epi_dash.engine.native import vector
from epi_dash.engine.native.lanes import Typed, intrinsic
from epi_dash.engine.native.vector import F32, F64, Vector

_FORMULAS: dict[str, Callable[..., Vector]] = {
    "spread": lambda x: x,
    "exp": vector.exp,
    "log": vector.log,
    "power": vector.power,
    "smaller": vector.smaller,
    "larger": vector.larger,
    "sqrt": lambda x: x.call("sqrt"),
    "sin": lambda x: x.call("sin"),
    "cos": lambda x: x.call("cos"),
    "absolute": lambda x: x.call("fabs"),
    "heaviside": lambda x: x.like(0.0).unless(x > 0.0, 1.0),
    "sign": lambda x: x.like(-1.0).unless(x >= 0.0, 1.0),
    "finite_or_zero": lambda x: x.like(0.0).unless(x < float("inf"), x),
}


class _Memory:
    """A pointer argument. Indexing reads or writes one number."""

    def __init__(self, builder: ir.IRBuilder, address: ir.Value, kind: Any) -> None:
        self.builder, self.address, self.row_type = builder, address, F32 if kind == types.float32 else F64

    def _entry(self, index: int) -> ir.Value:
        return self.builder.gep(self.address, [ir.IntType(64)(index)])

    def __getitem__(self, index: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._entry(index)))

    def __setitem__(self, index: int, number: Vector) -> None:
        self.builder.store(number.value, self._entry(index))

    def row(self, index: int) -> Vector:
        return Vector.read(self.builder, self.address, index, self.row_type)


def _vocabulary(builder: ir.IRBuilder) -> dict[str, Callable[..., Any]]:
    """Every name that generated source may call."""

    def spread(x: Vector | float) -> Vector:
        if not isinstance(x, Vector):
            return Vector(builder, vector.constant(F64, x))
        return x if x.value.type == F64 else Vector.broadcast(builder, x.value)

    def on_lanes(formula: Callable[..., Vector]) -> Callable[..., Vector]:
        return lambda *arguments: formula(*map(spread, arguments))

    def load(rows: _Memory, row: int) -> Vector:
        return rows.row(row) if rows.row_type == F64 else rows.row(row).convert("fpext", F64)

    def noise_factor(increments: _Memory, row: int, *line: Vector) -> Vector:
        """exp(scale × increment + shift), at the float32 precision of the increment and twice the speed."""
        scale, shift = (Vector.broadcast(builder, builder.fptrunc(x.value, ir.FloatType())) for x in line)
        return vector.short_exp(increments.row(row) * scale + shift)

    return {name: on_lanes(formula) for name, formula in _FORMULAS.items()} | {
        "load": load,
        "store": lambda rows, row, x: spread(x).write(rows.address, row),
        "noise_factor": noise_factor,
        "first_lane": lambda x: Vector(builder, builder.extract_element(spread(x).value, ir.IntType(32)(0))),
        "bits": lambda mask: mask.convert("bitcast", ir.IntType(LANES)).convert("zext", ir.IntType(64)),
    }


def traced(source: str, name: str, signature: Any) -> Any:
    """The function `name` of `source`, as an intrinsic that takes its arguments in one tuple."""

    def lower(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        namespace = _vocabulary(builder)
        exec(source, namespace)  # printed by codegen.py from numbered symbols and floats
        arguments = [
            _Memory(builder, value, kind.dtype)
            if isinstance(kind, types.CPointer)
            else Vector(builder, value)
            for kind, value in zip(signature.args, cgutils.unpack_tuple(builder, packed[0]), strict=True)
        ]
        result = namespace[name](*arguments)
        return context.get_dummy_value() if result is None else result.value

    def typer(_: Any, arguments: Any) -> Typed:
        return signature.return_type(arguments), lower

    return intrinsic(typer)
