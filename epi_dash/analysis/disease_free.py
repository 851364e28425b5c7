"""The disease-free process of a model, and the infected equations linearised along it."""

import functools
from collections.abc import Iterable

import numpy as np
import sympy

from epi_dash.analysis.systems import MODELS_KEPT, full_system, indices_of, symbols_of
from epi_dash.engine.algebra import Formulas, covariance, derivative, divide
from epi_dash.engine.schemes import forcing_frequencies
from epi_dash.engine.system import Group
from epi_dash.language import TIME, Model

NOT_REPLENISHED = (
    "nothing replenishes the susceptibles, so without disease the population has no single resting state"
)


class DiseaseFree:
    """`host` holds the compartments that remain without disease and matter to it; `vanishing` die with it.

    Near the disease-free set the infected follow dz = jacobian z dt + Σ_j noise_jacobians[j] z dB_j.
    Methods take `cells`: one row for each scenario, with its parameters and then its starting values.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.system = model, full_system(model)
        self.x = self.system.variables
        self.infected = indices_of(model, model.infected)
        self._decay = self._find_vanishing()
        self.vanishing = tuple(self._decay)
        self._zeros = {self.x[i]: sympy.S.Zero for i in (*self.infected, *self.vanishing)}
        self.drift = [f.xreplace(self._zeros) for f in model.drift]
        self.diffusion = [[g.xreplace(self._zeros) for g in row] for row in model.diffusion]
        self.jacobian = self._linearise(model.drift)
        self.noise_jacobians = [self._linearise(column) for column in zip(*model.diffusion, strict=True)]
        self.linear_terms = [term for matrix in (self.jacobian, *self.noise_jacobians) for term in matrix]
        self.host = self._find_host()
        self.groups = [
            (group, members)
            for group in (*self.system.unit_groups, *self.system.conserved_groups)
            if (members := tuple(k for k, i in enumerate(self.host) if i in group))
        ]
        host_terms = [term for i in self.host for term in (self.drift[i], *self.diffusion[i])]
        self.host_is_forced = any(TIME in term.free_symbols for term in host_terms)
        self._timed = [term for term in (*host_terms, *self.linear_terms) if TIME in term.free_symbols]
        self.forced = bool(self._timed)

    def _find_vanishing(self) -> dict[int, sympy.Expr]:
        """Compartments that only decay once the infected are gone, with their per-capita rates."""
        found: dict[int, sympy.Expr] = {}
        signed = {q.symbol for q in self.model.parameters if q.allowed[0] < 0} | {TIME}
        for _ in () if self.model.shares else self.x:
            zeros = {self.x[i]: sympy.S.Zero for i in (*self.infected, *found)}
            for i in (i for i, x in enumerate(self.x) if x not in zeros):
                terms = [self.model.drift[i], *self.model.diffusion[i]]
                rate, *noise = (divide(term.xreplace(zeros), self.x[i]) for term in terms)
                if rate and None not in noise and not rate.free_symbols & signed and _is_loss(rate):
                    found[i] = rate
            if len(zeros) == len(self.infected) + len(found):
                break
        return found

    def _linearise(self, column: tuple[sympy.Expr, ...]) -> sympy.Matrix:
        rows = [
            [derivative(column[i], self.x[k]).xreplace(self._zeros) for k in self.infected]
            for i in self.infected
        ]
        return sympy.Matrix(rows)

    def _find_host(self) -> Group:
        remaining = [i for i, x in enumerate(self.x) if x not in self._zeros]

        def mentioned(terms: Iterable[sympy.Expr]) -> set[int]:
            symbols = set().union(*(term.free_symbols for term in terms))
            return {i for i in remaining if self.x[i] in symbols}

        host = mentioned(self.linear_terms) or set(remaining[:1])
        for _ in remaining:
            host |= mentioned(term for i in host for term in (self.drift[i], *self.diffusion[i]))
            for group in (*self.system.unit_groups, *self.system.conserved_groups):
                host |= set(group) & set(remaining) if host & set(group) else set()
        return tuple(sorted(host))

    @property
    def dimension(self) -> int:
        return len(self.host) - len(self.groups)

    @property
    def has_exact_law(self) -> bool:
        """Whether the host is one number with an equation of its own, or does not move at all."""
        simple = self.dimension == 0 or (self.dimension == 1 and len(self.groups) == len(self.host) - 1 <= 1)
        return simple and not self.host_is_forced

    def covariance(self, u: Iterable[sympy.Expr], v: Iterable[sympy.Expr]) -> sympy.Expr:
        return covariance(list(u), list(v), self.model.correlation)

    def total_growth(self, noise: bool) -> sympy.Expr:
        """For shares, the growth rate of ln N, which the infected must outrun. Otherwise 0."""
        if not self.model.shares:
            return sympy.S.Zero
        row = [sympy.Add(*(self.diffusion[i][j] for i in self.host)) for j in range(self.system.noises)]
        return sympy.Add(*(self.drift[i] for i in self.host)) - (
            self.covariance(row, row) / 2 if noise else 0
        )

    def formulas(self, expressions: Iterable[sympy.Expr]) -> Formulas:
        """Functions of the parameters, the host and time."""
        return Formulas([*self.system.parameters, *(self.x[i] for i in self.host), TIME], expressions)

    def split(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return cells[:, : len(self.model.parameters)], cells[:, len(self.model.parameters) :]

    def host_start(self, cells: np.ndarray) -> np.ndarray:
        """Strictly positive, and with each fixed total handed whole to its host compartments."""
        starts = self.split(cells)[1]
        host = starts[:, self.host]
        host = np.where(host > 0, host, 1e-3 * starts.max(axis=1, keepdims=True) + 1e-12)
        for group, members in self.groups:
            total = 1.0 if self.model.shares else starts[:, group].sum(axis=1, keepdims=True)
            host[:, members] *= total / host[:, members].sum(axis=1, keepdims=True)
        return host

    @functools.cached_property
    def _frequencies(self) -> list[sympy.Expr]:
        return forcing_frequencies(self._timed)

    def longest_period(self, cells: np.ndarray) -> np.ndarray:
        """0 where nothing is forced."""
        rates = np.abs(
            self.formulas(self._frequencies).stacked(
                *self.split(cells)[0].T, *self.host_start(cells).T, np.zeros(len(cells))
            )
        )
        return 2 * np.pi / np.where(rates > 0, rates, np.inf).min(axis=1, initial=np.inf)

    @functools.cached_property
    def _checks(self) -> list[tuple[str, Formulas, str]]:
        """(what must hold, of which expressions, why Λ does not apply otherwise)"""
        checks = []
        for position, i in enumerate(self.infected):
            name = self.model.compartments[i].name
            noise_rows = [term for matrix in self.noise_jacobians for term in matrix.row(position)]
            checks += [
                (
                    "zero",
                    [self.drift[i]],
                    f"{name} changes even when nobody is infected, as with imported cases, so the disease is never gone for good",
                ),
                ("zero", self.diffusion[i], f"the noise on {name} does not vanish when nobody is infected"),
                (
                    "finite",
                    self.jacobian.row(position),
                    f"the equation of {name} is not linear near zero, so the disease has no growth rate while rare",
                ),
                (
                    "finite",
                    noise_rows,
                    f"the noise on {name} shrinks more slowly than {name} itself, as square-root noise does, so {name} can hit zero by chance whatever its growth rate",
                ),
            ]
        conserved = {i for group in self.system.conserved_groups for i in group}
        checks.append(
            ("nonzero", [rate for i, rate in self._decay.items() if i in conserved], NOT_REPLENISHED)
        )
        return [(test, Formulas(symbols_of(self.model), terms), why) for test, terms, why in checks]

    @functools.cached_property
    def _is_periodic(self) -> bool:
        outside = (
            term.xreplace({w: sympy.Dummy() for w in term.atoms(sympy.sin, sympy.cos)})
            for term in self._timed
        )
        return not any(TIME in term.free_symbols for term in (*outside, *self._frequencies))

    def obstacles(self, cells: np.ndarray) -> np.ndarray:
        """For each cell, why Λ does not apply, or ""."""
        reasons = np.full(len(cells), "", dtype=object)
        if not self._is_periodic:
            reasons[:] = "the rates change with time without repeating, so there is no long-run environment"
        parameters, starts = self.split(cells)
        probe = starts + 0.37 * starts.max(axis=1, keepdims=True) + 1e-9
        for test, formulas, why in reversed(self._checks):
            values = formulas.stacked(*parameters.T, *probe.T, 0.37)
            passed = np.isfinite(values) if test == "finite" else (values == 0) == (test == "zero")
            reasons[~passed.all(axis=1)] = why
        return reasons


def _is_loss(rate: sympy.Expr) -> bool:
    positive = rate.xreplace({symbol: sympy.Dummy(positive=True) for symbol in rate.free_symbols})
    return bool(positive.is_negative)


@functools.lru_cache(maxsize=MODELS_KEPT)
def disease_free(model: Model) -> DiseaseFree:
    return DiseaseFree(model)
