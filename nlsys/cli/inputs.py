"""Turns the names on a command line into neurons: grown from grammars, or read from files."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import nlsys
from nlsys.cli.folders import neurons_in
from nlsys.cli.messages import note, with_progress
from nlsys.cli.options import Growth
from nlsys.cli.snapshots import Every
from nlsys.language.shipped import shipped_grammars
from nlsys.support.errors import FileError
from nlsys.support.paths import as_path, is_folder, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.runs.run import Run

Result = TypeVar("Result")
Reader = Callable[[Path], "nlsys.Neuron"]
Maker = Callable[[], Iterable["nlsys.Neuron"]]


def _fail(error: FileError) -> None:
    raise error


class Inputs:
    """Every name is found and every grammar checked, before any neuron is made."""

    def __init__(
        self,
        names: list[str],
        growth: Growth,
        *,
        grammars_only: bool = False,
        read: Reader | None = None,
    ) -> None:
        self.growth = growth
        self._reader = read
        self._sources: list[Path | Run] = []
        self._seed = growth.seed
        for name in names:
            self._sources += [self._run(name)] if grammars_only else self._resolve(name)
        self.runs = [source for source in self._sources if not isinstance(source, Path)]
        if self.runs and growth.seed is None:
            note(f"drew the seed {self._seed}; to grow the same again, add --seed {self._seed}")
        self.count = sum(1 if isinstance(s, Path) else growth.count or 1 for s in self._sources)

    def note_unheeded(self, but: str = "") -> None:
        flags = [flag for flag in self.growth.given if flag != but]
        if flags and not self.runs:
            note(f"ignored {', '.join(flags)}, as no input is a grammar")

    def neurons(self) -> Iterator["nlsys.Neuron"]:
        return self.each(lambda neuron: neuron)

    def keep_first(self, count: int) -> None:
        self.count = min(self.count, count)

    def each(
        self,
        task: Callable[["nlsys.Neuron"], Result],
        unreadable: Callable[[FileError], None] = _fail,
    ) -> Iterator[Result]:
        """Run a task on each neuron or snapshot, on threads, and yield the results in order."""
        from nlsys.runs.threads import in_order

        def work(make: Maker) -> Iterable[Result]:
            try:
                results = map(task, make())
            except FileError as error:
                unreadable(error)
                return []
            # On one thread, snapshots need not wait for each other in memory.
            return results if self.growth.jobs == 1 else list(results)

        batches = in_order(work, itertools.islice(self._makers(), self.count), self.growth.jobs)
        return itertools.chain.from_iterable(with_progress(batches, self.count))

    def _makers(self) -> Iterator[Maker]:
        stems = [source.stem for source in self._sources if isinstance(source, Path)]
        first = self.growth.index or 0
        indices = range(first, first + (self.growth.count or 1))
        is_ambiguous = len(set(stems)) < len(stems)
        for source in self._sources:
            if isinstance(source, Path):
                name = str(source) if is_ambiguous else source.stem
                yield partial(_read, self._reader or nlsys.read, source, name)
            else:
                yield from (partial(_grow, source, at, self.growth.snapshots) for at in indices)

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


def _read(read: Reader, path: Path, name: str) -> Iterable["nlsys.Neuron"]:
    neuron = read(path)
    neuron.name = name
    return [neuron]


def _grow(run: "Run", index: int, every: Every | None) -> Iterator["nlsys.Neuron"]:
    from nlsys.api.model import developed, grown

    if every is None:
        yield grown(run, index)
        return
    every = every.within(run.schedule)
    for time, neuron in developed(run, index, every.time(run.schedule)):
        neuron.name += f"-{every.label(time, run.schedule)}"
        yield neuron
