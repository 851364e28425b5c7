"""The stationary law of a one-dimensional process, for many scenarios at once.

If its coordinate follows du = a dt + b dB, the density of u is proportional to exp(∫ 2a/b²)/b². It is
evaluated in logarithms on nodes u = mode + width × sinh(v), which are dense at the peak and reach far out;
beyond, the tails are exponential.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from epi_dash.analysis.laws.coordinate import REACH, Coordinate, Fate
from epi_dash.analysis.process import Process

NODES = 513
FINE_NODES = 4097
_FLAT = 1e-7  # a tail whose log-slope is smaller than this does not decay
_NARROWEST = 1e-10
_SIGNED_REACH = 1e4  # in widths
_ENDS = np.array([[0, 1], [-1, -2]])  # each with its neighbour

Result = TypeVar("Result")


@dataclass(frozen=True)
class HostLaw:
    """Quadrature nodes, one row for each cell. A point mass has all its nodes in one place."""

    coordinate: Coordinate
    fate: np.ndarray
    u: np.ndarray
    log_density: np.ndarray  # of u
    spacing: np.ndarray  # du per node

    @functools.cached_property
    def host(self) -> list[np.ndarray]:
        return self.coordinate.host(self.u)

    @functools.cached_property
    def density(self) -> np.ndarray:
        return np.exp(self.log_density)

    def expect(self, values: np.ndarray) -> np.ndarray:
        """The mean of values given at the nodes; ±∞ where a tail does not converge."""
        with np.errstate(all="ignore"):
            weighted = np.where(self.density > 0, values * self.density, 0.0)
            total = _integral(self.u, weighted, self.spacing)
        return np.where(self.fate == Fate.SPREAD, total, values[:, 0])

    @np.errstate(all="ignore")
    def expect_excess(self, values: np.ndarray) -> np.ndarray:
        """The mean of max(values, 0): the trapezoidal rule, with the Euler-Maclaurin term for each kink."""
        weighted = np.where(self.density > 0, values * self.density, 0.0)
        mass, excess = weighted * self.spacing, np.maximum(weighted, 0)
        rise = np.diff(mass, axis=1)
        part = -mass[:, :-1] / rise
        kinks = np.where(
            (values[:, :-1] > 0) != (values[:, 1:] > 0), np.abs(rise) * (part**2 - part + 1 / 6), 0
        )
        total = np.trapezoid(excess * self.spacing) + np.nansum(kinks, axis=1) / 2 + _tails(self.u, excess)
        return np.where(self.fate == Fate.SPREAD, total, np.maximum(values[:, 0], 0))

    @functools.cached_property
    def cumulative(self) -> np.ndarray:
        return _accumulate(self.u, self.density, self.spacing)

    @functools.cached_property
    def survival(self) -> np.ndarray:
        """Summed from above, because 1 − cumulative loses the upper tail to rounding."""
        return _accumulate(self.u[:, ::-1], self.density[:, ::-1], self.spacing[:, ::-1])[:, ::-1]

    def quantiles(self, levels: np.ndarray, cell: int) -> np.ndarray:
        """Of u."""
        if self.fate[cell] != Fate.SPREAD.value:
            return np.full(np.shape(levels), self.u[cell, 0])
        return np.interp(levels, self.cumulative[cell], self.u[cell])


@np.errstate(all="ignore")
def _accumulate(u: np.ndarray, density: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    mass = density * spacing
    pieces = np.empty_like(mass)
    pieces[:, 0], pieces[:, 1:] = _tail(u[:, :2], density[:, :2]), (mass[:, :-1] + mass[:, 1:]) / 2
    return np.cumsum(pieces, axis=1)


def _tail(u: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The integral outwards from column 0, continuing the exponential through columns 1 and 0."""
    end = values[..., 0]
    decay = np.log(np.abs(values[..., 1] / end)) / np.abs(u[..., 1] - u[..., 0])
    return np.where(end == 0, 0.0, end / np.where(decay > _FLAT, decay, 0.0))


def _tails(u: np.ndarray, values: np.ndarray) -> np.ndarray:
    lower, upper = _tail(u[:, _ENDS], values[:, _ENDS]).T
    return lower + upper


