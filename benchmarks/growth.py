"""One neuron at a time: speed, scaling, memory and start-up."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import HERE, W1, Figure, ceiling, in_turns, rate, ratio, user_time

import nlsys

SEGMENTS = (HERE / "segments.npp").read_text(encoding="utf-8")
NLSYS = [sys.executable, "-m", "nlsys"]


def with_stems(count: int, grammar: str = W1) -> str:
    assert "{8}" in grammar
    return grammar.replace("{8}", f"{{{count}}}")


def speed(folder: Path) -> Iterator[Figure]:
    sizes = rate(W1, 200), rate(with_stems(80), 20), rate(with_stems(8000), 1)
    own_time = rate(with_stems(8000), 1, user_time)
    by_hand, small, tenfold, huge, huge_own = in_turns(ceiling(folder), *sizes, own_time)
    yield Figure("ceiling, million micro-segments a second", statistics.median(by_hand) / 1e6)
    yield Figure("W1, million micro-segments a second", statistics.median(small) / 1e6)
    yield Figure("W1 over the ceiling", ratio(small, by_hand), ">=", 0.5)
    yield Figure("time for 10 times W1's neuron, over W1's", 10 * ratio(small, tenfold), "<=", 12)
    # Past 64 MiB a neuron is built in fresh memory, which the system must first supply.
    yield Figure("time for 1,000 times W1's neuron, over W1's", 1000 * ratio(small, huge))
    yield Figure("the same without the system's time", 1000 * ratio(small, huge_own))


def tropism(folder: Path) -> Iterator[Figure]:
    steered = (HERE / "w1_tropism.npp").read_text(encoding="utf-8")
    plain, small, tenfold = in_turns(
        rate(W1, 200), rate(steered, 200), rate(with_stems(80, steered), 20)
    )
    yield Figure("W1 with a tropism, over W1", ratio(small, plain), ">=", 0.5)
    yield Figure("its time for 10 times the neuron", 10 * ratio(small, tenfold), "<=", 12)


def retraction(folder: Path) -> Iterator[Figure]:
    def events(size: int, rate: str) -> Callable[[], float]:
        """Return what measures events a second, in a tree of about this many segments."""
        model = nlsys.parse(SEGMENTS.replace("RATE", rate))
        params, times = {"stems": size // 100}, (0, 2e6 / size)

        def measure() -> float:
            seconds = []
            for end in times:
                begun = time.process_time()
                cell = model.grow(seed=1, time=end, params=params)
                seconds.append(time.process_time() - begun)
            # A leaf rings 16 times in a unit of time, and the count is Poisson about that.
            leaves = np.mean([n.string.counts()["Born"] for _, n in stages])
            assert cell.provenance.time == end
            return 16 * leaves * end / (seconds[1] - seconds[0])

        stages = list(
            model.snapshots(every_time=times[1] / 20, time=times[1], seed=1, params=params)
        )
        return measure

    rates = {
        "a constant rate": "0.0002",
        "a rate over total length": "0.005 * stems / total_length",
    }
    for what, rate_text in rates.items():
        sizes = events(10_000, rate_text), events(100_000, rate_text)
        by_hand, small, large = in_turns(ceiling(folder), *sizes)
        yield Figure(
            f"segments with {what}, million events a second", statistics.median(small) / 1e6
        )
        yield Figure("the same over the ceiling, times 12", 12 * ratio(small, by_hand), ">=", 1)
        yield Figure("an event's cost in a tree 10 times larger", ratio(small, large), "<=", 2)
    for epsilon in (1, 0.1, 0.01):
        small, long = in_turns(*(scheme(name, epsilon) for name in ("small_step", "long_step")))
        yield Figure(
            f"small steps' time over long steps', at epsilon {epsilon}", ratio(small, long)
        )


def scheme(name: str, epsilon: float) -> Callable[[], float]:
    """Both advance the lengths every 0.02, and long steps lay cable every 5."""
    model, dt = nlsys.load("snake"), 5 if name == "long_step" else 0.02
    params = {"scheme": name, "epsilon": epsilon, "beta": 0.02, "l0": 5, "stems": 5}

    def measure() -> float:
        begun = time.process_time()
        list(model.population(10, seed=1, time=10, dt=dt, params=params))
        return time.process_time() - begun

    return measure


_PEAK = """
import resource, sys, nlsys
samples = len(nlsys.parse(sys.argv[1]).grow(seed=1).morphology.points)
unit = 1 if sys.platform == "darwin" else 1024
print(samples, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def memory(folder: Path) -> Iterator[Figure]:
    def peak(stems: int) -> list[int]:
        output = subprocess.check_output([sys.executable, "-c", _PEAK, with_stems(stems)])
        return [int(word) for word in output.split()]

    (few, base), (many, most) = peak(8), peak(4000)
    yield Figure("peak bytes for each further micro-segment", (most - base) / (many - few))
    yield Figure(
        f"the whole process at {many:,} micro-segments, bytes each", most / many, "<=", 300
    )


def start(folder: Path) -> Iterator[Figure]:
    def seconds(*command: str, cache: str = "cache") -> float:
        begun = time.perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
        return time.perf_counter() - begun

    grow = *NLSYS, "grow", "npp1996", "--set", "weights=constant", "--seed", "1", "-o", "cell.swc"
    first = seconds(*grow)
    rest = seconds(*NLSYS, "stats", "cell.swc") + seconds(*NLSYS, "convert", "cell.swc", "cell.ply")
    yield Figure("first grow, stats and mesh together, seconds", first + rest)
    warm, numba = in_turns(
        lambda: seconds(*grow), lambda: seconds(sys.executable, "-c", "import numba")
    )
    yield Figure("small warm grow, seconds", statistics.median(warm))
    yield Figure("small warm grow over 'import numba'", ratio(warm, numba), "<=", 4)
