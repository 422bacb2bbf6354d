"""A neuron's shape: samples joined into trees, with spines and somata. Lengths are µm."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nlsys.neuron.soma import Soma


class _ReadOnly:
    """An edit in place would make a neuron's morphology disagree with its string."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Spines(_ReadOnly):
    """Arrays over spines. A spine stands on the surface of its sample, along its direction."""

    samples: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    directions: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    """Unit vectors, of shape (spines, 3)."""
    lengths: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """From the surface of the cable to the far side of the head."""
    head_radii: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    neck_radii: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.samples)


@dataclass(frozen=True, eq=False)
class Morphology(_ReadOnly):
    """Arrays over samples, which exclude the soma.

    A parent always comes before its children. The order is that of the string, which need not be
    depth first. Cable is the straight edge from each sample to its parent.
    """

    points: NDArray[np.float64]
    """Of shape (samples, 3)."""
    radii: NDArray[np.float64]
    parents: NDArray[np.int32]
    """The index of each sample's parent, or -1 for the first sample of a stem."""
    types: NDArray[np.int32]
    """The arbor kind, as an SWC type number: 2 axon, 3 basal, 4 apical, 0 not given."""
    soma_indices: NDArray[np.int32]
    """The soma that each sample's stem stands on, as an index into `somata`, or -1 for none."""
    living: NDArray[np.bool_]
    """Whether a growth cone that can still be rewritten follows the sample."""
    somata: tuple[Soma, ...] = ()
    spines: Spines = field(default_factory=Spines)

    def __len__(self) -> int:
        return len(self.parents)

    def __repr__(self) -> str:
        return f"<Morphology of {len(self)} samples>"

    @property
    def soma(self) -> Soma | None:
        """The first soma, if there is any."""
        return self.somata[0] if self.somata else None