@functools.cache
def _simpson(nodes: int) -> np.ndarray:
    return np.r_[1, np.tile([4, 2], nodes // 2)[:-1], 1] / 3


@functools.cache
def _from_end_to_end(points: int) -> np.ndarray:
    return np.linspace(-1, 1, points)


def _integral(u: np.ndarray, values: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    return (values * spacing * _simpson(u.shape[1])).sum(axis=1) + _tails(u, values)


def _remembered(noise: bool) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """For a single cell. Most sliders do not touch the host, and so find its part already done."""

    def remembering(function: Callable[..., Result]) -> Callable[..., Result]:
        @functools.lru_cache(maxsize=32)
        def of_host(process: Process, cell: tuple[float, ...], *more: int) -> Result:
            return function(process, np.array([cell]), *more)

        def lookup(process: Process, cells: np.ndarray, *more: int) -> Result:
            if len(cells) == 1:
                return of_host(process, process.own_values(cells[0], noise), *more)
            return function(process, cells, *more)

        return lookup

    return remembering


@_remembered(noise=False)
def equilibrium(process: Process, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The noise-free host, one row for each cell, and its fate."""
    coordinate = Coordinate(process, cells)
    if process.dimension == 0:
        return coordinate.start, np.full(len(cells), Fate.POINT)
    u, slope = coordinate.rest(noise=False)
    return np.hstack(coordinate.host(u[:, None])), coordinate.fate_at_rest(u, slope)


def host_law(process: Process, cells: np.ndarray, nodes: int = NODES) -> HostLaw:
    # With the cells' own values, so that any formula can be evaluated on the nodes.
    return HostLaw(Coordinate(process, cells), *_on_nodes(process, cells, nodes))


@_remembered(noise=True)
def _on_nodes(process: Process, cells: np.ndarray, nodes: int) -> tuple[np.ndarray, ...]:
    coordinate = Coordinate(process, cells)
    if process.dimension == 0:
        nothing = np.zeros((len(cells), 3))
        return np.full(len(cells), Fate.POINT), nothing, nothing, nothing

    rest, slope = coordinate.rest(noise=True)
    mode = np.where(slope < 0, rest, 0.0)[:, None]
    with np.errstate(all="ignore"):
        variance = coordinate.drift_and_variance(mode)[1][:, 0]
        width = np.where(slope < 0, np.sqrt(variance / (-2 * slope)), variance > 0)
        noisy = width > _NARROWEST
        width = np.where(noisy, width if coordinate.signed else np.minimum(width, 1.0), 1.0)[:, None]

        # Nodes and the midpoints between them, for Simpson's rule outwards from the mode.
        reach = np.arcsinh(_SIGNED_REACH if coordinate.signed else REACH / width)
        growth = np.exp(reach * _from_end_to_end(2 * nodes - 1))
        u = mode + width / 2 * (growth - 1 / growth)
        spacing = width * reach / (nodes - 1) * (growth + 1 / growth)
        a, b2 = coordinate.drift_and_variance(u)
        integrand = 2 * a / b2 * spacing
        pieces = (integrand[:, :-2:2] + 4 * integrand[:, 1::2] + integrand[:, 2::2]) / 6
        half = nodes // 2
        left = -np.cumsum(pieces[:, half - 1 :: -1], axis=1)[:, ::-1]
        log_density = np.hstack([left, np.zeros_like(mode), np.cumsum(pieces[:, half:], axis=1)])
        log_density = np.fmin(
            np.fmax(log_density - np.log(b2[:, ::2]), -1e300), 1e300
        )  # NaN counts as no mass
        u, spacing = u[:, ::2], spacing[:, ::2]

        peak = log_density.max(axis=1, keepdims=True)
        flat = _FLAT * (u[:, 1] - u[:, 0])
        escapes_down = (log_density[:, 1] - log_density[:, 0] <= flat) & (log_density[:, 0] > -1e299)
        escapes_up = (log_density[:, -2] - log_density[:, -1] <= flat) & (log_density[:, -1] > -1e299)
        log_density -= peak
        log_density -= np.log(_integral(u, np.exp(log_density), spacing))[:, None]

    rest = np.where(noisy, REACH * (escapes_up.astype(float) - escapes_down), rest)
    rest[coordinate.absent] = -REACH
    fate = coordinate.fate_at_rest(rest, np.where(noisy | coordinate.absent, np.nan, slope))
    spread = noisy & ~(escapes_down | escapes_up | coordinate.absent)
    keep = spread[:, None]
    return (
        np.where(spread, Fate.SPREAD, fate),
        np.where(keep, u, rest[:, None]),
        np.where(keep, log_density, 0.0),
        spacing,
    )
