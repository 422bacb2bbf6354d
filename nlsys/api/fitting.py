"""Estimates a new grammar from cells, and says how well its cells match them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from nlsys.analysis import catalogue
from nlsys.analysis.survey import Survey
from nlsys.api.comparing import Cells, Comparison, separate_cells, sighting
from nlsys.api.model import Model, parse
from nlsys.api.neuron import Neuron
from nlsys.fitting import writing
from nlsys.fitting.selection import Selection
from nlsys.fitting.tracing import Tracing, tracing_of
from nlsys.neuron.morphology import Morphology
from nlsys.support import atomic
from nlsys.support.errors import SettingError
from nlsys.support.limits import whole_number
from nlsys.support.paths import PathLike, as_path

# The fit is judged on about this many samples of new cells.
_JUDGED = 500_000

Observation = tuple[str, Tracing, Any]


class Fit:
    """The outcome of `nlsys.fit`."""

    def __init__(self, observations: Iterable[Observation], jobs: int = 1) -> None:
        features, selection = catalogue.comparable(), Selection()
        kept = (seen for name, tracing, seen in observations if selection.admit(name, tracing))
        real = Survey("real", features, kept)
        self.notes = selection.settle()
        """What was left out or assumed."""

        def grow(text: str, count: int) -> Iterator[Morphology]:
            cells = parse(text, name="fitted").population(count, seed=0, jobs=jobs)
            return (cell.morphology for cell in cells)

        body = writing.grammar_of(selection.cells, grow)
        count = min(max(int(_JUDGED / writing.work_of(selection.cells)), 30), 200)
        cells = parse(body, name="fitted").population(count, seed=1, jobs=jobs)
        grown = Survey("fitted", features, (sighting(cell, features, False) for cell in cells))
        self.comparison = Comparison(real, grown, catalogue.PERMUTATIONS)
        """Of the real cells, as A, with new ones."""
        self.missed = missed_in(self.comparison)
        """For each feature in which the grown cells differ, how."""
        self.summary = _summary(self.missed, len(selection.cells), len(features))
        self.text = writing.whole(selection, [*self.notes, self.summary], body)

    def __repr__(self) -> str:
        return f"<Fit: {self.summary}>"

    @cached_property
    def model(self) -> Model:
        return parse(self.text, name="fitted")

    def save(self, path: PathLike) -> None:
        atomic.write_text(grammar_file(path), self.text)


def grammar_file(given: PathLike) -> Path:
    path = as_path(given)
    if path.suffix.lower() != ".npp":
        raise SettingError(f"{path}: a grammar's file ends in .npp")
    return path


def missed_in(comparison: Comparison) -> dict[str, str]:
    return {name: row["finding"] for name, row in comparison.features.items() if row["finding"]}


def _summary(missed: dict[str, str], cells: int, features: int) -> str:
    doubt = ", but so few cells can show only a very large miss" * (cells < 10)
    if not missed:
        return f"The fit missed none of {features} features{doubt}."
    named = ", ".join(f"{name} ({finding})" for name, finding in missed.items())
    return f"The fit missed {len(missed)} of {features} features. Grown cells differ in: {named}."


def observed(neuron: Neuron) -> Observation:
    """Return all that a fit keeps of a cell."""
    seen = sighting(neuron, catalogue.comparable(), False)
    return neuron.name, tracing_of(neuron.morphology), seen


def fit(cells: Cells, *, jobs: int = 1) -> Fit:
    """Estimate a grammar from neurons or morphologies. The same cells give the same grammar."""
    return Fit(map(observed, separate_cells(cells)), whole_number("jobs", jobs, 1))
