"""The size of an outbreak: its peak, and how many it reaches."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import sympy

from epi_dash.analysis.events import undelayed
from epi_dash.analysis.model_system import MODELS_KEPT, full_system, indices_of
from epi_dash.analysis.outcome.trial_paths import FAR_BELOW, SLIGHT_RISE, Trial
from epi_dash.analysis.process import formulas_on, state_of
from epi_dash.analysis.verdict.long_run import with_final_rates
from epi_dash.analysis.verdict.reproduction import without_transmission
from epi_dash.analysis.verdict.terms import expanded_terms, population_with_disease
from epi_dash.engine.equations.ensemble import integrate, power_of_two_below
from epi_dash.engine.expressions import Formulas
from epi_dash.language import Model

_SAMPLES, _MOST_STEPS = 1024, 2**17
_REFINEMENTS, _PARTS, _MOST_REFINED_STEPS = 3, 32, 2**19
_MISSED_SHARE, _NOTHING_LEFT = 3e-4, 1e-7  # of the peak


@dataclass(frozen=True)
class Wave:
    """Without noise. If only noise starts or ends it, or with regimes, the peak is the median path's."""

    compartments: tuple[str, ...]  # whose total the peak is
    peak: float
    peak_time: float
    population: float | None  # None if the model has no compartment of susceptibles
    ever_infected: float | None  # all infections, the first cases included, as a share of that population
    infections: float | None  # their number
    take_off_share: float  # of the paths with noise that get a tenth as high
    noise_free: bool = True  # whether the peak is that of the noise-free path


@functools.lru_cache(maxsize=MODELS_KEPT)
def _new_infections(model: Model, infected: tuple[int, ...]) -> Formulas:
    """For each infected compartment. With no transmission named, the gains that others' losses pay for."""
    drift = [undelayed(model, model.drift[i]) for i in infected]
    if model.transmission:
        return formulas_on(model, (f - without_transmission(model, f) for f in drift))
    others = [model.compartments[i].symbol for i in population_with_disease(model) if i not in infected]
    total = sympy.Add(*drift)
    return formulas_on(
        model,
        (term * number for term, number in expanded_terms(total).items() if number > 0 and term.has(*others)),
    )


@functools.lru_cache(maxsize=MODELS_KEPT)
def _net_change(model: Model, infected: tuple[int, ...]) -> Formulas:
    return formulas_on(model, [sympy.Add(*(model.drift[i] for i in infected))])


def _step(end: float, fastest_rate: float, most: int = _MOST_STEPS) -> float:
    return power_of_two_below(max(min(0.05 / fastest_rate, end / _SAMPLES), end / most))


@dataclass(frozen=True)
class _Course:
    """The path without noise."""

    model: Model
    cell: np.ndarray
    dt: float
    t: np.ndarray

    @classmethod
    def until(cls, model: Model, cell: np.ndarray, end: float, fastest_rate: float) -> "_Course":
        dt = _step(end, fastest_rate)
        return cls(model, cell, dt, dt * math.ceil(end / dt / _SAMPLES) * np.arange(_SAMPLES + 1))

    @functools.cached_property
    def states(self) -> np.ndarray:
        parameters, start = self.cell[: len(self.model.parameters)], state_of(self.model, self.cell)
        run = integrate(
            full_system(self.model), parameters, start, self.t, dt=self.dt, paths=1, seed=0, noise=False
        )
        return run.values[:, :, 0]

    def along(self, formulas: Formulas) -> np.ndarray:
        return formulas.stacked(*self.cell[: len(self.model.parameters)], *self.states, self.t)

    def resolving(self, infected: tuple[int, ...]) -> "_Course":
        """With more samples wherever the rates at two neighbours do not explain the change between them, and
        with a step to suit the growth that shows there.
        """
        course, net_change = self, _net_change(self.model, infected)
        for _ in range(0 if self.model.delays else _REFINEMENTS):
            total, gaps = course.states[list(infected)].sum(axis=0), np.diff(course.t)
            rate = course.along(net_change)[:, 0]
            missed = np.abs(np.diff(total) - gaps * (rate[1:] + rate[:-1]) / 2)
            worst = [k for k in np.argsort(missed)[-_PARTS:] if missed[k] > _MISSED_SHARE * total.max()]
            if not worst:
                break
            between = course.t[worst, None] + gaps[worst, None] * np.arange(1, _PARTS) / _PARTS
            growth = np.max(np.abs(rate) / np.maximum(total, _MISSED_SHARE * total.max()), initial=1e-300)
            over = np.flatnonzero(total > _NOTHING_LEFT * total.max())[-1] + 2
            t = np.union1d(course.t[:over], between)
            course = dataclasses.replace(
                course, t=t, dt=min(course.dt, _step(t[-1], growth, _MOST_REFINED_STEPS))
            )
        return course


def _top(t: np.ndarray, total: np.ndarray) -> tuple[float, float]:
    return float(total.max()), float(t[total.argmax()])


def measure_outbreak(model: Model, cell: np.ndarray, trial: Trial, fastest_rate: float) -> Wave:
    members, listed = population_with_disease(model), indices_of(model, with_final_rates(model).infected)
    infected = tuple(i for i in listed if i in members)
    size = float(state_of(model, cell)[list(members)].sum()) if len(members) > len(infected) else None
    median = trial.quartiles[1]
    over = trial.t[(trial.t > trial.t[trial.peak_sample]) & (median < median.max() - 2 * FAR_BELOW)]
    end = float(over[0]) if over.size and trial.sure_rise > 0 else float(trial.t[-1])

    noise_free = model.without_noise
    for duration in (end, 4 * end):
        course = _Course.until(noise_free, cell, duration, fastest_rate)
        total = course.states[list(infected)].sum(axis=0)
        if ends := total[-_SAMPLES // 8 :].max() < 1e-4 * total.max():
            break
    infections = None
    ends = ends and not model.regimes  # the average regime is not the one that the wave starts in
    drifts_only = not (model.shares or any(jump.effect[i] != 0 for jump in model.jumps for i in infected))
    course = course.resolving(infected) if ends and drifts_only else course
    total, everyone = (course.states[list(group)].sum(axis=0) for group in (infected, listed))
    needs_noise = trial.sure_rise > SLIGHT_RISE and everyone.max() < everyone[0] * math.exp(SLIGHT_RISE)
    if ends := bool(ends and not needs_noise):
        peak, peak_time = _top(course.t, total)
        if (size or model.transmission) and drifts_only:
            new = course.along(_new_infections(noise_free, infected))
            infections = float(total[0] + np.trapezoid(new.clip(0).sum(axis=1), course.t))
        highest = float(everyone.max())
    else:
        peak, peak_time = _top(trial.t, trial.typical[:, infected].sum(axis=1))
        highest = math.exp(median.max())
    names = tuple(model.compartments[i].name for i in infected)
    taking_off = float((trial.logs.max(axis=0) >= math.log(0.1 * highest)).mean())
    return Wave(
        names,
        peak,
        peak_time,
        size,
        infections / size if infections and size else None,
        infections,
        taking_off,
        ends,
    )
