"""Keeps a virtual machine's cores from halting.

A busy host can take tens of milliseconds to wake a halted core, and a slider move wakes one several times.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def cores_awake() -> Iterator[None]:
    """An idle loop on each core, which any other work displaces. Linux only."""
    with contextlib.ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            loop = stack.enter_context(subprocess.Popen([sys.executable, __file__, str(core)]))
            stack.callback(loop.kill)
        yield


if __name__ == "__main__":
    parent = os.getppid()
    os.sched_setaffinity(0, {int(sys.argv[1])})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        os.sched_yield()
