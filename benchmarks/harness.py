"""What the benchmarks share: the ceiling, timing in turns, and a table of targets."""

import operator
import resource
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import nlsys

HERE = Path(__file__).parent
W1 = (HERE / "w1.npp").read_text(encoding="utf-8")
ROUNDS = 9


class Figure(NamedTuple):
    what: str
    value: float
    relation: str = ""
    target: float = 0.0

    @property
    def is_met(self) -> bool:
        compare = {"<=": operator.le, ">=": operator.ge}.get(self.relation)
        return compare is None or compare(self.value, self.target)

    def __str__(self) -> str:
        verdict = f"{self.relation} {self.target:g}: {'met' if self.is_met else 'MISSED'}"
        return f"{self.what:62} {self.value:8.4g}  {verdict if self.relation else ''}".rstrip()


def ceiling(folder: Path, name: str = "w1") -> Callable[[], float]:
    """Build W1 or W2 as written by hand in C, and return what measures its samples a second."""
    source, level = {"w1": ("ceiling.c", "-O3"), "w2": ("ceiling_w2.c", "-Ofast")}[name]
    program = folder / f"ceiling_{name}"
    build = ["cc", level, "-march=native", str(HERE / source), "-lm", "-o", str(program)]
    subprocess.run(build, check=True)
    return lambda: float(subprocess.check_output([program, "300"]).split()[0])


def user_time() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_utime


def rate(
    grammar: str, count: int, clock: Callable[[], float] = time.process_time
) -> Callable[[], float]:
    """Return what measures micro-segments a second, from `population` to coordinates."""
    model = nlsys.parse(grammar)
    len(model.grow(seed=0, steps=1).morphology)

    def measure() -> float:
        start = clock()
        cells = model.population(count, seed=1, limits=nlsys.Limits(memory=2048))
        samples = sum(len(cell.morphology.points) for cell in cells)
        return samples / (clock() - start)

    return measure


def in_turns(*measures: Callable[[], float], count: int = ROUNDS) -> list[list[float]]:
    """Take the measures in turns, so that a busy moment weighs on all of them alike."""
    rounds = [[measure() for measure in measures] for _ in range(count)]
    return [list(column) for column in zip(*rounds, strict=True)]


def ratio(above: list[float], below: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(above, below, strict=True))
