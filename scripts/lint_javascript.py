"""Runs ESLint and the type check, after installing the versions in package-lock.json if need be."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
_STAMP = ROOT / "node_modules" / ".installed"
_OWN_NODE = ROOT / ".venv" / "node"
_OLDEST_NODE = (20, 19)  # that ESLint runs on
_INSTALLERS = ("micromamba", "mamba", "conda")


def _has_node() -> bool:
    if not (shutil.which("node") and shutil.which("npm")):
        return False
    version = subprocess.check_output(["node", "--print", "process.versions.node"], text=True)
    return tuple(map(int, version.split(".")[:2])) >= _OLDEST_NODE


def _provide_node() -> None:
    """The machine's own if it will do, and otherwise conda-forge's."""
    os.environ["PATH"] = os.pathsep.join([str(_OWN_NODE / "bin"), os.environ.get("PATH", "")])
    if not _has_node() and (installer := next(filter(shutil.which, _INSTALLERS), None)):
        print(f"Installing Node into {_OWN_NODE} with {installer} ...", flush=True)
        channel = ["--override-channels", "--channel", "conda-forge"]
        subprocess.call(
            [installer, "create", "--yes", "--quiet", "--prefix", _OWN_NODE, *channel, "nodejs=24"]
        )
    if not _has_node():
        wanted = "Node {}.{} or newer".format(*_OLDEST_NODE)
        sys.exit(f"The JavaScript's checks need {wanted}, with npm. Put it, or micromamba, on PATH.")


def _install() -> None:
    wanted = hashlib.sha256((ROOT / "package-lock.json").read_bytes()).hexdigest()
    if _STAMP.exists() and _STAMP.read_text() == wanted:
        return
    print("Installing package-lock.json into node_modules ...", flush=True)
    if subprocess.call(["npm", "ci", "--loglevel=error"], cwd=ROOT):
        sys.exit("Could not install package-lock.json; npm's message is above.")
    _STAMP.write_text(wanted)


def main() -> int:
    _provide_node()
    _install()
    checks = [["node_modules/eslint/bin/eslint.js", "--max-warnings=0"], ["node_modules/typescript/bin/tsc"]]
    return max(bool(subprocess.call(["node", *check], cwd=ROOT)) for check in checks)


if __name__ == "__main__":
    sys.exit(int(main()))
