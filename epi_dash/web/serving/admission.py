"""Who may compute now. Past capacity a preview, or a quick "busy", serves a class better than a long wait."""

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
# Work with more behind it is asked to hurry, by one degree for each wait of this length.
CROWDED_SECONDS = 0.1
# Work that can hurry clears a queue sooner, so its queue may be this many times as long.
HURRIED_QUEUES = 4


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
    waiting: deque[threading.Condition] = field(default_factory=deque)
    able_to_hurry: int = 0  # of those waiting
    freed_at: float = float("-inf")

    def is_full(self, can_hurry: bool) -> bool:
        queued = len(self.running) + len(self.waiting) - self.slots
        if queued >= HURRIED_QUEUES * self.queue_length:
            return True
        return not can_hurry and queued - self.able_to_hurry >= self.queue_length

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
        self._lock = threading.Lock()
        self._interactive = _Lane(settings.concurrency, settings.queue_length, wait)
        self._background = _Lane(1, 8, wait + DEFERENCE_SECONDS, defers_to=self._interactive)
        self._compiling = _Lane(1, 4, 5 * wait)

    @property
    def computing(self) -> int:
        """With those that are about to: a slot is empty for a moment whenever it changes hands."""
        lane = self._interactive
        return min(lane.slots, len(lane.running) + len(lane.waiting)) + len(self._background.running)

    @property
    def crowded(self) -> bool:
        return bool(self._interactive.waiting)

    def interactive(self, can_hurry: bool = False) -> AbstractContextManager[int]:
        """For work that someone is watching, such as a slider move. Gives how much it should hurry."""
        return self._enter(self._interactive, self._background, can_hurry=can_hurry)

    def background(self) -> AbstractContextManager[int]:
        """For one short piece of a long job."""
        return self._enter(self._background, self._interactive)

    def compiling(self) -> AbstractContextManager[int]:
        """For a compilation. Enter it outside the other lanes, or their slot is held meanwhile."""
        return self._enter(self._compiling)

    @contextlib.contextmanager
    def _enter(self, lane: _Lane, *equivalent: _Lane, can_hurry: bool = False) -> Iterator[int]:
        thread, arrived = threading.get_ident(), time.monotonic()
        if any(thread in held.running for held in (lane, *equivalent)):
            yield 0
            return
        with self._lock:
            self._wait_for_slot(lane, arrived, can_hurry)
            lane.running.add(thread)
            waited = time.monotonic() - arrived if can_hurry and lane.waiting else 0
        try:
            yield int(waited / CROWDED_SECONDS)
        finally:
            with self._lock:
                lane.running.remove(thread)
                lane.freed_at = time.monotonic()
                self._wake_those_next()

    def _wait_for_slot(self, lane: _Lane, arrived: float, can_hurry: bool) -> None:
        if lane.is_full(can_hurry):
            raise Busy
        turn = threading.Condition(self._lock)
        lane.waiting.append(turn)
        lane.able_to_hurry += can_hurry
        try:
            while True:
                now = time.monotonic()
                pause = arrived + lane.patience - now
                if lane.waiting[0] is turn and len(lane.running) < lane.slots:
                    deference = lane.deference_left(arrived, now)
                    if deference <= 0:
                        return
                    pause = min(pause, deference)
                if pause <= 0:
                    raise Busy
                turn.wait(pause)
        finally:
            lane.waiting.remove(turn)
            lane.able_to_hurry -= can_hurry
            self._wake_those_next()

    def _wake_those_next(self) -> None:
        """Waking a whole queue at every change would cost the most when the server can least afford it."""
        for lane in (self._interactive, self._background, self._compiling):
            if lane.waiting and len(lane.running) < lane.slots:
                lane.waiting[0].notify()
