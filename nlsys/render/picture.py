"""Lays out a picture: neurons at one scale, captions, a scale bar and a legend.

Only Matplotlib draws it, so it needs neither a display nor OpenGL. The figure has 72 dots to the
inch, which makes a pixel, a point and a unit of SVG the same length.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D, Transform

from nlsys.neuron.morphology import Morphology
from nlsys.render.dashes import with_dashes
from nlsys.render.lettering import caption_of, fonts_for
from nlsys.render.paint import Placement, effort_of, patches_of
from nlsys.render.palette import legend_of
from nlsys.render.projection import Flat, flattened
from nlsys.render.settings import TooLargeError
from nlsys.render.surface import Floats
from nlsys.support.atomic import replacing
from nlsys.support.errors import NlsysWarning
from nlsys.support.symbols import SOMA_KIND

MAX_MARKS = 5_000_000
MAX_SHAPED_SOMATA = 2_000
# Pixels of outline in a PNG file, which take about half a minute to draw.
MAX_OUTLINE = 300_000_000
# Corners in an SVG file, which take some 25 bytes each.
MAX_CORNERS = 5_000_000

_INK, _FAINT = "#222222", "#777777"
_STYLE = {
    "text.parse_math": False,
    "text.color": _INK,
    "path.snap": False,
    # Text stays text that can be searched and edited, and the same cell gives the same bytes.
    "svg.fonttype": "none",
    "svg.hashsalt": "nlsys",
}


class _Layout(NamedTuple):
    """The page, in pixels."""

    width: int
    height: int
    font: float
    columns: int
    plot: Floats
    """The width and height of each neuron's share of the page, with its caption."""
    caption: float
    """The height kept for a caption."""
    scale: float
    """Pixels to a micrometre."""

    def foot_of(self, index: int) -> Floats:
        """Return the middle of the lower edge of a neuron's plot."""
        row, column = divmod(index, self.columns)
        x = self.width / 2 + (column - (self.columns - 1) / 2) * self.plot[0]
        return np.array([x, self.height - self.font - (row + 1) * self.plot[1]])


def write_picture(
    cells: Sequence[tuple[str, Morphology]],
    path: Path,
    *,
    spines: bool,
    view: str,
    size: int,
    dashed: bool,
    note: str,
) -> None:
    """Write a PNG or SVG file, by the path's suffix, atomically."""
    svg = path.suffix.lower() == ".svg"
    _check_size([morphology for _, morphology in cells], spines)
    # Only a sheet has captions, and whatever shows an SVG file finds its own fonts.
    lettered = [] if svg or len(cells) == 1 else [name for name, _ in cells]
    fonts, missing = fonts_for("".join(lettered))
    # The user's own Matplotlib settings could crop the page or send the captions to TeX.
    style = matplotlib.style.context(["default", _STYLE, {"font.family": fonts}])
    with replacing(path) as temporary, style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = _figure(cells, spines, view, size, svg, dashed)
        figure.savefig(temporary, metadata={"Description": note} | ({"Date": None} if svg else {}))
    if missing:
        message = (
            f"{path}: no installed font has the letters '{missing[:20]}', so the captions show "
            "boxes for them; an SVG file keeps them as text"
        )
        warnings.warn(message, NlsysWarning, stacklevel=3)


def _check_size(cells: list[Morphology], spines: bool) -> None:
    marks = sum(len(cell) + len(cell.somata) + spines * len(cell.spines) for cell in cells)
    if marks > MAX_MARKS:
        raise TooLargeError(
            f"the picture would have {marks:,} samples, somata and spines, and the limit is "
            f"{MAX_MARKS:,}; pass --no-spines, or draw fewer or smaller neurons"
        )
    shaped = sum(soma.shape != "sphere" for cell in cells for soma in cell.somata)
    if shaped > MAX_SHAPED_SOMATA:
        raise TooLargeError(
            f"the picture would have {shaped:,} somata that are not spheres, and the limit is "
            f"{MAX_SHAPED_SOMATA:,}; write a mesh instead"
        )


def _check_effort(flats: list[Flat], scale: float, hairline: float, svg: bool) -> None:
    outline, corners = np.sum([effort_of(flat, scale, hairline) for flat in flats], axis=0)
    if svg and corners > MAX_CORNERS:
        raise TooLargeError(
            f"the drawing would have about {corners:,.0f} corners, and the limit for SVG is "
            f"{MAX_CORNERS:,}; lower --size, pass --no-spines, or write a PNG file instead"
        )
    if not svg and outline > MAX_OUTLINE:
        raise TooLargeError(
            f"the cable would have about {outline:,.0f} pixels of outline, and the limit is "
            f"{MAX_OUTLINE:,}; lower --size, or draw fewer or smaller neurons"
        )


