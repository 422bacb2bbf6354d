"""Reading, measuring and writing real cells, against NeuroM and MorphIO.

The cells are those under `cells/populations` in the folder that NLSYS_CORPUS names.
"""

import os
import statistics
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from harness import Figure, in_turns, ratio

import nlsys

# NeuroM's name for each of ours. Those in which it is slowest, such as path distance, are left out.
USUAL = {
    "cell": {
        "total_length": "total_length",
        "sections": "number_of_sections",
        "branch_points": "number_of_forking_points",
        "tips": "number_of_leaves",
        "max_radial_distance": "max_radial_distance",
    },
    "section": {
        "length": "section_lengths",
        "order": "section_branch_orders",
        "tortuosity": "section_tortuosity",
    },
    "fork": {"remote_angle": "remote_bifurcation_angles", "asymmetry": "partition_asymmetry"},
}
RADII = np.arange(10.0, 501, 10)


def each_second(work: Callable[[Any], object], items: Sequence[Any]) -> Callable[[], float]:
    """Return what measures how often all the items can be worked through in a CPU second."""
    work(items[0])

    def measure() -> float:
        start = time.process_time()
        for item in items:
            work(item)
        return 1 / (time.process_time() - start)

    return measure


def cells(folder: Path) -> Iterator[Figure]:
    import morphio
    import neurom

    corpus = os.environ.get("NLSYS_CORPUS")
    files = sorted(Path(corpus or folder).glob("cells/populations/*/*.swc"))
    if not files:
        raise SystemExit("needs real cells: set NLSYS_CORPUS to the folder that holds cells/")
    warnings.simplefilter("ignore")
    morphio.set_maximum_warnings(0)

    def ours(file: Path) -> nlsys.Neuron:
        neuron = nlsys.read(file)
        neuron.stats(USUAL["cell"])
        for per in "section", "fork":
            neuron.table(per, USUAL[per])
        return neuron

    def theirs(file: Path) -> Any:
        cell = neurom.load_morphology(file)
        for names in USUAL.values():
            for name in names.values():
                neurom.get(name, cell)
        return cell

    neurons = [nlsys.read(file) for file in files]
    millions = sum(len(neuron.morphology) for neuron in neurons) / 1e6
    plain, whole, peer = in_turns(
        each_second(ours, files),
        each_second(lambda file: nlsys.read(file).stats(), files),
        each_second(theirs, files),
    )
    yield Figure(
        "read and ten features, million samples a second", millions * statistics.median(plain)
    )
    yield Figure("read and ten features, over NeuroM", ratio(plain, peer), ">=", 10)
    yield Figure("read, string and all of stats, over NeuroM's ten", ratio(whole, peer))

    # NeuroM would take minutes for all. The first cell of each population stands in.
    few = list({file.parent: file for file in files[::-1]}.values())
    mine, peer = in_turns(
        each_second(lambda file: ours(file).sholl(RADII), few),
        each_second(lambda file: neurom.get("sholl_crossings", theirs(file), radii=RADII), few),
    )
    yield Figure("the same with Sholl at 50 radii, over NeuroM", ratio(mine, peer), ">=", 300)

    mine, peer = in_turns(each_second(nlsys.read, files), each_second(morphio.Morphology, files))
    yield Figure("reading SWC, million samples a second", millions * statistics.median(mine))
    yield Figure("reading SWC, over MorphIO", ratio(mine, peer), ">=", 1)

    out = folder / "cell.swc"
    safe, verbatim, peer = in_turns(
        each_second(lambda neuron: neuron.save(out), neurons),
        each_second(lambda neuron: neuron.save(out, verbatim=True), neurons),
        each_second(lambda cell: cell.write(out), [morphio.mut.Morphology(file) for file in files]),
    )
    yield Figure("writing SWC, million samples a second", millions * statistics.median(safe))
    yield Figure("writing SWC, over MorphIO", ratio(safe, peer), ">=", 1)
    yield Figure("writing it verbatim, over MorphIO", ratio(verbatim, peer), ">=", 1)
