"""Who may compute now. Past capacity a quick "busy" serves a class better than a long queue."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from epi_dash.web.serving.settings import Settings

# Background work stands back for interactive work this long at most, so it always advances.
DEFERENCE_SECONDS = 0.25


class Busy(Exception):
    """The server is at capacity. The same request may succeed a moment later."""

    def __init__(self, message: str = "The server is busy. Try again in a moment.", retry_after: int = 1):
        super().__init__(message)
        self.retry_after = retry_after


@dataclass
class _Lane:
    slots: int
    queue_length: int
    patience: float
    defers_to: "_Lane | None" = None
    running: set[int] = field(default_factory=set)
    waiting: deque[int] = field(default_factory=deque)
    freed_at: float = float("-inf")

    def deference_left(self, arrived: float, now: float) -> float:
        if self.defers_to is None or not (self.defers_to.running or self.defers_to.waiting):
            return 0.0
        return max(arrived, self.freed_at) + DEFERENCE_SECONDS - now


class Admission:
    """Three first-come-first-served lanes, per process. Entering one raises Busy when it is full.

    A thread that is already computing passes straight through, so cached steps may nest.
    """

    def __init__(self, settings: Settings) -> None:
        wait = settings.queue_seconds
        self._changed = threading.Condition()
        self._interactive = _Lane(settings.concurrency, settings.queue_length, wait)
        self._background = _Lane(1, 8, wait + DEFERENCE_SECONDS, defers_to=self._interactive)
        self._compiling = _Lane(1, 4, 5 * wait)

    @property
    def computing(self) -> int:
        return len(self._interactive.running) + len(self._background.running)

    def interactive(self) -> AbstractContextManager[None]:
        """For work that someone is watching, such as a slider move."""
        return self._enter(self._interactive, self._background)

    def background(self) -> AbstractContextManager[None]:
        """For one short piece of a long job."""
        return self._enter(self._background, self._interactive)

    def compiling(self) -> AbstractContextManager[None]:
        """For a compilation. Enter it outside the other lanes, or their slot is held meanwhile."""
        return self._enter(self._compiling)

    @contextlib.contextmanager
    def _enter(self, lane: _Lane, *equivalent: _Lane) -> Iterator[None]:
        thread = threading.get_ident()
        if any(thread in held.running for held in (lane, *equivalent)):
            yield
            return
        with self._changed:
            self._wait_for_slot(lane, thread)
            lane.running.add(thread)
        try:
            yield
        finally:
            with self._changed:
                lane.running.remove(thread)
                lane.freed_at = time.monotonic()
                self._changed.notify_all()

    def _wait_for_slot(self, lane: _Lane, thread: int) -> None:
        if len(lane.running) + len(lane.waiting) >= lane.slots + lane.queue_length:
            raise Busy
        arrived = time.monotonic()
        lane.waiting.append(thread)
        try:
            while True:
                now = time.monotonic()
                pause = arrived + lane.patience - now
                if lane.waiting[0] == thread and len(lane.running) < lane.slots:
                    deference = lane.deference_left(arrived, now)
                    if deference <= 0:
                        return
                    pause = min(pause, deference)
                if pause <= 0:
                    raise Busy
                self._changed.wait(pause)
        finally:
            lane.waiting.remove(thread)
            self._changed.notify_all()
