"""Starting one of this package's modules as a process of its own."""

import os
import sys
from pathlib import Path


def module_command(module: str) -> list[str]:
    return [sys.executable, "-P", "-m", module]  # -P: nothing is imported from the working folder


def module_environment(**more: str) -> dict[str, str]:
    """Finds this very copy of the package, installed or not."""
    search_path = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(search_path), **more}
