"""The values that a drawing can be coloured by, as a table with a row for each sample or soma."""

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.sections import Sections
from nlsys.render.settings import CHOICES
from nlsys.support.symbols import SOMA_KIND

Floats = NDArray[np.float64]

TRAITS = CHOICES["color"]
KIND, ORDER, DISTANCE, RADIUS, ACTIVITY, CELL = range(len(TRAITS))
# These change along an edge. The others are whole numbers, and belong to the edge as a whole.
GRADED = [DISTANCE, RADIUS]
WHOLE = [KIND, ORDER, ACTIVITY, CELL]
ACTIVITIES = ("inactive", "active", "living")


def sample_traits(morphology: Morphology, sections: Sections, number: int) -> Floats:
    """Return the table of the samples. Order and path distance are as the statistics have them."""
    table = np.zeros((len(morphology), len(TRAITS)))
    table[:, KIND], table[:, RADIUS], table[:, CELL] = morphology.types, morphology.radii, number
    # A lone sample is in no section, and is its own tip.
    table[:, ACTIVITY] = 1 + morphology.living
    samples, sizes = sections.samples, np.diff(sections.bounds)
    above = morphology.parents[samples]
    steps = morphology.points[samples] - morphology.points[np.where(above < 0, samples, above)]
    walked = np.concatenate([[0], np.sqrt(np.einsum("ij,ij->i", steps, steps)).cumsum()])
    lengths = np.diff(walked[sections.bounds])
    starts = _from_the_root(lengths, sections.parents) - lengths
    table[samples, DISTANCE] = walked[1:] + np.repeat(starts - walked[sections.bounds[:-1]], sizes)
    table[samples, ORDER] = np.repeat(_from_the_root(np.ones(len(sizes)), sections.parents), sizes)
    table[samples, ORDER] -= 1
    activities = np.where(morphology.living[sections.lasts], 2, sections.children == 0)
    table[samples, ACTIVITY] = np.repeat(activities, sizes)
    return table


def soma_traits(morphology: Morphology, number: int) -> Floats:
    """Return the table of the somata, which have neither order nor activity."""
    rows = [(SOMA_KIND, -1, 0, soma.radius, -1, number) for soma in morphology.somata]
    return np.array(rows, float).reshape(-1, len(TRAITS))


def _from_the_root(values: Floats, parents: NDArray[np.int32]) -> Floats:
    """Return the sum over each section and its ancestors, doubling the reach at each pass."""
    # The extra last entry is the parent of the stems, which index -1 reaches.
    sums, above = np.append(values, 0), np.append(parents, -1)
    while (above >= 0).any():
        sums, above = sums + sums[above], above[above]
    return sums[:-1]
