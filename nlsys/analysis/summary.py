"""One row of statistics for a neuron, in plain values that are ready for JSON."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsys.analysis.junctions import junction_forms
from nlsys.analysis.morphometry import morphometry_of
from nlsys.analysis.segments import segments_of
from nlsys.neuron.morphology import Morphology
from nlsys.neuron.string import String

KEYS = (
    "name",
    "samples",
    "stems",
    "sections",
    "branch_points",
    "tips",
    "spines",
    "total_length",
    "total_area",
    "total_volume",
    "max_order",
    "max_strahler",
    "max_path_distance",
    "max_radial_distance",
    "mean_section_length",
    "mean_tortuosity",
    "mean_local_angle",
    "mean_remote_angle",
    "mean_asymmetry",
    "segments",
    "mean_segment_length",
    "max_segment_order",
    "spine_density",
    "junction_forms",
    "symbols",
)


def summarise(name: str, string: String, morphology: Morphology) -> dict[str, Any]:
    """Return a value for each of `KEYS`, in that order. What is undefined is None, never NaN."""
    return {"name": name} | _of_morphology(morphology) | _of_string(string)


def _of_morphology(morphology: Morphology) -> dict[str, Any]:
    measured = morphometry_of(morphology)
    sections = measured.sections
    tips = len(measured.radial_distances)
    return {
        "samples": len(morphology),
        "stems": int((sections.parents < 0).sum()),
        "sections": len(sections),
        "branch_points": len(sections) - tips,
        "tips": tips,
        "spines": len(morphology.spines),
        "total_length": float(measured.lengths.sum()),
        "total_area": float(measured.areas.sum()),
        "total_volume": float(measured.volumes.sum()),
        "max_order": _maximum(measured.orders),
        "max_strahler": _maximum(measured.strahler_orders),
        "max_path_distance": _maximum(measured.path_distances),
        "max_radial_distance": _maximum(measured.radial_distances),
        "mean_section_length": _mean(measured.lengths),
        "mean_tortuosity": _mean(measured.tortuosities),
        "mean_local_angle": _mean(measured.local_angles),
        "mean_remote_angle": _mean(measured.remote_angles),
        "mean_asymmetry": _mean(measured.asymmetries),
    }


def _of_string(string: String) -> dict[str, Any]:
    segments = segments_of(string)
    # The turtle limits only the moves that lead to a sample, so these can still overflow.
    with np.errstate(over="ignore"):
        length = float(segments.lengths.sum())
    return {
        "segments": len(segments),
        "mean_segment_length": _ratio(length, len(segments)),
        "max_segment_order": _maximum(segments.orders),
        "spine_density": _ratio(int(segments.spines.sum()), length),
        "junction_forms": junction_forms(string),
        "symbols": string.counts(),
    }


def _maximum(values: NDArray[Any]) -> float | None:
    return values.max().item() if len(values) else None


def _mean(values: NDArray[np.float64]) -> float | None:
    return _ratio(float(values.sum()), len(values))


def _ratio(amount: float, per: float) -> float | None:
    return amount / per if per and math.isfinite(amount / per) else None
