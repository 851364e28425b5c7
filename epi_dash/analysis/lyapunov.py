"""Estimates invasion rates by simulating the linearised system. Every cell uses the same noise."""

import math
from dataclasses import dataclass

import numpy as np

from epi_dash.analysis.equilibria import NoiseFree
from epi_dash.analysis.host_law import HostLaw
from epi_dash.analysis.linearised import Linearised
from epi_dash.engine.ensemble import integrate, power_of_two_below

SEED = 0x1A3BDA
FIRST_PATHS = 32
_BURN_IN = 0.2
_SLOWEST = 1e-4  # the slowest relaxation that a run waits for, beside the fastest rate
_COARSEST = 0.3  # fastest rate × step
# The step's bias is about (fastest rate × step)² × a noise variance × these, as fitted by halving steps.
_HOST_BIAS, _INFECTED_BIAS = 0.03, 0.14


@dataclass(frozen=True)
class Effort:
    """Paths are added until the standard error is below max(absolute, relative × |Λ|), within the budget."""

    absolute: float
    relative: float
    path_steps: float
    first_paths: int = FIRST_PATHS
    bias_share: float = 0.5  # of that error, for the step


FULL = Effort(0.001, 0.005, 4e9, 2 * FIRST_PATHS, 0.2)
QUICK = Effort(0.001, 0.005, 1.5e5)
MAP = Effort(0.001, 0.005, 3e4)


def _controlled_mean(sums: np.ndarray) -> tuple[float, float]:
    """The last row's mean and its standard error, less what the other rows, whose mean is 0, explain of it.

    A path's growth follows its total noise closely, so this regression saves most of the paths.
    """
    count, paths = sums.shape
    means = sums.sum(axis=1) / paths
    centred = sums - means[:, None]
    products = centred @ centred.T
    if not np.isfinite(products).all():
        return math.nan, math.nan
    # The ridge is for noises that are perfectly correlated, or switched off.
    inverse = np.linalg.inv(
        products[:-1, :-1] + (1e-9 * products[:-1, :-1].trace() + 1e-100) * np.eye(count - 1)
    )
    slopes = inverse @ products[:-1, -1]
    spread = max(products[-1, -1] - slopes @ products[:-1, -1], 0.0) / (paths - count)
    return means[-1] - slopes @ means[:-1], math.sqrt(
        spread * (1 / paths + means[:-1] @ inverse @ means[:-1])
    )


class Estimator:
    """Chooses each cell's step and horizon from its rates, all cells at once."""

    def __init__(self, linear: Linearised, cells: np.ndarray, law: HostLaw | None, plain: NoiseFree) -> None:
        self.linear, self.law, self.equilibrium = linear, law, plain.host
        free = linear.free
        self.parameters = free.split(cells)[0]
        if law is None:
            hosts = [np.tile(x[:, None], 2) for x in plain.host.T]
        else:
            hosts = law.coordinate.host(
                np.array([law.quantiles(np.array([0.5, 0.9]), c) for c in range(len(cells))])
            )
        period = free.longest_period(cells) if free.forced else np.zeros(len(cells))
        arguments = (*self.parameters.T[..., None], *hosts, period[:, None] * [0, 0.25])

        *squares, matrices = linear.local_terms(*arguments)
        drift, noise, infected_noise = (part.max(axis=(1, 2), initial=0.0) for part in squares)
        self.noise_rate = np.maximum(np.sqrt(noise), infected_noise)
        self.rate = np.maximum(np.maximum(np.sqrt(drift), self.noise_rate), 1e-12)
        self.bias_scale = (
            _HOST_BIAS * (self.noise_rate + 0.1 * self.rate * free.forced) + _INFECTED_BIAS * infected_noise
        )

        values, vectors = np.linalg.eig(matrices[:, 0].reshape(-1, linear.size, linear.size))
        leading = np.abs(vectors[np.arange(len(cells)), :, values.real.argmax(axis=1)])
        self.direction = leading + 1e-4  # never inside an invariant subspace
        ordered = np.sort(values.real, axis=1)
        gap = ordered[:, -1] - ordered[:, -2] if linear.size > 1 else self.rate
        slowest = gap if law is not None else np.fmin(gap, np.abs(plain.relaxation))
        self.too_slow = slowest < _SLOWEST * self.rate
        self.horizon = np.maximum(
            40 / np.maximum(slowest, _SLOWEST * self.rate), np.maximum(200 / self.rate, 30 * period)
        )

    def _starts(self, cell: int, paths: int) -> np.ndarray:
        """Spread evenly over the host's law, where that is known."""
        starts = np.zeros((paths, len(self.linear.system.variables)))
        hosts = len(self.linear.free.host)
        starts[:, :hosts] = self.equilibrium[cell]
        if self.law is not None and self.linear.free.dimension:
            u = self.law.quantiles(np.arange(0.5, paths) / paths, cell)
            for k, x in enumerate(self.law.coordinate.host(u, cell)):
                starts[:, k] = x
        starts[:, hosts : hosts + self.linear.size] = self.direction[cell]
        return starts

    def estimate(self, cell: int, offset: float, effort: Effort, noise: bool = True) -> tuple[float, float]:
        """Λ and its standard error. `offset` is the exact mean of what the system leaves out."""
        rate, bias_scale, offset = float(self.rate[cell]), float(self.bias_scale[cell]), float(offset)
        smallest_size = abs(offset) - 2 * float(self.noise_rate[cell])
        bias_allowed = effort.bias_share * max(effort.absolute, effort.relative * smallest_size)
        dt = power_of_two_below(min(_COARSEST, math.sqrt(bias_allowed / (bias_scale + 1e-300))) / rate)
        steps, paths = math.ceil(self.horizon[cell] / dt), effort.first_paths
        # A small budget buys a coarser step first, and then a shorter run.
        affordable = effort.path_steps / paths
        while steps > affordable and 2 * dt * rate <= _COARSEST:
            dt, steps = 2 * dt, -(-steps // 2)
        cut_short = steps > 2 * affordable or self.too_slow[cell]
        steps = int(min(steps, 2 * affordable))
        begin, end = dt * int(_BURN_IN * steps), dt * steps
        times = np.array([begin, end])
        parameters = np.concatenate([self.parameters[cell], [(begin + end) / 2, (end - begin) / 2, noise]])
        known_error = bias_scale * (rate * dt) ** 2 + (1 / end if cut_short else 0.0)

        while True:
            starts = self._starts(cell, paths)
            run = integrate(
                self.linear.system,
                parameters,
                starts,
                times,
                dt=dt,
                paths=paths,
                seed=SEED,
                noise=noise,
                reuse_noise=True,
            )
            sums = run.values[len(self.linear.free.host) + self.linear.size :]
            mean, error = _controlled_mean(sums[:, 1] - sums[:, 0])
            value, error = offset + mean / (end - begin), error / (end - begin)
            target = 0.8 * max(effort.absolute, effort.relative * abs(value))
            wanted = min(1.3 * paths * (error / target) ** 2, effort.path_steps / steps)
            if not (error > target and wanted > paths and effort.path_steps / steps >= paths + FIRST_PATHS):
                return value, math.hypot(error, known_error)
            paths = FIRST_PATHS * math.ceil(wanted / FIRST_PATHS)
