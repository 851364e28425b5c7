"""Decides when and where a task runs: in which lane, and in this process or a worker."""

import contextlib
import threading
from collections.abc import Hashable, Iterator

from epi_dash.errors import CompilerError
from epi_dash.web.computing.kept_views import KeptViews
from epi_dash.web.computing.results import LongWork, Results
from epi_dash.web.computing.tasks import Answer, Conditions, Task, perform
from epi_dash.web.page.state import read_state
from epi_dash.web.serving import Busy
from epi_dash.web.serving.flights import Flights
from epi_dash.web.serving.process_pool import Workers
from epi_dash.web.views.answers import require_kernels


class Dispatcher:
    def __init__(self, results: Results) -> None:
        self.results, self._flights, self._kept = results, Flights(), KeptViews(results)
        self._workers: dict[bool, Workers] = {}  # by whether the work is brief; empty until all are ready
        self._starting = False

    def answer(self, task: Task) -> bytes:
        # A view that anyone has seen, bad input and missing kernels are all told without waiting for a slot.
        if content := self._kept.get(task):
            return content
        state = read_state(dict(task.state), self.results.settings)
        require_kernels(state, self.results)
        # A change of tab should reach the worker that still has the paths.
        topic = (state.scenario, state.run_settings) if task.kind == "view" else None
        try:
            return self._flights.share(task, lambda: self._kept.keep(task, self._admit(task, topic)))
        except CompilerError as error:  # of a kernel that only this task needs
            if error.output:
                self.results.compiler.note(error, state.model)
            raise

    def status(self) -> str:
        status = self.results.compiler.status()
        return "starting" if status == "ready" and self._starting else status

    def _admit(self, task: Task, topic: Hashable) -> Answer:
        admission = self.results.admission
        with contextlib.suppress(LongWork), admission.interactive(task.accepts_preview) as hurry:
            return self._run(task, topic, brief=True, hurry=hurry)
        try:
            with admission.background():
                return self._run(task, topic, brief=False)
        except Busy:
            if task.accepts_preview:  # on fewer paths, long work may be brief
                with contextlib.suppress(LongWork), admission.interactive(can_hurry=True):
                    return self._run(task, topic, brief=True, hurry=1)
            raise

    def _run(self, task: Task, topic: Hashable, brief: bool, hurry: int = 0) -> Answer:
        admission = self.results.admission
        message = (task, Conditions(brief, admission.computing, hurry, admission.crowded))
        workers = self._workers.get(brief)
        return workers.call(message, topic) if workers else perform(self.results, *message)

    @contextlib.contextmanager
    def worker_processes(self) -> Iterator[None]:
        """One for each slot, started in the background. Until then, or if one fails to, tasks run here."""
        settings, compiler, leaving = self.results.settings, self.results.compiler, threading.Event()
        brief, long = (
            Workers("epi_dash.web.computing.worker_process", settings, settings.queue_seconds, low_priority)
            for low_priority in (False, True)
        )

        def start() -> None:
            compiler.await_warm_up()
            while compiler.broken and not leaving.wait(0.2):  # requests and health checks have it tried again
                pass
            compiler.await_warm_up()
            if all(not leaving.is_set() and pool.add() for pool in [*[brief] * settings.concurrency, long]):
                self._workers = {True: brief, False: long}
            else:
                brief.close()
            self._starting = False

        self._starting = True
        threading.Thread(target=start, daemon=True).start()
        try:
            yield
        finally:
            leaving.set()
            brief.close()
            long.close()
