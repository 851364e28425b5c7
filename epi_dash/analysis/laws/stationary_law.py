"""The stationary law of one variable, with the methods of a frozen scipy.stats distribution."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epi_dash.analysis.laws.coordinate import Fate
from epi_dash.analysis.laws.quadrature import HostLaw
from epi_dash.display import Plotted

_GAUSS = np.polynomial.legendre.leggauss(4)


class Law(Plotted):
    """The stationary law of `compartment`.

    `atom` is its one value when it is a point mass, as without noise or when the host dies out; else None.
    """

    def __init__(self, grid: HostLaw, compartment: str, name: str) -> None:
        self.grid, self.compartment, self.name = grid, compartment, name
        self.host_dies = bool(grid.fate[0] == Fate.DIES)
        self._x = grid.host[0]
        self.atom = None if grid.fate[0] == Fate.SPREAD else 0.0 if self.host_dies else float(self._x[0, 0])

    def __repr__(self) -> str:
        return f"<Law of {self.compartment}: {self.name}, mean {self.mean():.6g}>"

    def support(self) -> tuple[float, float]:
        return self.grid.coordinate.support() if self.atom is None else (self.atom, self.atom)

    def logpdf(self, x: ArrayLike) -> Any:
        x = np.asarray(x, dtype=float)
        if self.atom is not None:
            return np.select([np.isnan(x), x == self.atom], [np.nan, np.inf], -np.inf)[()]
        with np.errstate(all="ignore"):
            u, nodes = self.grid.coordinate.of(x.ravel()), self.grid.u[0]
            index = np.searchsorted(nodes, u).clip(max=len(nodes) - 1)
            near = nodes[index]
            # The exact formula, integrated from the nearest node.
            points = np.vstack([u, near, (u + near) / 2 + (u - near) / 2 * _GAUSS[0][:, None]])
            a, b2 = self.grid.coordinate.drift_and_variance(points)
            change = (u - near) * (_GAUSS[1] @ (a[2:] / b2[2:])) - np.log(b2[0] / b2[1])
            stretch = np.log(self.grid.coordinate.stretch(x.ravel()))
            result = (self.grid.log_density[0, index] + change - stretch).reshape(x.shape)
        return np.where(np.isnan(result) & ~np.isnan(x), -np.inf, result)[()]

    @np.errstate(all="ignore")
    def pdf(self, x: ArrayLike) -> Any:
        return np.exp(self.logpdf(x))

    def _side(self, upper: bool) -> tuple[np.ndarray, np.ndarray, float]:
        """Seen from one end: the nodes, the log of the mass up to each, and its slope before the first."""
        order = slice(None, None, -1 if upper else 1)
        mass = (self.grid.survival if upper else self.grid.cumulative)[0, order]
        rate = self.grid.density[0, order][0] / mass[0] if mass[0] > 0 else math.inf
        return self.grid.u[0, order] * (-1 if upper else 1), np.log(mass.clip(1e-320)), rate

    @np.errstate(all="ignore")
    def _mass(self, x: ArrayLike, upper: bool) -> Any:
        x = np.asarray(x, dtype=float)
        if self.atom is not None:
            return np.abs(upper - np.heaviside(x - self.atom, 1.0))[()]
        u = self.grid.coordinate.of(x) * (-1 if upper else 1)
        nodes, log_mass, rate = self._side(upper)
        inside = np.where(u == math.inf, 0.0, np.interp(u, nodes, log_mass))
        return np.exp(np.where(u < nodes[0], log_mass[0] + (u - nodes[0]) * rate, inside)).clip(0, 1)[()]

    @np.errstate(all="ignore")
    def _quantile(self, q: ArrayLike, upper: bool) -> Any:
        q = np.asarray(q, dtype=float)
        inside: Any = self.atom
        if self.atom is None:
            (nodes, log_mass, rate), level = self._side(upper), np.log(q)
            beyond = nodes[0] + (level - log_mass[0]) / rate
            u = np.where(level < log_mass[0], beyond, np.interp(level, log_mass, nodes))
            inside = self.grid.coordinate.host(np.ravel(-u if upper else u), 0)[0].reshape(q.shape)
        low, high = self.support()
        ends = np.where(q == upper, low, np.where(q == 1 - upper, high, np.nan))
        return np.where((q > 0) & (q < 1), inside, ends)[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self._mass(x, upper=False)

    def sf(self, x: ArrayLike) -> Any:
        return self._mass(x, upper=True)

    def ppf(self, q: ArrayLike) -> Any:
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        return self._quantile(q, upper=True)

    def interval(self, confidence: float) -> tuple[float, float]:
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        return self.ppf(np.random.default_rng(random_state).random(size))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self._mean

    @functools.cached_property
    def _mean(self) -> float:
        return float(self.grid.expect(self._x)[0]) if self.atom is None else self.atom

    def var(self) -> float:
        if self.atom is not None:
            return 0.0
        mean = self.mean()
        return float(self.grid.expect((self._x - mean) ** 2)[0]) if mean < math.inf else math.inf

    def std(self) -> float:
        return math.sqrt(self.var())
