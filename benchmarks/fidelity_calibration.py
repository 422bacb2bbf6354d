"""How often the 95% intervals of `calibrate` hold the values that the cells were grown with."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Figure

import nlsys

TRIALS = 20
CASES = [(30, {"B": 3.85, "E": 0.74}), (200, {"B": 2.5, "E": 0.4})]


def calibration(folder: Path) -> Iterator[Figure]:
    model = nlsys.load("bes")
    for count, truth in CASES:
        start, found = time.process_time(), []
        for seed in range(TRIALS):
            cells = model.population(count, seed=1000 + seed, params=truth)
            found.append(nlsys.calibrate(model, cells, list(truth), seed=seed).estimates)
        seconds = (time.process_time() - start) / TRIALS
        yield Figure(f"{count} cells of bes, {TRIALS} times: seconds each", seconds)
        for name, value in truth.items():
            own = [each[name] for each in found]
            figures = {
                "median estimate": statistics.median(each.value for each in own),
                "median width of the interval": statistics.median(e.high - e.low for e in own),
                "intervals that hold it": sum(each.low <= value <= each.high for each in own),
                "called not determined": sum(not each.is_determined for each in own),
            }
            yield from (Figure(f"  {name} = {value}: {what}", x) for what, x in figures.items())
