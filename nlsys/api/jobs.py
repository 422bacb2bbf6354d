"""What is done with the neurons of a run or an archive. All of it can be sent to Dask's workers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlsys.analysis import catalogue
from nlsys.api.model import neuron_of
from nlsys.api.neuron import Neuron
from nlsys.neuron.batch import Batch, cell_name
from nlsys.support import symbols
from nlsys.support.errors import GrowthError
from nlsys.support.text import number_text


def batches(source: Any, indices: range) -> Iterator[tuple[int, Batch]]:
    return ((len(batch), batch) for batch in source.batches(indices))


@dataclass(frozen=True)
class Each:
    """Runs a task on each neuron. If it has a `bulk`, that gives one result for a whole batch."""

    task: Callable[[Neuron], Any]

    def __call__(self, source: Any, indices: range) -> Iterator[tuple[int, Any]]:
        bulk = getattr(self.task, "bulk", None)
        for batch in source.batches(indices):
            if bulk and len(batch) > 1 and (result := bulk(batch)) is not None:
                yield len(batch), result
            else:
                yield from ((1, self.task(neuron_of(*cell))) for cell in batch)


def _cells_of(batch: Batch) -> Any:
    """Return a batch ready to be measured, or None if its neurons have to go one by one."""
    from nlsys.analysis.parts import Cells

    if batch.angle is not None or batch.images:
        return None
    if any(name == symbols.SOMA and symbols.VECTOR in types for name, types in batch.forms):
        return None
    try:
        return Cells.of(batch)
    except GrowthError:
        return None


@dataclass(frozen=True)
class Statistics:
    """Gives the rows of `nlsys stats`, as columns."""

    features: Sequence[str] | None
    counts: dict[str, list[float]] | None = None
    """The distances for "sholl_at" and "branches_at"."""

    def __call__(self, neuron: Neuron) -> dict[str, Any]:
        from nlsys.analysis.features import one_cell

        cell = one_cell(neuron._measured, lambda: neuron.string)
        columns = self._columns(cell, [neuron.name], neuron._seed)
        for key, distances in (self.counts or {}).items():
            found = (neuron.sholl if key == "sholl_at" else neuron.branches_at)(distances)
            columns[key] = dict(
                zip(map(number_text, distances), found[:, None].tolist(), strict=True)
            )
        return columns

    def bulk(self, batch: Batch) -> dict[str, Any] | None:
        if self.counts or (cells := _cells_of(batch)) is None:
            return None
        names = [cell_name(batch.run.grammar, index) for index in batch.indices]
        return self._columns(cells, names, batch.run.seed)

    def _columns(self, cells: Any, names: list[str], seed: int | None) -> dict[str, Any]:
        from nlsys.analysis.features import columns_of

        columns = columns_of(cells, catalogue.chosen("cell", self.features))
        return {"name": names, **columns, "seed": [seed] * len(names)}


@dataclass(frozen=True)
class Numbers:
    """Gives the rows that a `Population` is made of."""

    features: Sequence[str]

    def __call__(self, neuron: Neuron) -> np.ndarray:
        from nlsys.analysis.features import one_cell

        return self._rows(one_cell(neuron._measured, lambda: neuron.string))

    def bulk(self, batch: Batch) -> np.ndarray | None:
        return None if (cells := _cells_of(batch)) is None else self._rows(cells)

    def _rows(self, cells: Any) -> np.ndarray:
        from nlsys.analysis.population import rows_of

        return rows_of(cells, catalogue.chosen("cell", self.features))


@dataclass(frozen=True)
class Restricted:
    """Runs a task on the cable of some kinds, and says whether there was any."""

    kinds: Sequence[int]
    task: Callable[[Neuron], Any]

    def __call__(self, neuron: Neuron) -> tuple[bool, Any]:
        kept = neuron.only(*self.kinds)
        return len(kept.morphology) > 0, self.task(kept)
