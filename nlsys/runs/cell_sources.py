"""Supplies an archive, a sweep or a calibration with independent cells, or with a tissue."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from nlsys.language.diagnostics import quoted
from nlsys.neuron.cell import Cell
from nlsys.runs import refusals
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runs.run import REPLICATING
from nlsys.runs.settings import Settings
from nlsys.runs.tissue import TissueRun
from nlsys.runs.tissue_plan import TissuePlan
from nlsys.runtime.driver.seeds import generator
from nlsys.support.errors import SettingError

CellSource = LoadedGrammar | TissuePlan


def checked_source(source: CellSource, settings: Settings, use: str) -> CellSource:
    """Refuse settings that do not suit the use, and return the tissue if they ask for one."""
    if isinstance(source, TissuePlan):
        settings = replace(settings, together=True, count=len(source))
    refusals.check(settings)
    refusals.check(settings, use)
    if isinstance(source, LoadedGrammar) and settings.together:
        source = TissuePlan.of([source], settings)
    names = [grammar.name for grammar in params_by_grammar(source, {})]
    if len(set(names)) < len(names):
        twice = quoted(max(names, key=names.count))
        raise SettingError(f"two types of cell are named {twice}; give each its own name")
    return source


def params_by_grammar(
    source: CellSource, params: Mapping[str, Any]
) -> dict[LoadedGrammar, dict[str, Any]]:
    """Return every grammar of the source, with those of the params that it takes."""
    return source.split(params) if isinstance(source, TissuePlan) else {source: dict(params)}


@dataclass(frozen=True)
class Replicates:
    """Stands in for a `Run`, with the cells of the first grammar in independent tissues."""

    plan: TissuePlan
    settings: Settings

    def batches(self, indices: range) -> Iterator[list[Cell]]:
        """Yield at least as many cells as there are indices, one to a batch.

        Tissues are used whole, since a cell's place may depend on its index. Each takes its seed
        from one of the indices, so ranges that share no index share no tissue.
        """
        own = self.plan.members[self.plan.grammars[0].name]
        for index in indices[:: len(own)]:
            cells = list(self.tissue(index).finish())
            yield from ([cells[at]] for at in own)

    def tissue(self, index: int) -> TissueRun:
        assert self.settings.seed is not None
        seed = int(generator(self.settings.seed, *REPLICATING, index).integers(2**63))
        return self.plan.run(replace(self.settings, seed=seed)).isolated
