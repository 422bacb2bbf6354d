"""The values that a drawing can be coloured by: kind, order, distance, radius, activity and cell.

They are the columns of a table of floats with a row for each sample or soma. A soma's order is -1,
which is how renderers tell it from cable.
"""

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.sections import Sections
from nlsys.render.options import CHOICES
from nlsys.support.arrays import Floats
from nlsys.support.kernels.jit import lean_kernel
from nlsys.support.symbols import SOMA_KIND
from nlsys.support.vectors import minus, norm, row

ATTRIBUTES = CHOICES["color"]
KIND, ORDER, DISTANCE, RADIUS, ACTIVITY, CELL = range(len(ATTRIBUTES))
# These change along an edge. The others are whole numbers, and belong to the edge as a whole.
CONTINUOUS = [DISTANCE, RADIUS]
DISCRETE = [KIND, ORDER, ACTIVITY, CELL]
ACTIVITIES = ("inactive", "active", "living")


def sample_attributes(morphology: Morphology, sections: Sections, number: int) -> Floats:
    """Return the table of the samples. Order and path distance are as the statistics have them."""
    table = np.zeros((len(morphology), len(ATTRIBUTES)))
    table[:, KIND], table[:, RADIUS], table[:, CELL] = morphology.types, morphology.radii, number
    # A lone sample is in no section, and is its own tip.
    table[:, ACTIVITY] = 1 + morphology.living
    activities = np.where(morphology.living[sections.lasts], 2, sections.children == 0)
    # Kernels are compiled anew for arrays that are read-only, so they get none.
    cell = np.array(morphology.points, order="C"), np.array(morphology.parents)
    _walk(*cell, sections.samples, sections.bounds, activities, table)
    return table


def soma_attributes(morphology: Morphology, number: int) -> Floats:
    """Return the table of the somata, which have neither order nor activity."""
    rows = [(SOMA_KIND, -1, 0, soma.radius, -1, number) for soma in morphology.somata]
    return np.array(rows, float).reshape(-1, len(ATTRIBUTES))


@lean_kernel
def _walk(
    points: Floats, parents: NDArray, order: NDArray, bounds: NDArray, states: NDArray,
    table: Floats,
) -> None:  # fmt: skip
    """Fill in activity, path distance and order, from the roots outward."""
    for section in range(len(states)):
        for place in range(bounds[section], bounds[section + 1]):
            sample = order[place]
            table[sample, ACTIVITY], parent = states[section], parents[sample]
            if parent >= 0:
                length = norm(minus(row(points, sample), row(points, parent)))
                table[sample, DISTANCE] = table[parent, DISTANCE] + length
                table[sample, ORDER] = table[parent, ORDER] + (place == bounds[section])
