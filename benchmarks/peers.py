"""The same simulations as they would be written without epi-dash, in float64.

Each peer takes a workload and returns a function that gives the final states, as (compartment, path).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import epi_dash as ed

Finals = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Workload:
    model: str
    preset: str
    paths: int = 2048
    t_end: float = 100
    dt: float = 0.02

    @property
    def scenario(self) -> ed.Scenario:
        return ed.scenario(self.model, self.preset)

    @property
    def steps(self) -> int:
        return round(self.t_end / self.dt)

    def values(self, names: str) -> tuple[float, ...]:
        values = self.scenario.values
        return tuple(values[name] for name in names.split())


_SEIRS_RATES = "lambda beta1 beta2 phi mu alpha delta theta pi"
_FOUR_NOISES = "sigma1 sigma2 sigma3 sigma4"


def _seirs_drift(s: Any, e: Any, i: Any, r: Any, rates: tuple[float, ...]) -> tuple[Any, Any, Any, Any]:
    births, beta1, beta2, phi, mu, alpha, delta, theta, pi = rates
    new = s * (beta1 * i / (1 + alpha * i) + beta2 * e)
    return (
        births - new - mu * s + delta * r,
        new - (phi + mu) * e,
        phi * e - (pi + mu + theta) * i,
        pi * i - (mu + delta) * r,
    )


def _linear_milstein(
    w: Workload, drift: Callable[..., Any]
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """For noise σx dB, with the constants folded and the work done in place."""
    scale = np.array(w.values(_FOUR_NOISES))[:, None] * w.dt**0.5
    half_square = scale**2 / 2
    constant = 1 - half_square

    def step(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        change = np.array(drift(*x))
        change *= w.dt
        factor = half_square * z
        factor += scale
        factor *= z
        factor += constant
        x *= factor
        x += change
        return x

    return step


def _seirs_step(w: Workload) -> Callable[..., np.ndarray]:
    rates = w.values(_SEIRS_RATES)
    return _linear_milstein(w, lambda s, e, i, r: _seirs_drift(s, e, i, r, rates))


def _seir_step(w: Workload) -> Callable[..., np.ndarray]:
    """On the head counts; they are divided by their total at the end."""
    b, beta, gamma, alpha, delta, p, epsilon = w.values("b beta gamma alpha delta p epsilon")

    def drift(s: Any, e: Any, i: Any, r: Any) -> tuple:
        total = s + e + i + r
        new, vaccinated, ill = (1 - delta * p) * beta * s * i / total, delta * p * s, alpha * e
        return b * total - new - vaccinated, new - ill, ill - (epsilon + gamma) * i, vaccinated + gamma * i

    return _linear_milstein(w, drift)


def _sei_step(w: Workload) -> Callable[..., np.ndarray]:
    r, k, beta, mu, alpha, m = w.values("r K beta mu alpha m")
    first, second = (
        np.array(w.values(f"sigma1{n} sigma2{n} sigma3{n}"))[:, None] * w.dt**0.5 for n in (1, 2)
    )

    def step(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        s, e, i = x
        new = beta * s * i / (1 + m * s)
        drift = np.array([s * (r - r / k * s) - new, new - (alpha + mu) * e, alpha * e - mu * i])
        extra = second * x
        per_head = first + extra
        return x + w.dt * drift + x * per_head * (z + 0.5 * (per_head + extra) * (z * z - 1))

    return step


def _sirs_step(w: Workload) -> Callable[..., np.ndarray]:
    """With independent noises, and without Lévy areas."""
    births, beta, d_s, d_i, d_r, v, gamma = w.values("lambda beta d_S d_I d_R v gamma")
    scale = np.array(w.values("sigma0 sigma1 sigma2 sigma3"))[:, None] * w.dt**0.5

    def step(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        s, i, r = x
        z *= scale
        squares = 0.5 * (z * z - scale**2)
        new = s * i * (beta * w.dt + z[0] * (1 - 0.5 * (z[1] + z[2])) + (s - i) * squares[0])
        cross = 0.5 * s * i * z[0]
        factor = 1 - z[1:] + squares[1:]
        return np.array(
            [
                s * (factor[0] - d_s * w.dt) + births * w.dt + gamma * w.dt * r - new + cross * z[1],
                i * (factor[1] - (d_i + v) * w.dt) + new - cross * z[2],
                r * (factor[2] - (d_r + gamma) * w.dt) + v * w.dt * i,
            ]
        )

    return step


def numpy_milstein(w: Workload) -> Finals:
    step = {"seirs": _seirs_step, "seir": _seir_step, "sei": _sei_step, "sirs": _sirs_step}[w.model](w)
    scenario = w.scenario

    def run() -> np.ndarray:
        random = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest
        x = np.tile(np.array(scenario.initial)[:, None], w.paths)
        z = np.empty((len(scenario.model.noises), w.paths))
        with np.errstate(all="ignore"):
            for _ in range(w.steps):
                x = step(x, random.standard_normal(out=z))
        return x / x.sum(axis=0) if scenario.model.shares else x

    return run


def numba_prange(w: Workload) -> Finals:
    import numba

    drift, rates, h, steps = numba.njit(_seirs_drift, fastmath=True), w.values(_SEIRS_RATES), w.dt, w.steps
    a, b, c, d = (sigma * h**0.5 for sigma in w.values(_FOUR_NOISES))
    start = w.scenario.initial

    @numba.njit(fastmath=True)
    def factor(scale: float) -> float:
        z = scale * np.random.standard_normal()
        return 1 + z + 0.5 * (z * z - scale * scale)

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def run(paths: int) -> np.ndarray:
        finals = np.empty((4, paths))
        for path in numba.prange(paths):  # type: ignore[attr-defined]
            s, e, i, r = start
            for _ in range(steps):
                ds, de, di, dr = drift(s, e, i, r, rates)
                s, e = s * factor(a) + h * ds, e * factor(b) + h * de
                i, r = i * factor(c) + h * di, r * factor(d) + h * dr
            finals[0, path], finals[1, path], finals[2, path], finals[3, path] = s, e, i, r
        return finals

    return lambda: run(w.paths)


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def jax_scan(w: Workload) -> Finals:
    jax, rates = _jax(), w.values(_SEIRS_RATES)
    scale = np.array(w.values(_FOUR_NOISES))[:, None] * w.dt**0.5
    start = np.tile(np.array(w.scenario.initial)[:, None], w.paths)

    def step(x: Any, key: Any) -> tuple[Any, None]:
        z = scale * jax.random.normal(key, x.shape)
        drift = jax.numpy.stack(_seirs_drift(x[0], x[1], x[2], x[3], rates))
        return x * (1 + z + 0.5 * (z * z - scale**2)) + w.dt * drift, None

    run = jax.jit(lambda key: jax.lax.scan(step, start, jax.random.split(key, w.steps))[0])
    return lambda: np.asarray(run(jax.random.key(1)))


def diffrax_euler(w: Workload) -> Finals:
    """Its cheapest solver and Brownian path, with diagonal noise."""
    import diffrax
    import lineax

    jax, rates = _jax(), w.values(_SEIRS_RATES)
    sigma, start = jax.numpy.array(w.values(_FOUR_NOISES)), jax.numpy.array(w.scenario.initial)

    def solve(key: Any) -> Any:
        terms: Any = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, _: jax.numpy.stack(_seirs_drift(x[0], x[1], x[2], x[3], rates))),
            diffrax.ControlTerm(
                lambda t, x, _: lineax.DiagonalLinearOperator(sigma * x),
                diffrax.UnsafeBrownianPath((4,), key),
            ),
        )
        settings: dict[str, Any] = {"adjoint": diffrax.ForwardMode(), "max_steps": w.steps + 1}
        solution: Any = diffrax.diffeqsolve(terms, diffrax.Euler(), 0, w.t_end, w.dt, start, **settings)
        return solution.ys[0]

    run = jax.jit(lambda key: jax.vmap(solve)(jax.random.split(key, w.paths)))
    return lambda: np.asarray(run(jax.random.key(1))).T
