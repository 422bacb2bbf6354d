"""Breaks the sections that end in a fork into dashes, as Nugent et al. draw inactive paths."""

import numpy as np

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.sections import sections_of
from nlsys.render.edges import Edges


def with_dashes(cable: Edges, morphology: Morphology, hairline: float) -> Edges:
    """Return the edges to draw instead. They lie in the page, and `hairline` is in µm."""
    sections = sections_of(morphology)
    sizes = np.diff(sections.bounds)
    samples, is_inactive = sections.samples, np.repeat(sections.children > 0, sizes)
    is_inactive &= morphology.parents[samples] >= 0
    edges = cable.take(samples)
    # Round ends reach into a gap from both sides, so a section's thickest part sets its rhythm.
    radii = np.maximum(edges.start_radii, edges.end_radii)
    width = np.maximum(
        2 * np.repeat(np.maximum.reduceat(radii, sections.bounds[:-1]), sizes), hairline
    )
    lengths = np.hypot(*(edges.ends - edges.starts)[:, :2].T) / (3 * width + 3 * hairline)
    far = np.cumsum(lengths)
    far -= np.repeat((far - lengths)[sections.bounds[:-1]], sizes)
    near = far - lengths
    counts = np.where(is_inactive & (lengths > 0), np.floor(far) - np.floor(near) + 1, 0).astype(
        int
    )
    owner = np.repeat(np.arange(len(samples)), counts)
    dash = (
        np.floor(near)[owner] + np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
    )
    a, b = (np.clip((dash + end - near[owner]) / lengths[owner], 0, 1) for end in (0, 0.45))
    cut, a, b = edges.take(owner[a < b]), a[a < b], b[a < b]
    course, taper = cut.ends - cut.starts, cut.end_radii - cut.start_radii
    dashes = Edges(
        cut.starts + a[:, None] * course,
        cut.starts + b[:, None] * course,
        cut.start_radii + a * taper,
        cut.start_radii + b * taper,
        cut.kinds,
    )
    solid = cable.take(np.setdiff1d(np.arange(len(morphology)), samples[is_inactive]))
    return Edges._make(np.concatenate([a, b]) for a, b in zip(solid, dashes, strict=True))
