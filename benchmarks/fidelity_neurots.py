"""Grows dendrites with NeuroTS's default parameters, and prints its points a second.

fidelity.py runs this in NeuroTS's own environment: fidelity_neurots.py REAL OUT COUNT
"""

import sys
import time
from pathlib import Path

import morphio
from neurots import NeuronGrower, extract_input

real, out, count = sys.argv[1:]
morphio.set_maximum_warnings(0)
cells = [morphio.Morphology(path) for path in Path(real).glob("*.swc")]
# NeuroTS gives every cell each kind, so a kind counts if most cells have it.
kinds = [
    kind
    for kind in ("basal_dendrite", "apical_dendrite")
    if 2 * sum(any(s.type.name == kind for s in cell.root_sections) for cell in cells) > len(cells)
]
distributions = extract_input.distributions(real, neurite_types=kinds)
parameters = extract_input.parameters(neurite_types=kinds)
points = seconds = grown = 0
for seed in range(3 * int(count)):
    grower = NeuronGrower(parameters, distributions, rng_or_seed=seed)
    start = time.process_time()
    try:
        cell = grower.grow()
    except ValueError:
        # It fails where it draws several apical stems, as it has a direction for only one.
        continue
    seconds += time.process_time() - start
    points, grown = points + len(cell.as_immutable().points), grown + 1
    cell.write(f"{out}/{seed}.swc")
    if grown == int(count):
        break
print(points / seconds)
