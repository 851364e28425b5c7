"""Runs the named benchmarks, or all of them, and prints Markdown."""

import argparse
import contextlib
import importlib

import psutil

from benchmarks.awake import cores_awake
from benchmarks.report import hardware, stolen

NAMES = ("throughput", "scale", "latency", "load")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument("--awake", action="store_true", help="keep the cores from halting (Linux)")
    args = parser.parse_args()
    names = args.names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")
    print(hardware())
    for name in names:
        print(f"\n## {name.capitalize()}", flush=True)
        before = psutil.cpu_times()
        with cores_awake() if args.awake else contextlib.nullcontext():
            importlib.import_module(f"benchmarks.{name}").main()
        print(stolen(before, psutil.cpu_times()))


if __name__ == "__main__":
    main()
