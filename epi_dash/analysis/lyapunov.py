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
# The step's bias is about (fastest rate × step)² × a noise variance × these, as fitted by halving steps.
_HOST_BIAS, _INFECTED_BIAS = 0.03, 0.14


@dataclass(frozen=True)
class Effort:
    """Paths are added until the standard error is below max(absolute, relative × |Λ|), within the budget."""

    absolute: float
    relative: float
    path_steps: float


FULL = Effort(0.001, 0.005, 4e9)
QUICK = Effort(0.001, 0.005, 1e6)
MAP = Effort(0.001, 0.005, 1.5e5)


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

        drift, self.noise_rate = (
            np.sqrt(np.nan_to_num(part.stacked(*arguments), posinf=0.0).max(axis=(1, 2), initial=0.0))
            for part in linear.rate_formulas
        )
        self.rate = np.maximum(np.maximum(drift, self.noise_rate), 1e-12)
        infected_noise = np.nan_to_num(linear.infected_noise.stacked(*arguments) ** 2).max(
            axis=(1, 2), initial=0.0
        )
        self.bias_scale = (
            _HOST_BIAS * (self.noise_rate + 0.1 * self.rate * free.forced) + _INFECTED_BIAS * infected_noise
        )

        matrices = linear.matrix_formulas.stacked(*arguments)[:, 0].reshape(-1, linear.size, linear.size)
        values, vectors = np.linalg.eig(np.nan_to_num(matrices))
        leading = np.abs(vectors[np.arange(len(cells)), :, values.real.argmax(axis=1)])
        self.direction = leading + 1e-4  # never inside an invariant subspace
        ordered = np.sort(values.real, axis=1)
        gap = ordered[:, -1] - ordered[:, -2] if linear.size > 1 else self.rate
        slowest = gap if law is not None else np.fmin(gap, np.abs(plain.relaxation))
        self.horizon = np.maximum(
            40 / np.maximum(slowest, 1e-4 * self.rate), np.maximum(200 / self.rate, 30 * period)
        )

    def _starts(self, cell: int, paths: int) -> np.ndarray:
        starts = np.zeros((paths, len(self.linear.system.variables)))
        hosts = len(self.linear.free.host)
        starts[:, :hosts] = self.equilibrium[cell]
        if self.law is not None and self.linear.free.dimension:
            u = self.law.quantiles((np.arange(paths) + 0.5) / paths, cell)
            starts[:, :hosts] = np.hstack(self.law.coordinate.host(u[:, None], cell))
        starts[:, hosts:-1] = self.direction[cell]
        return starts

    def estimate(self, cell: int, offset: float, effort: Effort, noise: bool = True) -> tuple[float, float]:
        """Λ and its standard error. `offset` is the exact mean of what the system leaves out."""
        rate, bias_scale = self.rate[cell], self.bias_scale[cell]
        smallest_size = abs(offset) - 2 * self.noise_rate[cell]
        bias_allowed = 0.5 * max(effort.absolute, effort.relative * smallest_size)
        dt = power_of_two_below(min(0.3, math.sqrt(bias_allowed / (bias_scale + 1e-300))) / rate)
        steps = math.ceil(self.horizon[cell] / dt)
        # A small budget buys a coarser step first, and then a shorter run.
        affordable = effort.path_steps / FIRST_PATHS
        while steps > affordable and 2 * dt * rate <= 0.3:
            dt, steps = 2 * dt, -(-steps // 2)
        cut_short = steps > 4 * affordable
        steps = int(min(steps, 4 * affordable))
        times = dt * np.array([int(_BURN_IN * steps), steps])
        parameters = np.append(self.parameters[cell], [times.mean(), (times[1] - times[0]) / 2])
        known_error = bias_scale * (rate * dt) ** 2 + (1 / times[1] if cut_short else 0.0)

        paths = FIRST_PATHS
        while True:
            starts = self._starts(cell, paths)
            run = integrate(
                self.linear.system, parameters, starts, times, dt=dt, paths=paths, seed=SEED, noise=noise
            )
            rates = (run.values[-1, 1] - run.values[-1, 0]) / (times[1] - times[0])
            value, error = offset + rates.mean(), rates.std(ddof=1) / math.sqrt(paths)
            target = 0.8 * max(effort.absolute, effort.relative * abs(value))
            wanted = min(1.3 * paths * (error / target) ** 2, effort.path_steps / steps)
            if not (error > target and wanted >= paths + FIRST_PATHS):
                return float(value), math.hypot(error, known_error)
            paths = FIRST_PATHS * math.ceil(wanted / FIRST_PATHS)
