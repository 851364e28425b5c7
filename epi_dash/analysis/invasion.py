"""The invasion rate Λ: the almost-sure growth rate of ln(infected) while the disease is rare."""

from dataclasses import dataclass

import numpy as np

from epi_dash.analysis.disease_free import disease_free
from epi_dash.analysis.equilibria import eigenvalues, noise_free
from epi_dash.analysis.host_law import Fate, HostLaw, host_law
from epi_dash.analysis.law import NO_STATIONARY_STATE
from epi_dash.analysis.linearised import Linearised, linearised
from epi_dash.analysis.lyapunov import FULL, Effort, Estimator
from epi_dash.analysis.systems import without_noise
from epi_dash.engine.threads import for_each
from epi_dash.language import Model

INTERVAL = 3.0  # the verdict's interval, in standard errors
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Invasion:
    """One entry for each cell. Where `obstacle` says why Λ does not apply, `rate` is NaN."""

    rate: np.ndarray
    error: np.ndarray
    simulated: np.ndarray
    obstacle: np.ndarray
    host_dies: np.ndarray
    R0: np.ndarray
    noise_free_rate: np.ndarray
    law: HostLaw | None

    @property
    def verdict(self) -> np.ndarray:
        return verdict_of(self.rate, self.error)


def verdict_of(rate: np.ndarray, error: np.ndarray) -> np.ndarray:
    margin = INTERVAL * error + _ROUNDING
    cases = [np.isnan(rate), rate > margin, rate < -margin]
    return np.select(cases, ["undetermined", "persistence", "extinction"], "borderline")


def _at_rest(linear: Linearised, parameters: np.ndarray, host: np.ndarray) -> np.ndarray:
    """Λ on a host that stands still: an eigenvalue, unless noise turns the infected's direction (NaN)."""
    arguments = (*parameters.T, *host.T, np.zeros(len(host)))
    if linear.size == 1:
        return linear.control_formula.stacked(*arguments)[:, 0]
    top = eigenvalues(linear.growth_formulas.stacked(*arguments).reshape(-1, linear.size, linear.size))
    return np.where(linear.infected_noise.stacked(*arguments).any(axis=1), np.nan, top.real.max(axis=1))


def invasion(model: Model, cells: np.ndarray, effort: Effort = FULL) -> Invasion:
    """`cells` has one row for each scenario: its parameters, then its starting values."""
    free = disease_free(model)
    linear, plain, obstacle = linearised(free), noise_free(free, cells), free.obstacles(cells)
    parameters, starts = free.split(cells)
    law = host_law(free, cells) if free.has_exact_law else None
    fate = plain.fate if law is None else law.fate
    for bad, reason in NO_STATIONARY_STATE.items():
        obstacle[(fate == bad) & (obstacle == "")] = reason

    offset, rate = np.zeros(len(cells)), np.full(len(cells), np.nan)
    if law is not None and linear.has_quadrature:
        offset = law.expect(law.coordinate.evaluate(linear.control_formula, law.u)[0])
        host = np.stack([x[:, 0] for x in law.host], axis=1) if free.host else plain.host
        rate = np.where(law.fate == Fate.SPREAD, np.nan, _at_rest(linear, parameters, host))
        rate = np.where((linear.size == 1) | np.isinf(offset), offset, rate)
    elif not free.forced:
        still = ~linear.host_noise.stacked(*parameters.T, *plain.host.T, np.zeros(len(cells))).any(axis=1)
        rate = np.where(still & (plain.relaxation > 0), _at_rest(linear, parameters, plain.host), np.nan)

    error, noise_free_rate = np.zeros(len(cells)), plain.growth_rate.copy()
    simulated = np.isnan(rate) & np.isfinite(offset) & (obstacle == "") & linear.needs_kernel
    if simulated.any():
        noisy = Estimator(linear, cells, law, plain)
        # The averaged eigenvalue is not the growth rate under seasons, so that is simulated too.
        calm = np.hstack([without_noise(model, parameters), starts])
        seasonal = Estimator(linear, calm, None, plain) if free.forced and linear.size > 1 else None

        def estimate(cell: int) -> None:
            rate[cell], error[cell] = noisy.estimate(cell, offset[cell], effort)
            if seasonal:
                noise_free_rate[cell], _ = seasonal.estimate(cell, 0.0, effort, noise=False)

        for_each(estimate, np.flatnonzero(simulated).tolist())

    host_dies = fate == Fate.DIES
    if not model.shares:
        obstacle[host_dies & (rate > 0) & (obstacle == "")] = "the host dies out even without the disease"
    obstacle[np.isnan(rate) & (obstacle == "")] = "the growth rate while rare is undefined at these values"
    applies = obstacle == ""
    rate, error = np.where(applies, rate, np.nan), np.where(applies, error, np.nan)
    return Invasion(rate, error, simulated, obstacle, host_dies, plain.R0, noise_free_rate, law)
