"""Plots the means of a population against time."""

from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from nlsys.support.atomic import replacing

_PANELS = {
    "total length (µm)": {"total_length": "-"},
    "paths": {"active": "-", "inactive": "--"},
    "share of neurons with any cable": {"alive": "-"},
}


def write_chart(rows: list[dict[str, float | None]], title: str, path: Path) -> None:
    """Write a PNG or SVG file. Each mean has a band of two standard errors."""

    def column(key: str) -> np.ndarray:
        return np.array([row[key] or 0 for row in rows], float)

    style = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "nlsys"}
    with replacing(path) as temporary, matplotlib.style.context(["default", style]):
        figure = Figure(figsize=(12, 3.8), layout="constrained")
        figure.suptitle(title)
        for index, (label, lines) in enumerate(_PANELS.items(), 1):
            axes = figure.add_subplot(1, len(_PANELS), index, xlabel="time", ylabel=label)
            for key, dashes in lines.items():
                times, means, errors = column("time"), column(key), 2 * column(f"{key}_error")
                axes.plot(times, means, dashes, label=key)
                axes.fill_between(times, means - errors, means + errors, alpha=0.25, linewidth=0)
            axes.set_ylim(bottom=0)
            if len(lines) > 1:
                axes.legend(frameon=False)
        is_svg = path.suffix.lower() == ".svg"
        figure.savefig(temporary, dpi=120, metadata={"Date": None} if is_svg else None)
