"""Plain rewriting, with no geometry, against the ceiling."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, ceiling, in_turns, ratio

import nlsys

ALGAE = "notation classic\naxiom A\nA -> AB\nB -> A"
STEPS = 30
_PEAK = """
import re, sys, nlsys
def kib(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
model = nlsys.parse(sys.argv[1])
model.grow(seed=1, steps=3)
before = kib("VmRSS")
symbols = len(model.grow(seed=1, steps=int(sys.argv[2])).string)
print(1024 * (kib("VmHWM") - before) / symbols)
"""


def rewriting(folder: Path) -> Iterator[Figure]:
    model = nlsys.parse(ALGAE)
    model.grow(seed=1, steps=3)

    def symbols() -> float:
        start = time.process_time()
        return len(model.grow(seed=1, steps=STEPS).string) / (time.process_time() - start)

    by_hand, ours = in_turns(ceiling(folder), symbols)
    yield Figure("A -> AB, B -> A: million final symbols a second", statistics.median(ours) / 1e6)
    yield Figure("that over the ceiling's micro-segments", ratio(ours, by_hand), ">=", 1)
    size = float(subprocess.check_output([sys.executable, "-c", _PEAK, ALGAE, str(STEPS)]))
    yield Figure("peak bytes a symbol, beyond those of the idle process", size, "<=", 60)
