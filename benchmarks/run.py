"""Runs the benchmarks that are named, or all. Exits with 1 if one fails or misses a target.

python benchmarks/run.py [NAME...]

Each runs in a process of its own, so that none inherits another's memory.
"""

import compileall
import importlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Figure

import nlsys

# The functions in each file. Each takes a scratch folder, and yields figures.
BENCHMARKS = {
    "growth": ("speed", "tropism", "retraction", "memory", "start"),
    "models": ("models", "compiling"),
    "rewriting": ("rewriting",),
    "together": ("together",),
    "scale": ("threads", "measuring", "writing", "small", "streaming"),
    "cells": ("cells",),
    "saved": ("saved",),
    "comparison": ("trials",),
    "fidelity": ("fidelity",),
    "fidelity_calibration": ("calibration",),
    "solids": ("tubes", "unions", "watertight", "crowd"),
    "play": ("play",),
}
HOMES = {name: file for file, names in BENCHMARKS.items() for name in names}
NEED_REAL_CELLS = ("cells", "fidelity")


def figures(name: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from getattr(importlib.import_module(HOMES[name]), name)(Path(folder))


def run_one(name: str) -> bool:
    all_met = True
    for figure in figures(name):
        print(figure, flush=True)
        all_met &= figure.is_met
    return all_met


def main(wanted: list[str]) -> int:
    if unknown := set(wanted) - set(HOMES):
        sys.exit(f"no benchmark is named {min(unknown)}; there are {', '.join(HOMES)}")
    # pip does this for an installed package. PYTHONDONTWRITEBYTECODE would have each run redo it.
    compileall.compile_dir(Path(nlsys.__file__).parent, quiet=1)
    if len(wanted) == 1:
        return not run_one(*wanted)
    missed = []
    for name in wanted or HOMES:
        print(f"\n{name}", flush=True)
        if not wanted and name in NEED_REAL_CELLS and not os.environ.get("NLSYS_CORPUS"):
            print("left out: set NLSYS_CORPUS to the folder that holds cells/")
        elif subprocess.call([sys.executable, __file__, name]):
            missed.append(name)
    print(f"\nfailed or missed: {', '.join(missed)}" if missed else "\nevery target was met")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
