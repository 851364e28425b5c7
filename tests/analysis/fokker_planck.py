"""Λ for the three built-in models with two infected compartments, on a grid. Shares no code with epi_dash.

With u the host's coordinate and w = ln(E/I), Λ is the stationary mean of the drift of ln E. The stationary
Fokker-Planck equation is solved through its adjoint, L φ + drift = Λ, whose solution stays smooth when the
noise is weak.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

DEEPEST = 30.0


class Problem:
    """du = a dt + √b2 dB, and (E, I) has the matrix [[ee, ei], [ie, ii]] with Itô's terms on the diagonal."""

    def __init__(self, model, v):
        self.model, self.v = model, v
        self.exact_part = v["beta2"] * v["lambda"] / v["mu"] if model == "seirs" else 0.0

    def at(self, u):
        """a, b2, ee, ei, ie, ii, the variance of w, and the drift of ln E less `exact_part` and ei e^−w."""
        v, x = self.v, np.exp(u)
        if self.model == "sei":
            b2, se, si = (v["sigma11"] + v["sigma12"] * x) ** 2, v["sigma21"] ** 2, v["sigma31"] ** 2
            a, ei, ie = v["r"] * (1 - x / v["K"]) - b2 / 2, v["beta"] * x / (1 + v["m"] * x), v["alpha"]
            rest = ee = -v["alpha"] - v["mu"] - se / 2
            ii = -v["mu"] - si / 2
        elif self.model == "seirs":
            b2, se, si = v["sigma1"] ** 2, v["sigma2"] ** 2, v["sigma3"] ** 2
            a, ei, ie = v["lambda"] / x - v["mu"] - b2 / 2, v["beta1"] * x, v["phi"]
            rest = -v["phi"] - v["mu"] - se / 2
            ee, ii = rest + v["beta2"] * x, -v["pi"] - v["mu"] - v["theta"] - si / 2
        else:
            s1, se, si, s4 = (v[f"sigma{k}"] ** 2 for k in range(1, 5))
            s, vaccinated = x / (1 + x), v["delta"] * v["p"]
            a, b2 = v["b"] * (1 + 1 / x) - vaccinated * (1 + x) - (s1 - s4) / 2, s1 + s4
            ei, ie = (1 - vaccinated) * v["beta"] * s, v["alpha"]
            ee, ii = -v["alpha"] - se / 2, -v["epsilon"] - v["gamma"] - si / 2
            rest = ee - v["b"] + (s1 * s**2 + s4 * (1 - s) ** 2) / 2
        return np.broadcast_arrays(a, b2, ee, ei, ie, ii, se + si, rest)


def _derivative(nodes, offsets, order):
    """Finite differences on uneven nodes. Stencils are cut at the ends, where they stop being needed."""
    n = len(nodes)
    matrix = np.zeros((n, n))
    for i in range(n):
        used = [i + k for k in offsets if 0 <= i + k < n]
        if len(used) > order:
            scale = np.ptp(nodes[used])
            powers = np.vander((nodes[used] - nodes[i]) / scale, increasing=True).T
            matrix[i, used] = np.linalg.solve(powers, np.eye(len(used))[order] * order) / scale**order
    return matrix


def _generator(nodes, drift, variance, expand):
    """Upwind-biased, third order in the drift, and reflecting at both ends."""
    up, down = _derivative(nodes, (-1, 0, 1, 2), 1), _derivative(nodes, (-2, -1, 0, 1), 1)
    up[-1] = down[0] = 0
    second = _derivative(nodes, (-1, 0, 1), 2)
    second[0, :2] = np.array([-2, 2]) / (nodes[1] - nodes[0]) ** 2
    second[-1, -2:] = np.array([2, -2]) / (nodes[-1] - nodes[-2]) ** 2
    parts = ((drift.clip(min=0), up), (drift.clip(max=0), down), (variance / 2, second))
    return sum(sparse.diags(factor.ravel()) @ expand(sparse.csr_matrix(m)) for factor, m in parts)


def _stretched(low, centre, high, width, count):
    ends = np.arcsinh((np.array([low, high]) - centre) / width)
    return centre + width * np.sinh(np.linspace(*ends, count))


def _solve(problem, count):
    fine = np.linspace(-DEEPEST, DEEPEST, 60_001)
    a, b2 = problem.at(fine)[:2]
    b2 = np.maximum(b2, 1e-3)  # only to size the grid
    slope = 2 * a / b2
    middle, steps = np.argmin(np.abs(fine - fine[a > 0].max(initial=0))), (slope[1:] + slope[:-1]) / 2e3
    log_density = np.r_[-np.cumsum(steps[:middle][::-1])[::-1], 0, np.cumsum(steps[middle:])] - np.log(b2)
    log_density -= log_density.max()
    centre = fine[log_density.argmax()] if log_density[0] < -1 else fine[log_density > -1].max()
    inside = fine[log_density + np.maximum(fine - centre, 0) / 2 > -16]
    u = _stretched(inside[0], centre, inside[-1], min(2, np.ptp(inside) / 6), count)

    _, _, ee, ei, ie, ii, spread, _ = problem.at(np.r_[centre, u])
    root = np.sqrt((ee - ii) ** 2 + 4 * ei * ie)
    balance = np.log(np.where(ee > ii, (ee - ii + root) / (2 * ie), 2 * ei / (ii - ee + root)))
    # Noise carries w until one of the exponential terms of its drift pushes back hard enough.
    pull = 12 * spread[0] + np.abs(ee - ii) * (spread[0] > 0) + root
    low, high = min(balance.min(), np.log(ei / pull).min()), max(balance.max(), np.log(pull / ie).max())
    w = _stretched(low - 0.5, balance[0], high + 0.5, 2, count)

    grid_u, grid_w = np.meshgrid(u, w, indexing="ij")
    a, b2, ee, ei, ie, ii, spread, rest = problem.at(grid_u)
    same, inflow = sparse.identity(count), ei * np.exp(-grid_w)
    generator = _generator(u, a, b2, lambda m: sparse.kron(m, same)) + _generator(
        w, ee - ii + inflow - ie * np.exp(grid_w), spread, lambda m: sparse.kron(same, m)
    )
    # φ is 0 at the centre, and Λ takes its place among the unknowns.
    pinned = np.abs(u - centre).argmin() * count + np.abs(w - balance[0]).argmin()
    keep = np.arange(count**2) != pinned
    system = sparse.hstack([generator.tocsc()[:, keep], -np.ones((count**2, 1))])
    scale = sparse.diags(1 / (1 + np.abs(generator.diagonal())))
    rate = problem.exact_part + spsolve((scale @ system).tocsc(), -(scale @ (rest + inflow).ravel()))[-1]

    # Below the grid there is no host to speak of, and the infected simply decay.
    density = np.exp(log_density)
    beyond = density[0] / slope[0] if slope[0] > 0 else np.inf if density[0] > 1e-9 else 0.0
    covered = 1 / (1 + beyond / (density.sum() / 1e3))
    return covered * rate + (1 - covered) * (max(ee[0, 0], ii[0, 0]) + rest[0, 0] - ee[0, 0])


def invasion_rate(model, values, count=61):
    """Λ, and its change from a grid two thirds as fine, which bounds the grid's error."""
    coarse, fine = (_solve(Problem(model, values), n) for n in (2 * count // 3, count))
    return fine, abs(fine - coarse)
