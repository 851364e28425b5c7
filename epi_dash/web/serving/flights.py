"""Lets threads that want the same thing at the same time share one call."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future


class Flights:
    def __init__(self) -> None:
        self._flights: dict[Hashable, Future[bytes]] = {}
        self._lock = threading.Lock()

    def share(self, key: Hashable, compute: Callable[[], bytes]) -> bytes:
        """Everyone who asks while the first call runs gets its result, or its exception."""
        mine: Future[bytes] = Future()
        with self._lock:
            flight = self._flights.setdefault(key, mine)
        if flight is mine:
            try:
                mine.set_result(compute())
            except BaseException as error:
                mine.set_exception(error)
            finally:
                with self._lock:
                    del self._flights[key]
        return flight.result()
