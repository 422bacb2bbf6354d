"""The shipped cell types, W1 and W2, against hand-written C and against version 0.1.0.

That version is taken from the repository's history, or from the folder that NLSYS_BASELINE names.
It grows its own copies of the grammars, in a process of its own.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import HERE, Figure, ceiling, in_turns, ratio

BASELINE = "1509f17"
_ROUNDS = 21
MODELS = (
    "pyramidal", "purkinje", "granule", "stellate", "motoneuron", "cultured", "space_filling",
    "foraging", "snake_figure5",
)  # fmt: skip

# For each line with a grammar and a count, this prints the samples grown in a second.
_WORKER = """
import functools, sys, time, warnings, nlsys
warnings.simplefilter("ignore")
load = functools.cache(nlsys.load)
for line in sys.stdin:
    name, count = line.rsplit(maxsplit=1)
    model, start = load(name), time.process_time()
    cells = model.population(int(count), seed=1, jobs=1)
    samples = sum(len(cell.morphology.points) for cell in cells)
    print(samples / (time.process_time() - start), flush=True)
"""


def baseline(folder: Path) -> Path:
    if named := os.environ.get("NLSYS_BASELINE"):
        return Path(named)
    archive = subprocess.check_output(["git", "archive", BASELINE], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "baseline", filter="data")
    return folder / "baseline"


def environment(root: Path, **more: Path) -> dict[str, str]:
    return os.environ | {name: str(path) for name, path in {"PYTHONPATH": root, **more}.items()}


@contextmanager
def worker(root: Path, folder: Path) -> Iterator[Callable[[str, int], Callable[[], float]]]:
    pipe, command = subprocess.PIPE, [sys.executable, "-c", _WORKER]
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, cwd=folder, env=environment(root)
    ) as process:

        def rate(name: str, count: int) -> float:
            assert process.stdin and process.stdout
            print(name, count, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        def measure(name: str, count: int) -> Callable[[], float]:
            rate(name, 1)
            return lambda: rate(name, count)

        yield measure


def models(folder: Path) -> Iterator[Figure]:
    with worker(HERE.parent, folder) as ours, worker(baseline(folder), folder) as old:
        for name, count in (("w1", 100), ("w2", 12)):
            grammar = str(HERE / f"{name}.npp")
            by_hand, new, before = in_turns(
                ceiling(folder, name), ours(grammar, count), old(grammar, count), count=_ROUNDS
            )
            title, is_w1 = name.upper(), name == "w1"
            yield Figure(f"{title}, million samples a second", statistics.median(new) / 1e6)
            yield Figure(
                f"{title} over its ceiling", ratio(new, by_hand), ">=", 0.5 if is_w1 else 0.4
            )
            yield Figure("the same in version 0.1.0", ratio(before, by_hand))
            yield Figure(f"{title} over version 0.1.0", ratio(new, before), ">=" * is_w1, 1.2)
        gains = []
        for name in MODELS:
            count = 6 if name in ("space_filling", "foraging") else 20
            new, before = in_turns(ours(name, count), old(name, count), count=_ROUNDS)
            gains.append(ratio(new, before))
            yield Figure(f"{name}, million samples a second", statistics.median(new) / 1e6)
            yield Figure("  over version 0.1.0", gains[-1], ">=", 1.5)
        yield Figure("geometric mean of those", statistics.geometric_mean(gains), ">=", 4)


_COMPILE = """
import sys, time, nlsys
from nlsys.language.shipped import shipped_grammar
nlsys.parse("axiom u'(1)").grow().morphology
text = shipped_grammar("pyramidal").read_text(encoding="utf-8")
edited = text.replace("length - stride)", "length - 1.1 * stride)")
start = time.perf_counter()
model = nlsys.parse(edited)
for params in ({}, {"height": 700}, None):
    print(time.perf_counter() - start)
    start = time.perf_counter()
    model.grow(seed=1, steps=0, params=params)
"""


def _processor_time(command: list[str], folder: Path, variables: dict[str, str]) -> float:
    before = os.times()
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=variables)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def compiling(folder: Path) -> Iterator[Figure]:
    roots = HERE.parent, baseline(folder)
    variables = [environment(x, NUMBA_CACHE_DIR=folder / f"cache{n}") for n, x in enumerate(roots)]

    def grow(name: str, which: int) -> float:
        command = [sys.executable, "-m", "nlsys", "grow", name, "--seed", "1", "--jobs", "1"]
        return _processor_time(
            [*command, "-o", "cell.swc", "--overwrite"], folder, variables[which]
        )

    for name, what in (("pyramidal", "the first grow"), ("snake", "then the first of snake")):
        new, before = grow(name, 0), grow(name, 1)
        yield Figure(f"{what}, seconds of processor time", new)
        yield Figure("  over version 0.1.0", new / before, "<=", 0.5)
    new, before = in_turns(lambda: grow("coin", 0), lambda: grow("coin", 1))
    yield Figure("a small warm grow, seconds of processor time", statistics.median(new))
    yield Figure("  over version 0.1.0", ratio(new, before), "<=", 1)
    rounds = []
    for _ in range(5):
        shutil.rmtree(folder / "cache0" / "nlsys-grammars")
        printed = subprocess.check_output([sys.executable, "-c", _COMPILE], env=variables[0])
        rounds.append(list(map(float, printed.split())))
    read, edited, varied = map(statistics.median, zip(*rounds, strict=True))
    yield Figure("reading and checking pyramidal, seconds", read)
    yield Figure("compiling it after an edit, seconds", edited, "<=", 0.3)
    yield Figure("checking and linking it for another value of a param, seconds", varied)
