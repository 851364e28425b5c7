"""The outcome of one scenario, with the figures, reasons and warnings that go with it."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epi_dash.analysis.laws.coordinate import Fate
from epi_dash.analysis.model_system import cell_of
from epi_dash.analysis.outcome.inquiry import TakeOff
from epi_dash.analysis.outcome.outcomes import Outcomes, outcomes
from epi_dash.analysis.outcome.regimes import own_rates
from epi_dash.analysis.outcome.rules import VERDICT_OF, Finding, needs_a_longer_look
from epi_dash.analysis.outcome.sentences import total_of
from epi_dash.analysis.outcome.thresholds import Strain, Thresholds, TwoStates
from epi_dash.analysis.outcome.trial_paths import Trial
from epi_dash.analysis.outcome.waves import Wave, measure_outbreak
from epi_dash.analysis.verdict.criteria import Criterion, Paper, evaluate_criteria
from epi_dash.analysis.verdict.lyapunov import FULL, Effort
from epi_dash.analysis.wording import number, signed
from epi_dash.language import Scenario

_COUNTED_PATHS = 512  # for a share, whose standard error is then at most 2.2 %


def _first(values: Any) -> float:
    return float(np.ravel(values)[0])


def _as_numbers(criterion: Criterion) -> Criterion:
    test, *provided = (
        dataclasses.replace(side, left=_first(side.left), right=_first(side.right))
        for side in (criterion.test, *criterion.provided)
    )
    bound = None if criterion.rate_bound is None else _first(criterion.rate_bound)
    return dataclasses.replace(criterion, test=test, provided=tuple(provided), rate_bound=bound)


def _on_more_paths(found: Outcomes, trial: Trial) -> Trial:
    """The same trial, for a share that is neither none nor all."""
    return found.inquiry.run(np.array([0]), trial.t[-1:], _COUNTED_PATHS)[0]


def _two_states(found: Outcomes) -> TwoStates | None:
    case = found.inquiry.cases[0]
    if not (
        case.trial and case.established and found.findings[0] in (Finding.TWO_STABLE_STATES, Finding.IMPORTED)
    ):
        return None
    share = case.trial.share_above(case.staying_level)
    if found.findings[0] is Finding.TWO_STABLE_STATES and np.ptp(case.trial.logs[-1]) != 0:
        share = _on_more_paths(found, case.trial).share_above(case.staying_level)
    return TwoStates(
        case.level, None if math.isnan(case.threshold) else case.threshold, share, float(case.trial.t[-1])
    )


def _outbreak(found: Outcomes) -> Wave | None:
    inquiry, trial = found.inquiry, found.inquiry.cases[0].trial
    if found.findings[0].outcome != "outbreak" or trial is None:
        return None
    doubted = inquiry.cases[0].took_more_paths and inquiry.can_afford(0, trial.t[-1], _COUNTED_PATHS)
    if doubted or found.invasion.by_chance[0]:
        trial = _on_more_paths(found, trial)
    return measure_outbreak(inquiry.model, inquiry.cells[0], trial, float(inquiry.scales.fastest_rate[0]))


def _strains(found: Outcomes) -> tuple[Strain, ...]:
    if not (among := found.contest):
        return ()
    model = found.inquiry.model
    persists = found.findings[0].outcome == "persists"
    return tuple(
        Strain(
            tuple(name for i in own if (name := model.compartments[i].name) in model.infected),
            float(among.rate[k, 0]),
            float(among.error[k, 0]),
            bool(among.present[k, 0]),
            persists and wins,
        )
        for k, (own, wins) in enumerate(zip(among.own_compartments, found.winners(0), strict=True))
    )


def _scopes(found: Outcomes) -> tuple[str, str]:
    invasion = found.invasion
    drifts, cycles = (
        invasion.long_run.drifts and invasion.long_run.settling_time[0] > 0,
        invasion.noise_free_rest.unstable[0],
    )
    R0 = (
        "at the start"
        if drifts or invasion.exhaustible[0]
        else "at the host's unstable equilibrium" * int(cycles)
    )
    R0 = R0 or "for the average regime" * bool(invasion.long_run.model.regimes)
    if not R0 and (invasion.R0[0] - 1) * invasion.noise_free_rate[0] < -1e-9 and invasion.rare.free.forced:
        R0 = "at the mean rates"  # which is no threshold when their timing matters
    return R0, "at the final rates" if drifts else "over its cycles" * int(cycles)


def _warnings(scenario: Scenario, paper: Paper | None, found: Outcomes, result: Thresholds) -> Iterator[str]:
    model, case, finding = scenario.model, found.inquiry.cases[0], found.findings[0]
    yield from model.notes
    if (found.inquiry.starts[0] != scenario.initial).any() and result.outcome != "undetermined":
        yield "Nobody is infected at the start. The verdict says what would happen if the disease arrived."
    if found.invasion.imported[0] and result.verdict == "extinction":
        yield "Imported cases go on while their source lasts. They are not in the share ever infected."
    if result.host_dies:
        yield "The host dies out even without disease: its losses, noise included, outweigh its growth."
    if found.invasion.rare.fate[0] == Fate.UNBOUNDED and result.outcome != "undetermined":
        yield "The population grows without bound. This verdict is on head counts, not on shares."
    for strain in (strain for strain in result.strains if not strain.present):
        rate = signed(strain.invasion_rate, strain.invasion_rate_se)
        yield f"Nobody has {total_of(strain.compartments)}. If it arrived, it would grow at {rate}."
    if case.established and result.verdict == "extinction":
        yield (
            f"Without noise an established epidemic would stay near {number(case.level, 3)} infected. "
            "Noise ends it, but that can take long."
        )
    if finding is not Finding.OBSTACLE and (both := found.boundary_rates(0)):
        yield f"Noise can drive a compartment below zero: {both}. The verdict is the same."
    if case.trial and case.trial.stalled > 0.25:
        yield "Many long paths blew up or got stuck, so they could not confirm the verdict."
    for criterion in filter(result.contradicts, result.criteria):
        yield f"{criterion.name} disagrees with Λ here. {criterion.erratum}".strip()
    if paper and (erratum := paper.preset_errata.get(scenario.preset or "")) and not scenario.modified:
        yield erratum


def find_thresholds(scenario: Scenario, paper: Paper | None, effort: Effort = FULL) -> Thresholds:
    model, cell = scenario.model, cell_of(scenario)
    found = outcomes(scenario, cell, paper is not None, effort)
    invasion, finding, case = found.invasion, found.findings[0], found.inquiry.cases[0]
    published = evaluate_criteria(model, paper, cell, invasion.R0, invasion.law)
    R0_scope, rate_scope = _scopes(found)
    result = Thresholds(
        R0=None if np.isnan(invasion.R0[0]) else _first(invasion.R0),
        invasion_rate=_first(invasion.rate),
        invasion_rate_se=_first(invasion.error),
        verdict=VERDICT_OF[finding.outcome],
        published={name: _first(value) for name, value in published.values.items()},
        criteria=tuple(map(_as_numbers, published.criteria)),
        noise_free_rate=_first(invasion.noise_free_rate),
        host_dies=bool(invasion.host_dies[0]),
        reason=found.reason(0),
        time_unit=model.time_unit,
        outcome=finding.outcome,
        survivors=found.survivors(0),
        finding=finding.label,
        outbreak=_outbreak(found),
        two_states=_two_states(found),
        strains=_strains(found),
        regimes=own_rates(model, cell, effort),
        placeholders=scenario.placeholders,
        R0_scope=R0_scope,
        rate_scope=rate_scope,
        provisional=effort.trial_steps < FULL.trial_steps
        and (
            case.take_off is TakeOff.UNTOLD or (not paper and needs_a_longer_look(found.inquiry, 0, finding))
        ),
        possible_outbreak=case.possible_outbreak,
    )
    return dataclasses.replace(result, warnings=tuple(_warnings(scenario, paper, found, result)))
