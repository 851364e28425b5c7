"""Spreads work that releases the GIL over the cores."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_sharers = ContextVar("sharers", default=1)


@contextlib.contextmanager
def sharing_cores(callers: int) -> Iterator[None]:
    """Leaves this caller its share of the threads. More threads than cores only add switching."""
    token = _sharers.set(callers)
    try:
        yield
    finally:
        _sharers.reset(token)


def thread_count() -> int:
    return max(1, _all_threads() // _sharers.get())


def _all_threads() -> int:
    chosen = os.environ.get("EPI_DASH_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Keyed by process, because threads do not survive a fork."""
    return ThreadPoolExecutor(size, thread_name_prefix="epi-dash")


def for_each(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    """The calling thread works too, so a busy pool delays nobody and calls may nest."""
    remaining, lock = list(reversed(items)), threading.Lock()

    def work() -> None:
        try:
            while True:
                with lock:
                    if not remaining:
                        return
                    item = remaining.pop()
                function(item)
        finally:
            with lock:
                remaining.clear()

    others = thread_count() - 1
    helpers = [
        _pool(os.getpid(), _all_threads() - 1).submit(work) for _ in range(min(others, len(items) - 1))
    ]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
