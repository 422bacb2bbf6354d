"""Works out the catalogue's features of a morphology."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsys.analysis import sholl
from nlsys.analysis.catalogue import COUNT, Feature
from nlsys.analysis.morphometry import COLUMNS, Floats, Morphometry
from nlsys.analysis.parts import Cell, Part
from nlsys.neuron.encode import string_of
from nlsys.neuron.string import String
from nlsys.support.errors import SettingError

MAX_SHELLS = 1_000_000


def _values(part: Part, features: Sequence[Feature]) -> dict[str, Any]:
    row = {}
    for feature in features:
        assert callable(feature._source)
        value = feature._source(part)
        row[feature.name] = int(value) if feature.unit == COUNT and value is not None else value
    return row


def of_cell(
    measured: Morphometry, features: Sequence[Feature], string: Callable[[], String] | None = None
) -> dict[str, Any]:
    """Return plain values that are ready for JSON. What is undefined is None, never NaN.

    `string` gives the cell's string, if a feature needs it. By default the morphology is spelled.
    """
    return _values(
        Cell(measured, string or cache(partial(string_of, measured.morphology))), features
    )


def of_parts(
    measured: Morphometry, per: str, features: Sequence[Feature], step: float
) -> dict[str, NDArray[Any]]:
    """Return an array for each feature, over arbors, sections, forks, tips or shells.

    What is undefined is NaN. Shells lie `step` µm apart.
    """
    columns: dict[str, Any]
    if per == "arbor":
        bounds = [*np.flatnonzero(measured.sections.parents < 0).tolist(), len(measured.sections)]
        rows = [_values(Part(measured, *span), features) for span in pairwise(bounds)]
        columns = {each.name: [row[each.name] for row in rows] for each in features}
    elif per == "shell":
        columns = _shells(measured, step)
    else:
        kept = np.arange(len(measured.sections))
        if per != "section":
            kept = kept[(measured["children"] > 0) == (per == "fork")]
        columns = dict(zip(COLUMNS, measured.table[kept].T, strict=True))
        columns["section"] = kept
    return {
        each.name: np.array(columns[each.name], np.int64 if each.unit == COUNT else np.float64)
        for each in features
    }


def _shells(measured: Morphometry, step: float) -> dict[str, NDArray[Any]]:
    reach = max(sholl.farthest(measured))
    if reach >= MAX_SHELLS * step:
        raise SettingError(
            f"a step of {step:g} µm makes over {MAX_SHELLS:,} shells in {reach:g} µm; lengthen it"
        )
    # Rounded, so that three steps of 0.1 read 0.3.
    distances = sholl.shells(step, reach).round(min(12 - int(math.log10(step)), 300))
    return {
        "distance": distances,
        "crossings": sholl.crossings(measured, distances),
        "branches": sholl.branches_at(measured, distances),
    }


def barcode(measured: Morphometry, by: str) -> tuple[Floats, NDArray[np.intp]]:
    """Return the start and tip of each bar, longest first, and the section of each tip."""
    ends = ("bar_path", "path_distance") if by == "path" else ("bar_radial", "radial_distance")
    bars = np.column_stack([measured[column] for column in ends])
    tips = np.flatnonzero(measured["children"] == 0)
    tips = tips[np.argsort(-abs(bars[tips, 1] - bars[tips, 0]), kind="stable")]
    return bars[tips], tips
