"""Cells that grow together, against W1."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import W1, Figure, rate

CELLS, ROUNDS = 1000, 3
# The shipped column holds 30 cells, and is widened to keep their density.
_GROW = """
import resource, sys, time, nlsys
from nlsys import Tissue
count, model = int(sys.argv[1]), nlsys.load("tissue")
Tissue({model: 2}).grow(seed=0, steps=3)
params = {"width": model.params["width"] * (count / 30) ** 0.5, "reach": 176}
start = time.process_time()
cells = Tissue({model: count}).grow(seed=1, params=params)
samples = sum(len(cell.morphology.points) for cell in cells)
print(samples, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _grown(count: int) -> list[float]:
    """Return the micro-segments, the seconds and the peak KiB of a process that grows a tissue."""
    output = subprocess.check_output([sys.executable, "-c", _GROW, str(count)])
    return [float(word) for word in output.split()]


def together(folder: Path) -> Iterator[Figure]:
    w1, rows = rate(W1, 200), []
    for _ in range(ROUNDS):
        before, (_, few, _), (samples, seconds, peak) = w1(), _grown(CELLS // 10), _grown(CELLS)
        speed = samples / seconds
        rows.append(
            (samples, speed, 2 * speed / (before + w1()), peak * 1024 / samples, seconds / few)
        )
    samples, speed, share, size, scaling = map(statistics.median, zip(*rows, strict=True))
    yield Figure(f"{CELLS:,} cells together, million micro-segments", samples / 1e6, ">=", 5)
    yield Figure("their million micro-segments a second", speed / 1e6)
    yield Figure("that over W1's", share, ">=", 0.05)
    yield Figure("the whole process, bytes a micro-segment", size, "<=", 400)
    yield Figure("time over that of a tenth of the cells, at equal density", scaling, "<=", 15)
