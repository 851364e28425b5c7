"""From the evidence about one cell to its outcome. The first rule that has an answer gives it."""

import enum
import math

from epi_dash.analysis.outcome.inquiry import Inquiry, is_fading, is_staying
from epi_dash.analysis.outcome.take_off import takes_off
from epi_dash.analysis.outcome.trial_paths import FAR_BELOW, Trial
from epi_dash.analysis.verdict.terms import population_with_disease

_STAYING_SHARE = 0.1  # of established epidemics that outlast a trial, for them to count as a stable state

OUTCOMES = ("dies out", "persists", "outbreak", "depends on start", "borderline", "undetermined")
VERDICT_OF = dict(
    zip(
        OUTCOMES,
        ("extinction", "persistence", "extinction", "undetermined", "borderline", "undetermined"),
        strict=True,
    )
)


class Finding(enum.Enum):
    """What decided the outcome."""

    INVADES = "invades", "persists"
    IMPORTED = "imported", "persists"
    ENDEMIC_IN_CLOSED_POPULATION = "endemic in a closed population", "persists"
    CANNOT_INVADE = "cannot invade", "dies out"
    NO_TAKE_OFF = "does not take off", "dies out"
    HOST_LOST = "host lost", "dies out"
    WAVE = "wave", "outbreak"
    WAVE_AND_HOST_LOST = "wave, and host lost", "outbreak"
    TWO_STABLE_STATES = "two stable states", "depends on start"
    TOO_CLOSE = "too close to call", "borderline"
    OBSTACLE = "obstacle", "undetermined"
    PATHS_STAY = "paths stay", "undetermined"
    PATHS_FADE = "paths fade", "undetermined"

    def __init__(self, label: str, outcome: str) -> None:
        self.label, self.outcome = label, outcome


def _has_lost_its_host(inquiry: Inquiry, trial: Trial) -> bool:
    healthy = [i for i in population_with_disease(inquiry.model) if i in inquiry.found.rare.free.host.indices]
    total = trial.typical[:, healthy].sum(axis=1)
    return bool(healthy) and bool(
        total[trial.t >= 0.75 * trial.t[-1]].max() <= math.exp(-FAR_BELOW) * total.max()
    )


def _unless_paths_fade(inquiry: Inquiry, row: int, finding: Finding) -> Finding:
    case = inquiry.cases[row]
    if not (case.trial and case.conclusive and is_fading(case.trial)):
        return finding
    if not _has_lost_its_host(inquiry, case.trial):
        return Finding.PATHS_FADE
    return Finding.WAVE_AND_HOST_LOST if takes_off(inquiry, row) else Finding.HOST_LOST


def kept_up_from_outside(inquiry: Inquiry, row: int) -> Finding | None:
    if inquiry.found.imported[row] and inquiry.cases[row].has_endemic_state:
        return _unless_paths_fade(inquiry, row, Finding.IMPORTED)
    return None


def in_a_closed_population(inquiry: Inquiry, row: int) -> Finding | None:
    """There is no state to invade, so the paths decide."""
    case = inquiry.cases[row]
    if not (inquiry.closed[row] and case.trial):
        return None
    if case.has_endemic_state and not inquiry.found.by_chance[row]:
        return _unless_paths_fade(inquiry, row, Finding.ENDEMIC_IN_CLOSED_POPULATION)
    if case.has_endemic_state or case.would_return or not is_fading(case.trial):
        return Finding.OBSTACLE
    if inquiry.found.host_dies[row]:
        return Finding.WAVE_AND_HOST_LOST if takes_off(inquiry, row) else Finding.HOST_LOST
    return Finding.WAVE if takes_off(inquiry, row) else Finding.NO_TAKE_OFF


def grows_while_rare(inquiry: Inquiry, row: int) -> Finding | None:
    if inquiry.cases[row].when_rare == "persistence" and not inquiry.found.by_chance[row]:
        return _unless_paths_fade(inquiry, row, Finding.INVADES)
    return None


def stays_once_established(inquiry: Inquiry, row: int) -> Finding | None:
    case = inquiry.cases[row]
    trials = (case.established, case.trial) if case.established else ()
    if any(trial and trial.share_above(case.staying_level) >= _STAYING_SHARE for trial in trials):
        return Finding.TWO_STABLE_STATES
    return None


def shrinks_while_rare(inquiry: Inquiry, row: int) -> Finding | None:
    case = inquiry.cases[row]
    if case.when_rare != "extinction":
        return None
    if case.trial and case.conclusive and is_staying(case.trial):
        return Finding.PATHS_STAY
    return Finding.WAVE if takes_off(inquiry, row) else Finding.CANNOT_INVADE


def otherwise(inquiry: Inquiry, row: int) -> Finding:
    return Finding.TOO_CLOSE if inquiry.found.obstacles.clear[row] else Finding.OBSTACLE


RULES = (
    kept_up_from_outside,
    in_a_closed_population,
    grows_while_rare,
    stays_once_established,
    shrinks_while_rare,
    otherwise,
)


def judge(inquiry: Inquiry, row: int) -> Finding:
    return next(finding for rule in RULES if (finding := rule(inquiry, row)))


def needs_a_longer_look(inquiry: Inquiry, row: int, finding: Finding) -> bool:
    """Whether the paths raise a doubt that the trial was too short to settle."""
    case = inquiry.cases[row]
    if not case.trial or case.conclusive or case.established:
        return False
    if finding is Finding.OBSTACLE:
        return bool(inquiry.closed[row])
    return is_fading(case.trial) if finding.outcome == "persists" else is_staying(case.trial)
