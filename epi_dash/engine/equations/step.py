"""What a scheme is written in: named formulas, and the symbols and functions that only kernels know."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy

H = sympy.Symbol("h", real=True)  # the step
HV = sympy.Symbol("hv", real=True)  # the variance of a Brownian increment: h, or 0 in a noise-free run
T_MIDDLE, T_END = sympy.symbols("t_middle t_end", real=True)  # of the step, which starts at TIME

Stage = list[tuple[sympy.Symbol, sympy.Expr]]


class NoiseGain(sympy.Function):
    """(j, a, b) stands for 2**(a dB_j + b) − 1. The step's guard keeps the exponent small."""


class RoughExp2(sympy.Function):
    """2 to a power that is no more accurate than the float32 increments in it."""


class FiniteOrZero(sympy.Function):
    """Its argument, or 0 in place of infinity and NaN."""

    @classmethod
    def eval(cls, value: sympy.Expr) -> sympy.Expr | None:
        if value.is_number:
            return value if value.is_real else sympy.S.Zero
        return None


class EdgeDraw(sympy.Function):
    """See edge_draw.py."""


class Past(sympy.Function):
    """(k, t, x) stands for delay number k at the time t, when its variable is x."""


@dataclass
class Step:
    """Assignments in order, then what the step makes of them."""

    stages: list[Stage] = field(default_factory=list)
    stages_for_rates: int = 0  # the first ones
    result: list[sympy.Expr] = field(default_factory=list)
    squared_rates: list[sympy.Expr] = field(default_factory=list)
    rates: list[sympy.Expr] = field(default_factory=list)  # more of them, not squared and of either sign
    before_floor: list[sympy.Expr] = field(default_factory=list)
    never_negative: list[sympy.Expr] = field(default_factory=list)  # besides the unsigned results
    totals: list[sympy.Expr] = field(default_factory=list)  # that the unit groups were divided by
    guarded: bool = False

    def name(self, prefix: str, expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        """Numbers stay as they are, so that sympy can drop a 0 or a 1."""
        named = [
            e if e.is_Number else sympy.Symbol(f"{prefix}{i}", real=True) for i, e in enumerate(expressions)
        ]
        self.stages.append([pair for pair in zip(named, expressions, strict=True) if pair[0].is_Symbol])
        return named

    def let(self, expression: sympy.Expr) -> sympy.Expr:
        """A name even for a number, at which sympy might find a formula undefined."""
        symbol = sympy.Symbol(f"part{len(self.stages)}", real=True)
        self.stages.append([(symbol, sympy.S(expression))])
        return symbol


def at_least(value: sympy.Expr, low: sympy.Expr | float) -> sympy.Expr:
    return sympy.Max(value, low, evaluate=False)


def clipped(value: sympy.Expr, low: float, high: float) -> sympy.Expr:
    return sympy.Min(at_least(value, low), high, evaluate=False)


def exceeds(a: sympy.Expr, b: sympy.Expr | float) -> sympy.Expr:
    """1 where a > b, and otherwise 0."""
    return sympy.Heaviside(a - b, 0, evaluate=False)
