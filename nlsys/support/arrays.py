"""Checks arrays of numbers that a user passes in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlsys.support.errors import SettingError


def distances_of(given: ArrayLike) -> NDArray[np.float64]:
    try:
        distances = np.asarray(given)
    except ValueError:
        distances = np.asarray(None)
    if distances.dtype.kind not in "iuf" or not (np.isfinite(distances) & (distances >= 0)).all():
        raise SettingError(f"a distance must be a finite number, 0 or more, not {given!r:.60}")
    return distances.astype(np.float64)