def _figure(
    cells: Sequence[tuple[str, Morphology]],
    spines: bool,
    view: str,
    size: int,
    svg: bool,
    dashed: bool,
) -> Figure:
    flats = [flattened(morphology, view, spines) for _, morphology in cells]
    boxes = np.array([flat.box() for flat in flats])
    extent = (boxes[:, 1] - boxes[:, 0]).max(axis=0)
    page = _layout(extent, len(cells), size)
    # The hundredth of a pixel keeps rounding from costing a whole one.
    figure = Figure(figsize=((page.width + 0.01) / 72, (page.height + 0.01) / 72), dpi=72)
    hairline = max(0.7, size / 1100 / len(cells) ** 0.15)
    _check_effort(flats, page.scale, hairline, svg)
    if dashed:
        cables = (
            with_dashes(flat.cable, cell, hairline / page.scale) if len(cell) else flat.cable
            for (_, cell), flat in zip(cells, flats, strict=True)
        )
        flats = [replace(flat, cable=cable) for flat, cable in zip(flats, cables, strict=True)]
    lettering = min(page.font, page.plot[0] / 12)
    for index, ((name, morphology), flat, box) in enumerate(zip(cells, flats, boxes, strict=True)):
        foot = page.foot_of(index)
        target = foot + np.array([0, (page.plot[1] + page.caption) / 2])
        for patch in patches_of(flat, Placement(box.mean(axis=0), target, page.scale, hairline)):
            patch.set_transform(_pixels(figure))
            figure.add_artist(patch)
        if page.caption:
            caption = caption_of(name, int(page.plot[0] / (0.65 * lettering)))
            _write(figure, foot[0], foot[1] + 0.45 * page.caption, caption, lettering)
        if not (morphology.parents >= 0).any():
            y = target[1] - np.ptp(box[:, 1]) * page.scale / 2 - 0.7 * lettering
            _write(figure, target[0], y, "no cable", lettering, color=_FAINT, style="italic")
    if extent.any():
        _scale_bar(figure, page)
        _legend(figure, page, [morphology for _, morphology in cells])
    return figure


def _layout(extent: Floats, count: int, size: int) -> _Layout:
    """Return the grid that shows `count` neurons of this extent in µm at the largest scale."""
    font = size / 64
    footer = 3.5 * font
    # A lone point has no extent, and a straight line has only one.
    extent = np.maximum(extent, 0.3 * extent.max()) if extent.max() > 1e-100 else np.array([2, 1])

    def grid(columns: int) -> _Layout:
        shape = np.array([columns, math.ceil(count / columns)])
        room = (np.array([size - font, size - footer]) - font) / shape
        caption = min(2 * font, room[1] / 5) if count > 1 else 0.0
        padding = np.array([0, caption]) + min(2.5 * font, room.min() / 8)
        scale = ((room - padding) / extent).min()
        plot = extent * scale + padding
        # The footer needs a page at least this wide.
        width = max(plot[0] * columns + 2 * font, 0.6 * size)
        height = plot[1] * shape[1] + font + footer
        plot[0] = (width - 2 * font) / columns
        return _Layout(round(width), round(height), font, columns, plot, caption, scale)

    # Of grids that are about as good, a full and wide one reads best.
    return max(
        map(grid, range(1, count + 1)),
        key=lambda page: page.scale * (1 - (-count % page.columns) / count) * page.columns**0.05,
    )


def _pixels(figure: Figure) -> Transform:
    return Affine2D().scale(1 / 72) + figure.dpi_scale_trans


def _write(figure: Figure, x: float, y: float, text: str, font: float, **style: Any) -> None:
    figure.text(x, y, text, size=font, ha="center", va="center", transform=_pixels(figure), **style)


def _scale_bar(figure: Figure, page: _Layout) -> None:
    longest = 12 * page.font / page.scale
    decade = 10.0 ** math.floor(math.log10(longest))
    length = max(step * decade for step in (0.5, 1, 2, 5) if step * decade <= longest)
    left, width = 2 * page.font, length * page.scale
    bar = Rectangle((left, 1.3 * page.font), width, page.font / 4, color=_INK, linewidth=0)
    bar.set(transform=_pixels(figure), gid="scale-bar")
    figure.add_artist(bar)
    _write(figure, left + width / 2, 2.3 * page.font, f"{length:g} µm", page.font)


def _legend(figure: Figure, page: _Layout, cells: list[Morphology]) -> None:
    kinds = {kind for cell in cells for kind in np.unique(cell.types).tolist()}
    if any(cell.somata for cell in cells):
        kinds.add(SOMA_KIND)
    keys = [
        Line2D([], [], color=colour, linewidth=page.font / 4, label=label)
        for colour, label in legend_of(kinds).items()
    ]
    figure.legend(
        handles=keys,
        loc="lower right",
        ncols=len(keys) if len(keys) <= 4 else 3,
        fontsize=0.85 * page.font,
        frameon=False,
        borderaxespad=0.8,
        handlelength=0.9,
        handletextpad=0.6,
        columnspacing=1.3,
        labelspacing=0.2,
    )
