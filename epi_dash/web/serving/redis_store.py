"""A flask-caching backend shared by replicas, for which losing Redis only means misses."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import redis
from flask import Flask
from flask_caching.backends.base import BaseCache
from redis.backoff import NoBackoff
from redis.lock import Lock
from redis.retry import Retry

from epi_dash.errors import InputError
from epi_dash.web.serving.store import FailureLog

TIMEOUT_SECONDS = 0.25
BACK_OFF_SECONDS = 3.0
LEASE_SECONDS = 3.0  # how long a killed worker keeps others waiting
KEEP_SECONDS = 24 * 3600


class RedisStore(BaseCache):
    """Unlike the stock Redis backend, it has no serializer that could unpickle, and never raises."""

    def __init__(self, url: str) -> None:
        super().__init__(default_timeout=KEEP_SECONDS)
        try:
            self._client = redis.Redis.from_url(
                url,
                socket_timeout=TIMEOUT_SECONDS,
                socket_connect_timeout=TIMEOUT_SECONDS,
                # Once, and at once: a pooled connection may have been closed while idle.
                retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
            )
            # Opens nothing, but rejects unknown options now instead of on the first request.
            self._client.connection_pool.make_connection()
        except (ValueError, TypeError) as error:
            raise InputError(f"EPI_DASH_REDIS_URL is not usable: {error}", "EPI_DASH_REDIS_URL") from None
        self._failed = FailureLog("Redis")
        self._down_until = float("-inf")

    @classmethod
    def factory(
        cls, app: Flask, config: dict[str, Any], args: list[Any], kwargs: dict[str, Any]
    ) -> "RedisStore":
        return cls(*args)

    def get(self, key: str) -> bytes | None:
        return self._attempt(lambda: self._client.get(f"epi-dash:result:{key}"))

    def set(self, key: str, value: bytes, timeout: Any = None) -> bool:
        return bool(self._attempt(lambda: self._client.set(f"epi-dash:result:{key}", value, ex=KEEP_SECONDS)))

    @contextlib.contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        lock = Lock(self._client, f"epi-dash:claim:{key}", LEASE_SECONDS, blocking=False, thread_local=False)
        acquired = self._attempt(lock.acquire)
        if not acquired:
            yield acquired is None  # without Redis, each replica computes for itself
            return
        done = threading.Event()

        def renew() -> None:
            while not done.wait(LEASE_SECONDS / 3):
                self._attempt(lock.reacquire)

        threading.Thread(target=renew, name="cache-lease", daemon=True).start()
        try:
            yield True
        finally:
            done.set()
            self._attempt(lock.release)

    def _attempt(self, command: Callable[[], Any]) -> Any:
        """The command's answer, or None."""
        if time.monotonic() < self._down_until:
            return None
        try:
            return command()
        except (redis.ConnectionError, redis.TimeoutError, OSError) as error:
            self._down_until = time.monotonic() + BACK_OFF_SECONDS
            self._failed(error)
        except redis.RedisError as error:
            self._failed(error)
        return None
