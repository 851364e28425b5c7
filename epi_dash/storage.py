"""Where kernels and cached results live."""

import atexit
import contextlib
import functools
import logging
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs

log = logging.getLogger(__name__)


def private_directory(name: str) -> Path:
    """A folder under the cache root that only this user can write, or a temporary one if there is none."""
    root = os.environ.get("EPI_DASH_CACHE_DIR") or platformdirs.user_cache_dir("epi-dash")
    folder = Path(root) / name
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid"):
            status = folder.stat()
            # Kernels are machine code, so nobody else may be able to put one there.
            if status.st_uid != os.getuid():
                raise PermissionError("it belongs to another user")
            if status.st_mode & 0o077:
                folder.chmod(0o700)
    except OSError as error:
        return _temporary_directory(folder, str(error))
    return folder


@functools.cache
def _temporary_directory(wanted: Path, reason: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="epi-dash-"))
    log.warning("Cannot use %s (%s); using %s until exit. Set EPI_DASH_CACHE_DIR.", wanted, reason, folder)
    atexit.register(_remove, folder, os.getpid())
    return folder


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker inherits this handler, but not the folder
        shutil.rmtree(folder, ignore_errors=True)


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one."""
    handle, temporary = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        os.replace(temporary, path)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(temporary)
