"""One step of each numerical scheme, as formulas. All of them read the equations in Itô's sense."""

import math
from collections.abc import Callable, Sequence

import sympy

from epi_dash.engine.equations.edges import EdgeCorrection, edges_of, variance_growth, with_real_roots
from epi_dash.engine.equations.nesting import nested, square_root
from epi_dash.engine.equations.step import (
    HV,
    T_END,
    T_MIDDLE,
    FiniteOrZero,
    H,
    NoiseGain,
    Past,
    RoughExp2,
    Step,
    at_least,
    exceeds,
)
from epi_dash.engine.equations.system import Group, System
from epi_dash.engine.expressions import covariance, divide, has_root, is_smooth, node_count, renamed
from epi_dash.errors import InputError
from epi_dash.language import TIME
from epi_dash.language.derivative import derivative
from epi_dash.language.functions import Choice

HALF = sympy.S.Half
LOG2_E = sympy.Float(1 / math.log(2), 17)
MAX_NODES_DIFFERENTIATED = 30_000  # under ten seconds of sympy


def increments(system: System) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"dB{j}", real=True) for j in range(system.noises)]


class _NoiseCalculus:
    """The operators of the Itô-Taylor expansion of dx = Σ_j g_j dB_j, the system without its drift."""

    def __init__(self, system: System) -> None:
        self.x, self.g, self.rho = system.variables, system.diffusion, system.correlation
        self.db = increments(system)
        self.noises = range(system.noises)
        self._slopes: dict[tuple[sympy.Expr, sympy.Symbol], sympy.Expr] = {}
        self._work = 0

    def slope(self, expression: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
        if (expression, x) not in self._slopes:
            self._work += node_count(expression) if x in expression.free_symbols else 0
            if self._work > MAX_NODES_DIFFERENTIATED:
                raise InputError("The noise terms of this model are too intricate to compile. Simplify them.")
            self._slopes[expression, x] = derivative(expression, x)
        return self._slopes[expression, x]

    def covariance(self, u: Sequence[sympy.Expr], v: Sequence[sympy.Expr]) -> sympy.Expr:
        return covariance(u, v, self.rho)

    def along(self, noise: int, expression: sympy.Expr) -> sympy.Expr:
        rows = zip(self.x, self.g, strict=True)
        return sympy.Add(*(g[noise] * self.slope(expression, x) for x, g in rows if g[noise] != 0))

    def generator(self, expression: sympy.Expr) -> sympy.Expr:
        terms = []
        for i, x in enumerate(self.x):
            if (slope := self.slope(expression, x)) != 0:
                for k in range(i + 1):
                    if (shared := self.covariance(self.g[i], self.g[k])) != 0:
                        terms.append((HALF if k == i else 1) * shared * self.slope(slope, self.x[k]))
        return sympy.Add(*terms)

    def euler(self, row: Sequence[sympy.Expr]) -> sympy.Expr:
        return sympy.Add(*(b * db for b, db in zip(row, self.db, strict=True)))

    def milstein(self, row: Sequence[sympy.Expr]) -> sympy.Expr:
        """The double integrals, without Lévy areas."""
        products = (
            (j, k, self.db[j] * self.db[k] - self.rho[j][k] * HV) for j in self.noises for k in self.noises
        )
        return HALF * sympy.Add(
            *(self.along(k, row[j]) * product for j, k, product in products if row[j] != 0)
        )

    def second_order(self, mean: sympy.Expr, row: Sequence[sympy.Expr]) -> sympy.Expr:
        mixed = [self.generator(row[j]) + self.along(j, mean) for j in self.noises]
        return self.milstein(row) + HALF * HV * (self.euler(mixed) + HV * self.generator(mean))


def forcing_frequencies(expressions: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    waves = set().union(*(expression.atoms(sympy.sin, sympy.cos) for expression in expressions))
    return sorted(
        {derivative(wave.args[0], TIME) for wave in waves} - {sympy.S.Zero}, key=sympy.default_sort_key
    )


def _drift_rates(system: System) -> list[sympy.Expr]:
    """Squared rates: each variable's own, each loop through two variables, and each forcing."""
    x, f = system.variables, system.drift
    copies = [
        [x[k], *(delay.symbol for delay in system.delays if delay.variable == k)] for k in range(len(x))
    ]

    def slope(i: int, k: int) -> sympy.Expr:
        slopes = [derivative(f[i], symbol) for symbol in copies[k] if symbol in f[i].free_symbols]
        return slopes[0] if len(slopes) == 1 else sympy.Add(*(sympy.Abs(s, evaluate=False) for s in slopes))

    rates = [slope(i, i) ** 2 for i in range(len(x))]
    for i in range(len(x)):
        for k in range(i):
            if f[i].free_symbols.intersection(copies[k]) and f[k].free_symbols.intersection(copies[i]):
                rates.append(sympy.Abs(slope(i, k) * slope(k, i), evaluate=False))
    coefficients = [*f, *(g for row in system.diffusion for g in row)]
    return rates + [frequency**2 for frequency in forcing_frequencies(coefficients)]


def _constant_part(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> sympy.Expr:
    """The same for σ + σcx as for σ(1 + cx)."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_constant_part(arg, variables) for arg in expression.args))
    return sympy.S.Zero if expression.has(*variables) else expression


def _noise_rates(calculus: _NoiseCalculus, row: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Squared rates of a per-capita noise row: its constant part, and how fast the rest changes."""
    constant = [_constant_part(b, calculus.x) for b in row]
    rates = [calculus.covariance(constant, constant) ** 2]
    if all(is_smooth(b, calculus.x) for b in row):
        # Weighted up because the error of the expansion has a larger constant than that of the drift.
        rates.append(6 * sympy.Add(*(calculus.along(k, b) ** 2 for b in row for k in calculus.noises)))
    return rates


def squared_rates(system: System) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The squares of the local rates that limit the step: those of the drift, and those of the noise."""
    calculus, noise = _NoiseCalculus(system), []
    for variable, row in zip(system.variables, system.diffusion, strict=True):
        noise += _noise_rates(calculus, [divide(g, variable) or sympy.S.Zero for g in row])
    for i in edges_of(system):
        # Keeps a step well short of the far edge. A root that squaring leaves has no bounded rate.
        if not has_root(growth := variance_growth(system, i, calculus.generator), system.variables):
            noise.append(16 * growth**2)
    return _drift_rates(system), noise


def _without_poles(rate: sympy.Expr) -> sympy.Expr:
    """The slope of a root is infinite at zero. That must neither stop the path nor hide the other rates."""
    polynomial = not rate.has(sympy.log) and all(
        p.exp.is_Integer and p.exp > 0 for p in rate.atoms(sympy.Pow)
    )
    return rate if polynomial else FiniteOrZero(rate)


def _noise_effect(
    system: System, calculus: _NoiseCalculus, variable: sympy.Symbol, row: Sequence[sympy.Expr]
) -> tuple[sympy.Expr, sympy.Expr]:
    """What the noise alone does to a variable in one step: a factor and a shift."""
    per_capita, fixed = [divide(g, variable) for g in row], {*system.parameters, HV}
    geometric = None not in per_capita
    b: list[sympy.Expr] = per_capita if geometric else list(row)
    mean = -HALF * calculus.covariance(b, b) if geometric else sympy.S.Zero
    change = calculus.euler(b) + HV * mean
    if all(is_smooth(term, system.variables) for term in b):
        change += calculus.second_order(mean, b)
    else:
        change = with_real_roots(change, system.variables)
    acting = [j for j, term in enumerate(b) if term != 0]
    if not geometric or not acting:
        return sympy.S.One, change
    if len(acting) == 1 and b[acting[0]].free_symbols <= fixed and not system.correlated:
        return NoiseGain(acting[0], LOG2_E * b[acting[0]], LOG2_E * HV * mean), sympy.S.Zero
    return RoughExp2(nested(change, fixed, LOG2_E)), sympy.S.Zero


def positive(system: System) -> Step:
    """Half a drift step, the noise alone, then a trapezoidal correction: two drifts, one exp a variable.

    Noise proportional to its variable acts as a factor, exact when the proportion is constant and otherwise
    from a second-order expansion of the logarithm. Weak order 2 and strong order 1 when the noises commute;
    1 and ½ when they do not, or are not smooth.
    """
    step, calculus, x = Step(guarded=True), _NoiseCalculus(system), system.variables
    indices = range(len(x))
    floored = sorted({*system.floored, *edges_of(system)} - set(system.signed))
    effects = [_noise_effect(system, calculus, x[i], system.diffusion[i]) for i in indices]

    def floor(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        step.before_floor = [values[i] for i in floored]
        return [at_least(v, 0) if i in floored else v for i, v in enumerate(values)]

    def at(state: Sequence[sympy.Expr], time: sympy.Expr, expression: sympy.Expr) -> sympy.Expr:
        past = {d.symbol: Past(k, time, state[d.variable]) for k, d in enumerate(system.delays)}
        return renamed(expression, {**dict(zip(x, state, strict=True)), **past, TIME: time})

    first = step.name("drift", system.drift)
    rates = dict.fromkeys(rate for part in squared_rates(system) for rate in part if rate != 0)
    fixed = [rate for rate in rates if rate.free_symbols <= set(system.parameters)]
    varying = [_without_poles(rate) for rate in rates if rate not in fixed]
    roots = {rate: square_root(rate, set(system.parameters)) for rate in varying}
    squares = [rate for rate, root in roots.items() if root is None]
    step.squared_rates = step.name("rate", [sympy.Max(0, *fixed, evaluate=False), *squares])
    step.rates = step.name("speed", [root for root in roots.values() if root is not None])
    step.stages_for_rates = len(step.stages)
    middle = step.name("middle", floor([x[i] + H / 2 * first[i] for i in indices]))
    ahead = step.name(
        "ahead",
        [middle[i] + H / 2 * first[i] if i in floored else x[i] + H * first[i] for i in indices],
    )
    factor = step.name("factor", [at(middle, T_MIDDLE, m) for m, _ in effects])
    shift = step.name("shift", [at(middle, T_MIDDLE, s) for _, s in effects])
    edges = EdgeCorrection(
        step,
        system,
        calculus.generator,
        lambda expression: at(middle, T_MIDDLE, expression),
        lambda expression: at(floor(ahead), T_END, expression),
        shift,
    )

    def with_noise(values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        gains = (isinstance(m, NoiseGain) for m, _ in effects)
        return [
            factor[i] * values[i] + (values[i] if gain else edges.shifts[i]) for i, gain in enumerate(gains)
        ]

    kicked, guess = step.name("kicked", with_noise(middle)), step.name("guess", floor(with_noise(ahead)))
    last = step.name("last", [at(guess, T_END, f) for f in system.drift])
    end = step.name("end", [kicked[i] + H / 2 * last[i] for i in indices])
    step.result = rescaled(step, system, step.name("kept", floor(edges.settle(end))), system.conserved_groups)
    step.before_floor += edges.as_written
    for i in system.signed:
        if effects[i][0] != 1:
            # Proportional noise cannot carry it below zero, so unless the drift does, the step was too long.
            inflow = at(
                [step.let(0) if k == i else value for k, value in enumerate(guess)],
                T_END,
                system.drift[i],
            )
            step.never_negative.append(Choice(exceeds(x[i], 0) * (1 - exceeds(-inflow, 0)), end[i], 0))
    return step


def rescaled(
    step: Step, system: System, values: list[sympy.Expr], conserved: Sequence[Group]
) -> list[sympy.Expr]:
    def size(i: int) -> sympy.Expr:
        signed = i in system.signed and any(i in group for group in system.unit_groups)
        return sympy.Abs(values[i]) if signed else values[i]

    groups = [*system.unit_groups, *conserved]
    targets = [1] * len(system.unit_groups)
    targets += [sum(system.variables[i] for i in group) for group in conserved]
    totals = [sympy.Add(*map(size, group)) + sympy.Float(1e-300) for group in groups]
    step.totals = totals[: len(system.unit_groups)]
    scales = step.name("scale", [target / total for target, total in zip(targets, totals, strict=True)])
    scale_of = {i: scale for group, scale in zip(groups, scales, strict=True) for i in group}
    return [value * scale_of.get(i, 1) for i, value in enumerate(values)]


def _explicit(system: System, milstein: bool) -> Step:
    step, calculus = Step(), _NoiseCalculus(system)
    values = [
        x + H * f + calculus.euler(row) + (calculus.milstein(row) if milstein else 0)
        for x, f, row in zip(system.variables, system.drift, system.diffusion, strict=True)
    ]
    step.result = rescaled(step, system, step.name("end", values), system.conserved_groups)
    return step


def milstein(system: System) -> Step:
    """The papers' scheme, unguarded. Weak order 1; strong order 1 when the noises commute."""
    return _explicit(system, milstein=True)


def euler(system: System) -> Step:
    """Euler-Maruyama, unguarded. Weak order 1, strong order ½."""
    return _explicit(system, milstein=False)


SCHEMES: dict[str, Callable[[System], Step]] = {"positive": positive, "milstein": milstein, "euler": euler}
