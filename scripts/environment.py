"""Makes .venv and installs the named files of requirements/ in it, unless that is already done.

Runs on the system's Python, so it keeps to syntax that an old one can parse.
"""

import hashlib
import os
import subprocess
import sys

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
PYTHON = os.path.join(ROOT, ".venv", "bin", "python")


def main(names: "list[str]") -> None:
    os.chdir(ROOT)
    # pip is the last thing that venv makes, so a half-made environment lacks it.
    if not (os.path.exists(PYTHON) and os.path.exists(".venv/bin/pip")):
        create()
    for name in names:
        requirements = "requirements/" + name + ".txt"
        install_once(name, requirements, ["-r", requirements])
    if names:
        install_once("project", "pyproject.toml", ["--no-deps", "--editable", "."])


def create() -> None:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit(
            "epi-dash needs Python 3.11 or newer, but " + sys.executable + " is " + sys.version.split()[0]
            + ". Name another, as in: make run PYTHON=python3.12"
        )  # fmt: skip
    if subprocess.call([sys.executable, "-m", "venv", ".venv"]):
        sys.exit("Could not create .venv. On Debian and Ubuntu, install the python3-venv package.")


def install_once(name: str, source: str, arguments: "list[str]") -> None:
    with open(source, "rb") as file:
        stamp = ".venv/installed-" + name
        digest = hashlib.sha256(file.read()).hexdigest()
    if os.path.exists(stamp):
        with open(stamp) as file:
            if file.read() == digest:
                return
    print("Installing " + source + " into .venv ...", flush=True)
    if subprocess.call(
        [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
    ):
        sys.exit("Could not install " + source + "; pip's message is above.")
    with open(stamp, "w") as file:
        file.write(digest)


if __name__ == "__main__":
    main(sys.argv[1:])
