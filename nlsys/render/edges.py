"""The edges to draw: the cable, and a join from the soma to each stem's first sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.soma import Soma

Floats = NDArray[np.float64]


class Edges(NamedTuple):
    """Arrays over tapered edges with round ends. An edge of no length is a ball."""

    starts: Floats
    ends: Floats
    start_radii: Floats
    end_radii: Floats
    kinds: NDArray[np.int32]

    def take(self, which: NDArray) -> "Edges":
        return Edges(*(column[which] for column in self))


def edges_of(morphology: Morphology) -> Edges:
    """Return the edge that ends at each sample: from its parent, else its soma, else itself."""
    points, radii, parents = morphology.points, morphology.radii, morphology.parents
    origins = np.where(parents < 0, np.arange(len(parents)), parents)
    starts, start_radii = points[origins], radii[origins]
    stems = np.flatnonzero((parents < 0) & (morphology.soma_indices >= 0))
    if len(stems):
        somata = morphology.soma_indices[stems]
        room = np.array([_room(soma) for soma in morphology.somata])[somata]
        starts[stems] = np.array([soma.center for soma in morphology.somata])[somata]
        # A stem widens into its soma, but never so much that it shows on the far side.
        start_radii[stems] = np.minimum(1.8 * radii[stems], room)
    return Edges(starts, points, start_radii, radii, morphology.types)


def _room(soma: Soma) -> float:
    """Return the radius of a ball about the centre that should fit inside the soma."""
    if soma.shape == "contours":
        return 0.4 * soma.radius
    return (0.3 if soma.shape == "cone" else 0.8) * min(soma.size)
