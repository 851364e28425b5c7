"""Every computed result that the page shows, under a canonical key in the cache."""

import dataclasses
import functools
import io
import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from epi_dash.analysis.lyapunov import FULL, QUICK
from epi_dash.analysis.simulation import Plan, plan_run
from epi_dash.analysis.summaries.digest import SAMPLES, Batch, Digest
from epi_dash.analysis.thresholds import Thresholds, find_thresholds
from epi_dash.catalog import paper_for
from epi_dash.language import Scenario
from epi_dash.web.compiler import Compiler
from epi_dash.web.serving import Admission, ResultCache, Settings
from epi_dash.web.state import PageState

REFINED_PATHS = 100_000
_BATCH_PATH_STEPS, _BATCH_VALUES = 1.2e7, 4e6
_LONG_RUN = 3e7  # path-steps
_RECENT_BYTES = 60e6
_THOROUGH = dataclasses.replace(FULL, path_steps=3e8)

Lane = Callable[[], AbstractContextManager[None]]
Maker = Callable[[list[np.ndarray]], np.ndarray]


@dataclasses.dataclass(frozen=True)
class Summary:
    """A way to summarise a batch. `options` is everything besides the run that `make` depends on."""

    name: str
    options: Any
    make: Callable[[Batch, Digest | None], Digest]


def identity(scenario: Scenario, ignoring: tuple[str, ...] = ()) -> list[Any]:
    return [
        scenario.model.text,
        {name: value for name, value in scenario.values.items() if name not in ignoring},
    ]


class Results:
    def __init__(self, cache: ResultCache, admission: Admission, settings: Settings) -> None:
        self.cache, self.admission, self.settings = cache, admission, settings
        self.compiler = Compiler(admission)
        # Whole ensembles are too large for the shared cache; the last few stay here for a change of tab.
        self._recent: OrderedDict[str, Batch] = OrderedDict()
        self._lock = threading.Lock()

    def _cached(self, key: str, lane: Lane, compute: Callable[[], bytes]) -> bytes:
        def admitted() -> bytes:
            with lane():
                return compute()

        return self.cache.get_or_compute(key, admitted)

    def thresholds(self, scenario: Scenario, thorough: bool = False) -> Thresholds:
        """A quick estimate, or a thorough one where that is asked for and the quick one falls short."""

        def at(effort: Any, lane: Lane) -> Thresholds:
            def compute() -> bytes:
                return json.dumps(
                    find_thresholds(scenario, paper_for(scenario.model), effort).to_dict()
                ).encode()

            content = self._cached(self.cache.key("thresholds", identity(scenario), effort), lane, compute)
            return Thresholds.from_dict(json.loads(content))

        quick = at(QUICK, self.admission.interactive)
        return at(_THOROUGH, self.admission.background) if thorough and not quick.precise else quick

    def plan(self, state: PageState, scenario: Scenario | None = None) -> Plan:
        settings = (state.paths, state.t_end, state.dt, state.seed, state.scheme)
        return plan_run(scenario or state.scenario, self.settings.limits, *settings, samples=SAMPLES)

    def _run_key(self, plan: Plan) -> str:
        return self.cache.key(
            identity(plan.scenario), plan.paths, plan.t_end, plan.dt, plan.seed, plan.scheme
        )

    def batch(self, plan: Plan) -> Batch:
        key = self._run_key(plan)
        with self._lock:
            batch = self._recent.pop(key, None)
        batch = batch or Batch.simulate(plan)
        with self._lock:
            self._recent[key] = batch
            while len(self._recent) > 1 and sum(map(_size, self._recent.values())) > _RECENT_BYTES:
                self._recent.popitem(last=False)
        return batch

    def digest(self, plan: Plan, summary: Summary, lane: Lane | None = None) -> Digest:
        key = self.cache.key(summary.name, summary.options, self._run_key(plan))

        def compute() -> bytes:
            return summary.make(self.batch(plan), None).to_bytes()

        # A long run must not hold one of the few slots that everybody's sliders need.
        usual = self.admission.background if plan.path_steps > _LONG_RUN else self.admission.interactive
        return Digest.from_bytes(self._cached(key, lane or usual, compute))

    def refined(self, plan: Plan, summary: Summary, stage: int) -> tuple[Digest, int]:
        """The digest after one more batch than `stage` had, and the new stage. It may be an earlier one if
        the cache has lost some: no request does more than one batch."""
        per_path = plan.path_steps / plan.paths
        remedy = "Refining may do ten times that in all. Shorten the horizon."
        self.settings.limits.check("path_steps", per_path * REFINED_PATHS / 10, remedy, "refine")
        size = int(
            max(
                256,
                min(_BATCH_PATH_STEPS / per_path, _BATCH_VALUES / SAMPLES / (len(plan.scenario.initial) + 3)),
            )
        )

        def key(stage: int) -> str:
            return self.cache.key("refined", stage, summary.name, summary.options, self._run_key(plan))

        stage = min(stage, REFINED_PATHS // size + 1)
        while stage and (content := self.cache.get(key(stage))) is None:
            stage -= 1
        so_far = Digest.from_bytes(content) if stage and content else self.digest(plan, summary)
        if so_far.paths >= REFINED_PATHS:
            return so_far, stage

        def compute() -> bytes:
            more = dataclasses.replace(plan, paths=min(size, REFINED_PATHS - so_far.paths))
            return so_far.merge(
                summary.make(Batch.simulate(more, first_path=so_far.paths), so_far)
            ).to_bytes()

        return Digest.from_bytes(self._cached(key(stage + 1), self.admission.background, compute)), stage + 1

    def pieces(self, parts: list[Any], makers: Sequence[Maker], stage: int) -> list[np.ndarray]:
        """The leading pieces of a long job: those in the cache, and the next one if `stage` reaches it.

        Each maker is given the pieces before it. Nothing runs between requests, so a job that nobody asks
        about has stopped, and any worker can carry it on.
        """
        job, done = self.cache.key(*parts), list[np.ndarray]()
        for index, make in enumerate(makers):
            content = self.cache.get(key := self.cache.key(job, index))
            computed = content is None
            if content is None:
                if index > stage:
                    break
                content = self._cached(key, self.admission.background, functools.partial(_piece, make, done))
            done.append(np.load(io.BytesIO(content), allow_pickle=False))
            stage = -1 if computed else stage
        return done


def _size(batch: Batch) -> int:
    return batch.ensemble.values.nbytes + batch.ensemble.details.nbytes


def _piece(make: Maker, earlier: list[np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, make(earlier), allow_pickle=False)
    return buffer.getvalue()
