"""The colour and name of each arbor kind, the same in every mesh and picture."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlsys.support import symbols

_NAMES = {0: "neurite", symbols.SOMA_KIND: "soma"} | {n: name for name, n in symbols.KINDS.items()}
# By SWC type. The hues are Okabe and Ito's, which colour-blind readers can tell apart.
# The soma is no darker than still shows its shape when shaded.
_STANDARD = [(122, 138, 158), (80, 74, 90), (0, 114, 178), (213, 94, 0), (0, 158, 115)]
_CUSTOM = [(204, 121, 167), (230, 159, 0), (86, 180, 233)]
_TABLE = np.array(_STANDARD + _CUSTOM, np.uint8)


def colours_of(kinds: ArrayLike) -> NDArray[np.uint8]:
    """Return the sRGB colour of each SWC type. Types above 4 take turns at three more colours.

    >>> colours_of([2, 5, 8]).tolist()
    [[0, 114, 178], [204, 121, 167], [204, 121, 167]]
    """
    kinds = np.maximum(kinds, 0)
    first = len(_STANDARD)
    return _TABLE[np.where(kinds < first, kinds, first + (kinds - first) % len(_CUSTOM))]


def legend_of(kinds: Iterable[int]) -> dict[str, str]:
    """Return a label for each colour that these SWC types take.

    >>> legend_of([8, 2, 5])
    {'#0072b2': 'axon', '#cc79a7': 'type 5, …'}
    """
    sharing: dict[str, list[int]] = {}
    for kind in sorted(kinds):
        sharing.setdefault(f"#{colours_of(kind).tobytes().hex()}", []).append(kind)
    return {
        colour: _NAMES.get(first, f"type {first}") + (", …" if others else "")
        for colour, (first, *others) in sharing.items()
    }
