"""How often the 95% intervals of `calibrate` hold the values that the cells were grown with.

python benchmarks/fidelity_calibration.py [TRIALS]
"""

import statistics
import sys
import time
from collections.abc import Iterator

from harness import Figure

import nlsys

CASES = [(30, {"B": 3.85, "E": 0.74}), (200, {"B": 2.5, "E": 0.4})]


def coverage(trials: int) -> Iterator[Figure]:
    model = nlsys.load("bes")
    for count, truth in CASES:
        start, found = time.process_time(), []
        for seed in range(trials):
            cells = model.population(count, seed=1000 + seed, params=truth)
            found.append(nlsys.calibrate(model, cells, list(truth), seed=seed).estimates)
        seconds = (time.process_time() - start) / trials
        yield Figure(f"{count} cells of bes, {trials} times: seconds each", seconds)
        for name, value in truth.items():
            own = [each[name] for each in found]
            figures = {
                "median estimate": statistics.median(each.value for each in own),
                "median width of the interval": statistics.median(e.high - e.low for e in own),
                "intervals that hold it": sum(each.low <= value <= each.high for each in own),
                "called not determined": sum(not each.is_determined for each in own),
            }
            yield from (Figure(f"  {name} = {value}: {what}", x) for what, x in figures.items())


if __name__ == "__main__":
    for figure in coverage(int(sys.argv[1]) if sys.argv[1:] else 40):
        print(figure, flush=True)
