"""Turns the names on a command line into neurons: grown from grammars, or read from files."""

import itertools
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import nlsys
from nlsys.cli.folders import neurons_in
from nlsys.cli.messages import note, with_progress
from nlsys.cli.options import Growth
from nlsys.language.shipped import shipped_grammars
from nlsys.support.errors import FileError
from nlsys.support.paths import as_path, is_folder, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.runs.run import Run

Result = TypeVar("Result")
Maker = Callable[[], "nlsys.Neuron"]


class Inputs:
    """Every name is found and every grammar checked, before any neuron is made."""

    def __init__(self, names: list[str], growth: Growth, *, grammars_only: bool = False) -> None:
        self.growth = growth
        self._sources: list[Path | Run] = []
        self._seed = growth.seed
        for name in names:
            self._sources += [self._run(name)] if grammars_only else self._resolve(name)
        self.grows = not all(isinstance(source, Path) for source in self._sources)
        if self.grows and growth.seed is None:
            note(f"drew the seed {self._seed}; to grow the same again, add --seed {self._seed}")
        self.count = sum(1 if isinstance(s, Path) else growth.count or 1 for s in self._sources)

    def note_unheeded(self, but: str = "") -> None:
        flags = [flag for flag in self.growth.given if flag != but]
        if flags and not self.grows:
            note(f"ignored {', '.join(flags)}, as no input is a grammar")

    def keep_first(self, count: int) -> None:
        self.count = min(self.count, count)

    def each(self, task: Callable[[Maker], Result]) -> Iterator[Result]:
        """Run a task on what makes each neuron, on threads, and yield the results in order."""
        from nlsys.runs.threads import in_order

        makers = itertools.islice(self._makers(), self.count)
        return with_progress(in_order(task, makers, self.growth.jobs), self.count)

    def _makers(self) -> Iterator[Maker]:
        from nlsys.api.model import grown

        stems = [source.stem for source in self._sources if isinstance(source, Path)]
        first = self.growth.index or 0
        indices = range(first, first + (self.growth.count or 1))
        is_ambiguous = len(set(stems)) < len(stems)
        for source in self._sources:
            if isinstance(source, Path):
                yield partial(_read, source, str(source) if is_ambiguous else source.stem)
            else:
                yield from (partial(grown, source, index) for index in indices)

    def _resolve(self, name: str) -> "list[Path] | list[Run]":
        path = as_path(name)
        if is_folder(path):
            if name in shipped_grammars():
                note(f"'{name}' is the folder here, not the shipped grammar")
            return neurons_in(path)
        if not is_saved_neuron(path):
            return [self._run(name)]
        if not os.path.lexists(path):
            raise FileError(f"{path}: there is no such file")
        return [path]

    def _run(self, name: str) -> "Run":
        growth = self.growth
        schedule = growth.steps, growth.time, growth.dt
        run = nlsys.load(name)._run(self._seed, *schedule, growth.params, growth.limits)
        self._seed = run.seed
        return run


def _read(path: Path, name: str) -> "nlsys.Neuron":
    neuron = nlsys.read(path)
    neuron.name = name
    return neuron
