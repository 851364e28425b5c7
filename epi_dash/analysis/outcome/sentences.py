"""The verdict in words."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from epi_dash.analysis.outcome.rules import Finding
from epi_dash.analysis.verdict.invasion import verdict_of
from epi_dash.analysis.wording import listed, number, percent, signed, span
from epi_dash.language import display_name

if TYPE_CHECKING:
    from epi_dash.analysis.outcome.thresholds import Thresholds

POSSIBLE_OUTBREAK = "perhaps after an outbreak"
_MOST_REGIMES_LISTED = 3
_HOST_DIES = "The host dies out, and the disease with it"
_EITHER_WAY = ", with or without noise"
_DISAGREE = "Uncertain, because the paths disagree with the theory"
_HEADLINES = {
    Finding.IMPORTED: "The disease persists, with imported cases",
    Finding.NO_TAKE_OFF: "The disease dies out without taking off",
    Finding.HOST_LOST: _HOST_DIES,
    Finding.WAVE: "An outbreak, which then ends",
    Finding.WAVE_AND_HOST_LOST: "An outbreak, which ends as the host dies out",
    Finding.TWO_STABLE_STATES: "It depends on the start",
    Finding.PATHS_STAY: _DISAGREE,
    Finding.PATHS_FADE: _DISAGREE,
}
_BY_LABEL = {finding.label: finding for finding in Finding}


def total_of(compartments: Iterable[str]) -> str:
    return " + ".join(map(display_name, compartments))


def headline(found: "Thresholds") -> str:
    if not found.placeholders:
        return _headline(found)
    names = list(map(display_name, found.placeholders))
    unset = listed(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])
    return f"Not an answer yet, with placeholder values for {unset}. {_headline(found)}"


def _headline(found: "Thresholds") -> str:
    if not found.possible_outbreak:
        return _fate(found)
    fate = "The disease dies out" if found.finding == Finding.NO_TAKE_OFF.label else _fate(found)
    return f"{fate.removesuffix(_EITHER_WAY)}, {POSSIBLE_OUTBREAK}"


def _fate(found: "Thresholds") -> str:
    finding = _BY_LABEL.get(found.finding)
    if finding is Finding.WAVE and found.invasion_rate < 0 < found.noise_free_rate and not found.regimes:
        return "Noise drives the disease extinct, after an outbreak"
    if finding in _HEADLINES:
        return _HEADLINES[finding]
    if against := _against_every_regime(found):
        return against
    without_noise = str(verdict_of(np.array(found.noise_free_rate), np.array(0.0)))
    if found.verdict == "persistence":
        if rivals := _who_survives(found):
            return rivals
        sustained = without_noise == "extinction" and found.invasion_rate > 0
        return "Noise sustains the disease" if sustained else "The disease persists"
    if found.verdict == "extinction":
        if found.host_dies:
            return _HOST_DIES
        if without_noise == "persistence":
            return "Noise drives the disease extinct"
        return "The disease dies out" + _EITHER_WAY * (not found.regimes)
    return "Borderline" if found.verdict == "borderline" else "Undetermined"


def _against_every_regime(found: "Thresholds") -> str:
    visited = [regime for regime in found.regimes if regime.share > 0]
    own = {
        str(verdict_of(np.array(regime.invasion_rate), np.array(regime.invasion_rate_se)))
        for regime in visited
    }
    each = "either regime" if len(visited) == 2 else "every regime"
    if found.verdict == "persistence" and own == {"extinction"}:
        return f"Switching sustains the disease, although it dies out in {each}"
    if found.verdict == "extinction" and own == {"persistence"}:
        return f"Switching drives the disease extinct, although it persists in {each}"
    if found.verdict == "extinction" and own == {"extinction"} and len(visited) > 1 and not found.host_dies:
        return f"The disease dies out, as it would in {each}"
    return ""


def _who_survives(found: "Thresholds") -> str:
    winners, losers = (
        [total_of(s.compartments) for s in found.strains if s.present and s.survives == survives]
        for survives in (True, False)
    )
    if not winners:
        return ""
    stay = f"{listed(winners)} {'persist together' if len(winners) > 1 else 'persists'}"
    return stay + (f", and {listed(losers)} {'die' if len(losers) > 1 else 'dies'} out" if losers else "")


def _reproduction(found: "Thresholds") -> str:
    if found.R0 is None:
        return ""
    # Enough digits to show on which side of 1 it lies.
    shown = next((text for digits in range(3, 8) if (text := number(found.R0, digits)) != "1"), "1")
    return f"R₀ = {shown} {found.R0_scope}".strip()


def _rate(found: "Thresholds") -> str:
    return f"Λ = {signed(found.invasion_rate, found.invasion_rate_se)} {found.rate_scope}".strip()


def _both_numbers(found: "Thresholds") -> str:
    if math.isnan(found.invasion_rate):
        return _reproduction(found)
    if found.R0 is None:
        return _rate(found)
    opposed = (
        abs(found.R0 - 1) > 1e-7
        and found.verdict != "borderline"
        and (found.R0 - 1) * found.invasion_rate < 0
    )
    return f"{_reproduction(found)}{', but' if opposed else ' and'} {_rate(found)}"


def _after(numbers: str, link: str, rest: str) -> str:
    return f"{numbers}{link} {rest}" if numbers else rest


def _by_the_rate(found: "Thresholds") -> str:
    rate, stated = found.invasion_rate, _both_numbers(found)
    if found.verdict == "borderline":
        uncertain = f" ± {number(found.invasion_rate_se, 2)}, too uncertain"
        return f"{stated}{', too close to 0' if found.precise else uncertain} to call."
    if math.isnan(rate):
        return _after(stated, ", and", "infections fall on average, until chance ends them.")
    if math.isinf(rate):
        return f"{stated}, so infections {'grow' if rate > 0 else 'fall'} faster than any exponential."
    time = span(math.log(2) / abs(rate), found.time_unit)
    return f"{stated}, so {'rare infections double' if rate > 0 else 'infections halve'} every {time}."


def _contest(found: "Thresholds") -> str:
    def rival(own: object) -> str:
        others = [total_of(s.compartments) for s in found.strains if s is not own and s.present]
        return others[0] if len(others) == 1 else "the others"

    present = [s for s in found.strains if s.present and not math.isnan(s.invasion_rate)]
    if len(present) < 2:
        return _by_the_rate(found)
    rates = [
        f"{total_of(s.compartments)} {'grows ' * (k == 0)}at {signed(s.invasion_rate, s.invasion_rate_se)} "
        f"against {rival(s)}"
        for k, s in enumerate(present)
    ]
    told = f"{_both_numbers(found)}. While rare, {listed(rates)}."
    if all(s.invasion_rate < 0 for s in present):
        return f"{told} A newcomer cannot invade, so the start decides which one stays."
    return told


def _imports(found: "Thresholds") -> str:
    alone = str(verdict_of(np.array(found.invasion_rate), np.array(found.invasion_rate_se)))
    if alone == "undetermined":
        return _after(_both_numbers(found), ".", f"Without them Λ would not tell: {found.reason}.")
    then = {
        "persistence": "it would also persist without them",
        "extinction": "without them it would die out",
        "borderline": "without them it would be too close to call",
    }[alone]
    if found.two_states:
        then = "without them a few cases would die out, though an established epidemic could stay"
    return f"{_both_numbers(found)}, so {then}."


def _wave(found: "Thresholds") -> str:
    wave = found.outbreak
    assert wave is not None
    peak = number(wave.peak, 3) + (f" ({percent(wave.peak / wave.population)})" if wave.population else "")
    course = f"{total_of(wave.compartments)} peaks at {peak} after {span(wave.peak_time, found.time_unit)}"
    if wave.ever_infected is not None and wave.ever_infected <= 1.001:
        course += f", and {percent(min(wave.ever_infected, 1))} are ever infected"
    elif wave.ever_infected is not None:
        course += f", with {number(wave.ever_infected, 2)} infections a head in all"
    elif wave.infections is not None:
        course += f", with {number(wave.infections, 3)} infected in all"
    if wave.take_off_share < 0.9:
        which = "Without noise" if wave.noise_free else "On the median path"
        course = f"About {percent(round(wave.take_off_share, 2))} of paths take off. {which} {course}"
    if found.finding == Finding.WAVE_AND_HOST_LOST.label:
        end = "The host then dies out"
    elif math.isnan(found.invasion_rate) and found.rate_scope:
        end = f"Then it fades, {found.rate_scope}"
    elif (found.R0_scope == "at the start" and not found.rate_scope) or math.isnan(found.invasion_rate):
        end = "Then too few susceptibles are left"
    else:
        end = f"Then it fades, with {_rate(found)}"
    return _after(_reproduction(found), ".", f"{course}. {end}.")


def _two_states(found: "Thresholds") -> str:
    states = found.two_states
    assert states is not None
    story = f"a few cases die out, but an established epidemic stays near {number(states.level, 3)} infected."
    share = {0.0: "no path stays", 1.0: "every path stays"}.get(
        states.staying_share, f"{percent(round(states.staying_share, 2))} of paths stay"
    )
    return _after(_both_numbers(found), ", so", f"{story} From this start, {share}.")


def explanation(found: "Thresholds") -> str:
    doubt = " The paths do not rule out a wave first." * found.possible_outbreak
    return _story(found) + doubt + _own_rates(found)


def _own_rates(found: "Thresholds") -> str:
    rated = [regime for regime in found.regimes if not math.isnan(regime.invasion_rate)]
    own = [f"{signed(r.invasion_rate, r.invasion_rate_se)} in {display_name(r.name)}" for r in rated]
    if len(own) <= _MOST_REGIMES_LISTED:
        return f" Without switching, Λ would be {listed(own)}." if own else ""
    order = np.argsort([regime.invasion_rate for regime in rated])
    return f" Without switching, Λ would range from {own[order[0]]} to {own[order[-1]]}."


def _story(found: "Thresholds") -> str:
    match _BY_LABEL.get(found.finding):
        case Finding.IMPORTED:
            return _imports(found)
        case Finding.WAVE | Finding.WAVE_AND_HOST_LOST:
            return _wave(found)
        case Finding.TWO_STABLE_STATES:
            return _two_states(found)
        case Finding.NO_TAKE_OFF if found.possible_outbreak:
            return _after(_reproduction(found), ".", "No susceptibles come back.")
        case Finding.NO_TAKE_OFF:
            return _after(_reproduction(found), ".", "Cases do not multiply, and no susceptibles come back.")
        case Finding.HOST_LOST:
            return _after(
                _both_numbers(found), ", but", "the paths lose their host, and the infected with it."
            )
        case Finding.ENDEMIC_IN_CLOSED_POPULATION:
            return _after(_reproduction(found), ", and", "the paths settle at an endemic level.")
    if found.verdict == "undetermined":
        return f"{found.reason}."
    return _contest(found) if found.strains and found.verdict == "persistence" else _by_the_rate(found)
