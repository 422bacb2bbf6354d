"""Populations: two threads, measuring, writing, small neurons, and memory against their number.

A command is timed as a whole process, on one thread, in processor time.
"""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import HERE, W1, Figure, ceiling, in_turns, ratio

import nlsys

W1_FILE = str(HERE / "w1.npp")
W1_SAMPLES = 14_730

# A child's peak memory starts at its parent's, so a small process stands between.
_WATCH = """
import os, subprocess, sys
child = subprocess.Popen([sys.executable, "-m", "nlsys", *sys.argv[1:]], stdout=subprocess.DEVNULL)
_, status, used = os.wait4(child.pid, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


def cost(folder: Path, *words: object) -> tuple[float, float]:
    """Return the processor time and the peak bytes of a command."""
    shutil.rmtree(folder / "cells", ignore_errors=True)
    command = [sys.executable, "-c", _WATCH, *map(str, words), "--seed", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak


def command(folder: Path, *words: object) -> Callable[[], float]:
    cost(folder, *words, "-n", 100)
    return lambda: cost(folder, *words, "--jobs", 1)[0]


def growing(count: int, jobs: int, clock: Callable[[], float]) -> Callable[[], float]:
    """Return what measures the seconds for W1 neurons, up to their coordinates."""
    model = nlsys.parse(W1)
    len(model.grow(seed=0).morphology)

    def measure() -> float:
        begun = clock()
        for cell in model.population(count, seed=1, jobs=jobs):
            len(cell.morphology.points)
        return clock() - begun

    return measure


def threads(folder: Path) -> Iterator[Figure]:
    ceiling(folder)

    def by_hand(copies: int) -> float:
        begun = time.perf_counter()
        line = [folder / "ceiling_w1", "500"]
        for child in [subprocess.Popen(line, stdout=subprocess.DEVNULL) for _ in range(copies)]:
            child.wait()
        return (time.perf_counter() - begun) / copies

    one, two, alone, paired = in_turns(
        *(growing(500, jobs, time.perf_counter) for jobs in (1, 2)),
        lambda: by_hand(1),
        lambda: by_hand(2),
    )
    yield Figure("W1 on two threads, over one", ratio(one, two), ">=", 1.7)
    # If the machine is busy, this shows it.
    yield Figure("two copies of the ceiling at once, over one", ratio(alone, paired))


def measuring(folder: Path) -> Iterator[Figure]:
    whole, grown = in_turns(
        command(folder, "stats", W1_FILE, "-n", 1000, "--format", "csv"),
        growing(1000, 1, time.process_time),
    )
    yield Figure("stats of 1,000 W1 neurons, seconds", statistics.median(whole))
    yield Figure("the same over the time to grow them", ratio(whole, grown), "<=", 3)


def writing(folder: Path) -> Iterator[Figure]:
    import morphio

    morphio.set_maximum_warnings(0)
    count = 100
    ours = command(folder, "grow", W1_FILE, "-o", "cells", "-n", count)
    cells = [morphio.mut.Morphology(file) for file in (folder / "cells").iterdir()]
    assert len(cells) == count

    def theirs() -> float:
        begun = time.process_time()
        for cell in cells:
            cell.write(folder / "theirs.swc")
        return time.process_time() - begun

    whole, peer = in_turns(ours, theirs)
    yield Figure("growing 100 W1 neurons to SWC, seconds", statistics.median(whole))
    yield Figure("the same over MorphIO's time to write them", ratio(whole, peer), "<=", 1)
    archived = cost(folder, "grow", W1_FILE, "-o", "cells", "-n", 1000, "--format", "archive")[0]
    size = sum(file.stat().st_size for file in (folder / "cells").iterdir())
    yield Figure("growing 1,000 into an archive, seconds", archived)
    yield Figure("its bytes for each micro-segment", size / 1000 / W1_SAMPLES)


def small(folder: Path) -> Iterator[Figure]:
    whole, rates = in_turns(
        command(folder, "stats", "birth_death", "-n", 100_000, "--format", "csv"), ceiling(folder)
    )
    allowed = [10_000 * W1_SAMPLES / rate for rate in rates]
    yield Figure("stats of 100,000 small neurons, seconds", statistics.median(whole))
    yield Figure(
        "the same over the ceiling's time for 10,000 of W1", ratio(whole, allowed), "<=", 1
    )


def streaming(folder: Path) -> Iterator[Figure]:
    lines = {
        "grow to an archive": ("grow birth_death -o cells --format archive", 30_000, 300_000),
        "grow to SWC": ("grow birth_death -o cells", 3000, 30_000),
        "stats": ("stats birth_death --format csv", 30_000, 300_000),
        "stats per population": ("stats birth_death --per population", 10_000, 50_000),
        "compare": ("compare birth_death birth_death --permutations 99", 5000, 25_000),
    }
    for what, (line, few, many) in lines.items():
        cost(folder, *line.split(), "-n", 100)
        less, more = (cost(folder, *line.split(), "-n", count)[1] for count in (few, many))
        cells = (many - few) * line.count("birth_death")
        yield Figure(f"{what}, peak bytes for each further cell", (more - less) / cells)
