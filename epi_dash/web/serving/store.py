"""What the result cache asks of a flask-caching backend."""

import logging
import time
from contextlib import AbstractContextManager
from typing import Protocol

log = logging.getLogger(__name__)


class Store(Protocol):
    """Holds bytes. A failure is logged and looks like a miss; it never raises."""

    def get(self, key: str) -> bytes | None: ...

    def set(self, key: str, value: bytes) -> bool: ...

    def claim(self, key: str) -> AbstractContextManager[bool]:
        """False while another live process is computing `key`. Never waits."""


class FailureLog:
    """One line every ten seconds, since a full disk fails on every request."""

    def __init__(self, store: str) -> None:
        self._store = store
        self._quiet_until = float("-inf")

    def __call__(self, error: Exception) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + 10
            log.warning("The %s cache failed (%s); results are recomputed meanwhile.", self._store, error)
