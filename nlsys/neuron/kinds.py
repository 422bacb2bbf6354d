"""Keeps the cable of some arbor kinds, and leaves out the rest."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from nlsys.neuron.morphology import Morphology, Spines
from nlsys.neuron.soma import Soma


def restricted(morphology: Morphology, kinds: Sequence[int]) -> Morphology:
    """Return the somata, and the edges that lead to a sample of these kinds.

    Cable that leaves another kind, as an axon may leave a dendrite, becomes a stem that starts with
    the sample it leaves. So the lengths of all kinds add up to the whole.
    """
    parents, types = morphology.parents, morphology.types.copy()
    is_own = np.isin(types, kinds)
    if is_own.all():
        return morphology
    leaving = np.flatnonzero(is_own & (parents >= 0) & ~is_own[parents])
    is_kept = is_own.copy()
    is_kept[parents[leaving]], types[parents[leaving]] = True, types[leaving]
    # The extra last entry is for the parent of a stem.
    new = np.append(np.cumsum(is_kept) - 1, -1).astype(np.int32)
    spines = {
        name: column[is_own[morphology.spines.samples]]
        for name, column in vars(morphology.spines).items()
    }
    spines["samples"] = new[spines["samples"]]
    return Morphology(
        morphology.points[is_kept],
        morphology.radii[is_kept],
        new[np.where(is_own, parents, -1)[is_kept]],
        types[is_kept],
        morphology.soma_indices[is_kept],
        (morphology.living & is_own)[is_kept],
        tuple(map(_without_anchors, morphology.somata)),
        Spines(**spines),
    )


def _without_anchors(soma: Soma) -> Soma:
    if soma.trace is None:
        return soma
    return dataclasses.replace(
        soma, trace=dataclasses.replace(soma.trace, stems=soma.trace.stems[:0])
    )
