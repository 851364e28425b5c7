"""A flask-caching backend bounded in bytes, shared by the workers of one machine.

The stock file backend counts files instead of bytes, pickles, and deletes files that it did not write.
"""

import contextlib
import hashlib
import os
import re
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
from flask import Flask
from flask_caching.backends.base import BaseCache

from epi_dash.storage import private_directory, write_atomically
from epi_dash.web.serving.store import FailureLog

BLOCK = 4096  # the least that a file takes on disk
_ENTRY = re.compile(r"[0-9a-f]{64}\.result")
_LEFTOVER = re.compile(r"[0-9a-f]{64}\.lock|tmp\w{8}\.part")


class DiskStore(BaseCache):
    """Pruning leaves three quarters of the budget, and starts again after another eighth is written.

    Every process appends one byte to a tally file per block that it writes, so that file's size
    tells all of them, with no lock and no scan, how much was written since the last pruning.
    """

    def __init__(self, budget: int) -> None:
        super().__init__(default_timeout=0)
        self._budget = budget // BLOCK
        self._folder = private_directory("results")
        self._failed = FailureLog("disk")
        self._pruner: threading.Thread | None = None

    @classmethod
    def factory(
        cls, app: Flask, config: dict[str, Any], args: list[Any], kwargs: dict[str, Any]
    ) -> "DiskStore":
        return cls(*args)

    def get(self, key: str) -> bytes | None:
        path = self._path(key, "result")
        try:
            value = path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            self._failed(error)
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # pruning goes by last use
        return value

    def set(self, key: str, value: bytes, timeout: Any = None) -> bool:
        blocks = _blocks(len(value))
        if blocks > self._budget // 8:
            return False
        try:
            self._restore_folder()
            with open(self._folder / "tally", "ab", buffering=0) as tally:
                # Also once at start, because the budget may have been lowered.
                if self._pruner is None or tally.tell() + blocks > self._budget // 8:
                    self._start_pruning()
                if os.fstat(tally.fileno()).st_size + blocks > self._budget // 4:
                    return False  # pruning has fallen behind
                tally.write(bytes(blocks))
            write_atomically(self._path(key, "result"), value)
        except OSError as error:
            self._failed(error)
            return False
        return True

    @contextlib.contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        # The system drops a file lock when its holder dies.
        path = self._path(key, "lock")
        with contextlib.ExitStack() as held:
            granted = True
            try:
                self._restore_folder()
                held.enter_context(filelock.FileLock(path, timeout=0))
                held.callback(_remove, path)
            except filelock.Timeout:
                granted = False
            except OSError as error:
                self._failed(error)
            yield granted

    def _path(self, key: str, kind: str) -> Path:
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()}.{kind}"

    def _restore_folder(self) -> None:
        if not self._folder.is_dir():  # someone cleared the cache under a running server
            self._folder = private_directory("results")

    def _start_pruning(self) -> None:
        if self._pruner is None or not self._pruner.is_alive():
            pruner = threading.Thread(target=self._prune, name="cache-pruner", daemon=True)
            pruner.start()
            self._pruner = pruner
            pruner.join(0.02)  # a large folder is finished behind the request's back

    def _prune(self) -> None:
        tally = self._folder / "tally"
        try:
            with filelock.FileLock(self._folder / "pruning", timeout=0):
                counted = tally.stat().st_size
                room = self._budget * 3 // 4
                for _, blocks, path in sorted(self._entries(), reverse=True):
                    room -= blocks
                    if room < 0:
                        _remove(path)
                os.truncate(tally, max(0, tally.stat().st_size - counted))
        except filelock.Timeout:
            pass  # another worker is at it
        except OSError as error:
            self._failed(error)

    def _entries(self) -> Iterator[tuple[int, int, str]]:
        """Last use, blocks and path of each entry. Clears what killed workers left on the way."""
        with os.scandir(self._folder) as files:
            for file in files:
                with contextlib.suppress(FileNotFoundError):
                    if _ENTRY.fullmatch(file.name):
                        yield file.stat().st_mtime_ns, _blocks(file.stat().st_size), file.path
                    elif _LEFTOVER.fullmatch(file.name) and file.stat().st_mtime < time.time() - 600:
                        _remove(file.path)


def _blocks(size: int) -> int:
    return size // BLOCK + 1


def _remove(path: str | Path) -> None:
    with contextlib.suppress(OSError):  # already gone, or open in another process on Windows
        os.unlink(path)
