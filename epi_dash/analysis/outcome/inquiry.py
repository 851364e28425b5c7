"""Gathers, for many cells at once, what the rules need in order to tell the outcome."""

import enum
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epi_dash.analysis.outcome.established import find_established
from epi_dash.analysis.outcome.trial_paths import (
    FEWEST_STEPS,
    TimeScales,
    Trial,
    affordable_time,
    run_trials,
    seeded,
    time_scales,
)
from epi_dash.analysis.process import disease_core, state_of, with_state
from epi_dash.analysis.verdict.disease_free import disease_free
from epi_dash.analysis.verdict.equilibria import field_of, settle
from epi_dash.analysis.verdict.invasion import Invasion, verdict_of
from epi_dash.analysis.verdict.lyapunov import FULL, Effort
from epi_dash.analysis.verdict.obstacles import Kind
from epi_dash.analysis.verdict.reproduction import passing_growth_rate, reproduction
from epi_dash.analysis.verdict.terms import population_with_disease
from epi_dash.engine.layout import LANES
from epi_dash.language import Model

_FIRST_STEPS = 16_384
_SECOND_LOOK = 8  # times as long as every transient that the equations suggest
_SPARE_TRIALS, _MOST_SPARE_STEPS = 4, 2**24  # the work that a cell may spend on a trial of more paths


class TakeOff(enum.Enum):
    YES = enum.auto()
    NO = enum.auto()
    UNTOLD = enum.auto()  # more paths might tell
    POSSIBLE = enum.auto()  # more paths would not rule it out


@dataclass
class Evidence:
    """About one cell. Whatever was not looked into is None or False."""

    when_rare: str  # the verdict of the growth rate while rare
    trial: Trial | None = None
    conclusive: bool = False  # the trial ran for far longer than any transient should last
    has_endemic_state: bool = False  # for a closed population, or under imports
    would_return: bool = False  # a closed population becomes susceptible again after the trial
    level: float = np.nan  # of an established epidemic that a few cases would not start
    threshold: float = np.nan
    established: Trial | None = None  # paths that start at that level
    take_off: TakeOff | None = None
    took_more_paths: bool = False  # than the trial's, to judge that

    @property
    def possible_outbreak(self) -> bool:
        return self.take_off in (TakeOff.UNTOLD, TakeOff.POSSIBLE)

    @property
    def staying_level(self) -> float:
        """Paths above it still belong to the established epidemic."""
        return float(np.fmax(self.threshold, 1e-4 * self.level))


def is_fading(trial: Trial) -> bool:
    return trial.share_fading >= 0.9


def is_staying(trial: Trial) -> bool:
    return trial.share_gone <= 0.5


class Inquiry:
    """`cases` has the evidence for each cell, once `look` has run."""

    def __init__(
        self, model: Model, cells: np.ndarray, found: Invasion, horizon: float, effort: Effort
    ) -> None:
        self.model, self.found, self.horizon, self.effort = model, found, horizon, effort
        self.cells = seeded(model, cells)
        self.starts = state_of(model, self.cells)
        self.closed = found.obstacles.of_kind(Kind.NOT_REPLENISHED, Kind.HOST_DIES)
        self.when_rare = verdict_of(found.growth, found.growth_error)
        self.cases = [Evidence(str(verdict)) for verdict in self.when_rare]
        self.hurried = False  # a quick answer on a paper's model, which gets no further paths

    def in_long_run(self, rows: np.ndarray, states: np.ndarray, opening: bool = False) -> np.ndarray:
        run = self.found.long_run
        cells = (run.opening_cells if opening else run.cells)[rows]
        return with_state(run.model, cells, range(states.shape[1]), states)

    @functools.cached_property
    def starting_rate(self) -> np.ndarray:
        """The growth rate of the infected at t = 0, without noise."""
        rows, free = np.arange(len(self.cells)), disease_free(self.found.rare.free.model.without_noise)
        return passing_growth_rate(
            free, self.in_long_run(rows, self.starts, opening=True), np.zeros(len(rows))
        )

    @functools.cached_property
    def scales(self) -> TimeScales:
        return time_scales(self.found, self.starts, self.horizon)

    def run(self, rows: np.ndarray, duration: np.ndarray, paths: int = LANES) -> list[Trial]:
        linear = ~(self.found.imported | self.found.by_chance)[rows]
        return run_trials(
            self.model, self.cells[rows], duration, self.scales.fastest_rate[rows], linear, paths
        )

    def can_afford(self, row: int, duration: float, paths: int) -> bool:
        steps = min(_SPARE_TRIALS * LANES * self.effort.trial_steps, _MOST_SPARE_STEPS) / paths
        longest = affordable_time(self.scales.fastest_rate, steps)[row]
        return not self.hurried and steps >= FEWEST_STEPS and bool(duration <= longest)

    def _durations(self, rows: np.ndarray, factor: float, steps: float) -> np.ndarray:
        return np.minimum(factor * self.scales.duration, affordable_time(self.scales.fastest_rate, steps))[
            rows
        ]

    def _first_trials(self, wanted: np.ndarray) -> None:
        if (rows := np.flatnonzero(wanted)).size:
            duration = self._durations(rows, 1, min(_FIRST_STEPS, self.effort.trial_steps))
            for row, trial in zip(rows, self.run(rows, duration), strict=True):
                self.cases[row].trial = trial

    def _longer_trials(self, wanted: np.ndarray, in_doubt: Callable[[Trial], bool], factor: float) -> None:
        duration = self._durations(np.arange(len(wanted)), factor, self.effort.trial_steps)
        rows = np.array(
            [
                row
                for row in np.flatnonzero(wanted)
                if (trial := self.cases[row].trial) and in_doubt(trial) and duration[row] > 1.5 * trial.t[-1]
            ],
            dtype=int,
        )
        for row, trial in zip(rows, self.run(rows, duration[rows]), strict=True):
            self.cases[row].trial = trial
            self.cases[row].conclusive = bool(duration[row] >= _SECOND_LOOK * self.scales.duration[row])

    def look(self, trusting: bool) -> None:
        """`trusting` takes the sign of Λ for the long run, and looks only for a wave that starts at once."""
        found, dying, growing = self.found, self.when_rare == "extinction", self.when_rare == "persistence"
        unfixed = self.closed | (
            found.imported & ~found.obstacles.of_kind(Kind.UNSETTLED, Kind.REMOVED_AT_ZERO)
        )
        self.hurried = trusting and self.effort.trial_steps < FULL.trial_steps
        if trusting:
            self._first_trials(unfixed | (dying & self._has_room_for_a_wave() if dying.any() else dying))
        else:
            self._first_trials(unfixed | dying | growing)
        endemic = self._follow_without_resting_state(unfixed) if unfixed.any() else unfixed
        if not trusting:
            self._look_for_established(np.flatnonzero(dying))
            bistable = np.array([case.established is not None for case in self.cases])
            self._longer_trials(growing & ~endemic & ~found.by_chance, is_fading, _SECOND_LOOK)
            self._longer_trials(dying & ~endemic & ~bistable, is_staying, _SECOND_LOOK)

    def _has_room_for_a_wave(self) -> np.ndarray:
        """The infected grow at first, and there are enough susceptibles for them to double."""
        infected, everyone = self.found.rare.free.infected, population_with_disease(self.model)
        room = self.starts[:, everyone].sum(axis=1) > 2 * self.starts[:, infected].sum(axis=1)
        return room & (self.starting_rate > 0) if room.any() else room

    def _follow_without_resting_state(self, wanted: np.ndarray) -> np.ndarray:
        """For closed populations and imports. Returns the cells that have an endemic state."""
        self._look_for_endemic_states(np.flatnonzero(wanted))
        endemic = np.array([case.has_endemic_state for case in self.cases])
        self._longer_trials(endemic, is_fading, _SECOND_LOOK)
        for factor in (_SECOND_LOOK, _SECOND_LOOK**3):
            self._longer_trials(self.closed & ~endemic, lambda trial: not is_fading(trial), factor)
        self._look_for_return(
            np.flatnonzero(
                self.found.obstacles.of_kind(Kind.NOT_REPLENISHED) & ~endemic & ~self.found.by_chance
            )
        )
        return endemic

    def _last_states(self, rows: np.ndarray) -> np.ndarray:
        return np.array([trial.last_state for row in rows if (trial := self.cases[row].trial)])

    def _settled(self, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The cells of the long run, with these states followed without noise to an equilibrium."""
        core, cells = disease_core(self.found.long_run.model.without_noise), self.in_long_run(rows, states)
        return core.placed(cells, settle(field_of(core, cells), states[:, core.indices], core.signed))

    def _look_for_endemic_states(self, rows: np.ndarray) -> None:
        if not rows.size:
            return
        # From a deep trough, the search would end with nobody infected.
        staying = np.array([bool((trial := self.cases[row].trial) and is_staying(trial)) for row in rows])
        states = np.where(staying[:, None], self._last_states(rows), self.starts[rows])
        settled = state_of(self.found.long_run.model, self._settled(rows, states))
        infected = settled[:, self.found.rare.free.infected].sum(axis=1)
        endemic = infected > 1e-13 * np.maximum(
            np.abs(settled).max(axis=1), np.abs(self.starts[rows]).max(axis=1)
        )
        for row, lasts in zip(
            rows, endemic | (np.isnan(infected) & staying & self.found.imported[rows]), strict=True
        ):
            self.cases[row].has_endemic_state = bool(lasts)

    def _look_for_return(self, rows: np.ndarray) -> None:
        if not rows.size:
            return
        free, states = disease_free(self.found.rare.free.model.without_noise), self._last_states(rows)
        states[:, free.infected] = 0.0
        rate = reproduction(free, self._settled(rows, states), at_rest=False).growth_rate
        for row, returns in zip(rows, rate > 1e-6 * self.scales.fastest_rate[rows], strict=True):
            self.cases[row].would_return = bool(returns)

    def _look_for_established(self, rows: np.ndarray) -> None:
        if not rows.size:
            return
        found, model = self.found, self.found.long_run.model
        states = find_established(
            disease_free(found.rare.free.model.without_noise),
            found.noise_free_rest.cells[rows],
            self.starts[rows],
            found.noise_free.growth_rate[rows],
        )
        some = np.isfinite(states.level)
        rows, cells = rows[some], states.cells[some]
        # Off the equilibrium, so that an unstable one is left.
        state_of(model, cells)[:, found.rare.free.infected] *= 0.99
        duration = self._durations(rows, 1, min(_FIRST_STEPS, self.effort.trial_steps))
        trials = run_trials(model, cells, duration, self.scales.fastest_rate[rows], ~found.by_chance[rows])
        for row, level, threshold, trial in zip(
            rows, states.level[some], states.threshold[some], trials, strict=True
        ):
            case = self.cases[row]
            case.level, case.threshold, case.established = float(level), float(threshold), trial
