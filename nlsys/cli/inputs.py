"""Turns the names on a command line into neurons: grown from grammars, or read from files."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import nlsys
from nlsys.api.model import Settings, developed, grown, interval
from nlsys.cli.environments import load_environment
from nlsys.cli.folders import neurons_in
from nlsys.cli.messages import note, with_progress
from nlsys.cli.options import Growth
from nlsys.cli.snapshots import Every
from nlsys.language.shipped import shipped_grammars
from nlsys.support.errors import FileError, SettingError
from nlsys.support.paths import as_path, is_folder, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.runs.run import Run
    from nlsys.runs.tissue import TissueRun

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
        self._settings = Settings(
            growth.seed, growth.steps, growth.time, growth.dt, growth.params, growth.limits
        ).settled()
        self._models: list[nlsys.Model] = []
        for name in names:
            self._sources += self._load(name) if grammars_only else self._resolve(name)
        self.runs = [source for source in self._sources if not isinstance(source, Path)]
        self.count = sum(1 if isinstance(s, Path) else growth.count or 1 for s in self._sources)
        self.tissue = self._tissue() if self._models else None
        if self.tissue:
            self.runs = list(dict.fromkeys(self.tissue.runs))
            self.count += len(self.tissue.runs)
        self._wanted: int | None = None
        if self.runs and growth.seed is None:
            seed = self._settings.seed
            note(f"drew the seed {seed}; to grow the same again, add --seed {seed}")

    def note_unheeded(self, but: str = "") -> None:
        flags = [flag for flag in self.growth.given if flag != but]
        if flags and not self.runs:
            note(f"ignored {', '.join(flags)}, as no input is a grammar")

    def neurons(self) -> Iterator["nlsys.Neuron"]:
        return self.each(lambda neuron: neuron)

    def keep_first(self, count: int) -> None:
        self._wanted = self.count = min(self.count, count)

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

        batches = in_order(work, itertools.islice(self._makers(), self._wanted), self.growth.jobs)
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
        if self.tissue:
            cells = (cell for scene in self.scenes() for cell in scene)
            yield from (partial(list, [cell]) for cell in cells)

    def scenes(self) -> Iterator[list["nlsys.Neuron"]]:
        """Yield the cells of the tissue, at each snapshot if there are any."""
        from nlsys.api import tissue

        assert self.tissue
        schedule = self.tissue.schedule
        if self.growth.snapshots is None:
            yield tissue.grown(self.tissue)
            return
        every = self.growth.snapshots.within(schedule)
        for time, cells in tissue.developed(
            self.tissue, interval(None, every.time(schedule), schedule)
        ):
            for cell in cells:
                cell.name += f"-{every.label(time, schedule)}"
            yield cells

    def _resolve(self, name: str) -> "list[Path] | list[Run]":
        path = as_path(name)
        if is_folder(path):
            if name in shipped_grammars():
                note(f"'{name}' is the folder here, not the shipped grammar")
            return neurons_in(path)
        if not is_saved_neuron(path):
            return self._load(name)
        if not os.path.lexists(path):
            raise FileError(f"{path}: there is no such file")
        return [path]

    def _load(self, name: str) -> "list[Run]":
        """Return a grammar's run, or keep the grammar for the tissue."""
        model = nlsys.load(name)
        if self.growth.environment and not self._settings.environment:
            environment = load_environment(self.growth.environment)
            self._settings = self._settings._replace(environment=environment)
        if self.growth.together:
            self._models.append(model)
            return []
        return [model._run(self._settings)]

    def _tissue(self) -> "TissueRun":
        from nlsys.api.tissue import Tissue

        growth = self.growth
        cells: dict[nlsys.Model, int | None] = dict.fromkeys(self._models, growth.count)
        for text in growth.others or []:
            found = re.fullmatch(r"(.+)=([-+\d.,]*)", text)
            if found and not found[2].isdecimal():
                raise SettingError(f"--with {text}: the count must be a whole number")
            cells[nlsys.load(found[1] if found else text)] = (
                int(found[2]) if found else growth.count
            )
        return Tissue(cells, region=growth.region, positions=growth.positions)._run(self._settings)


def _read(read: Reader, path: Path, name: str) -> Iterable["nlsys.Neuron"]:
    neuron = read(path)
    neuron.name = name
    return [neuron]


def _grow(run: "Run", index: int, every: Every | None) -> Iterator["nlsys.Neuron"]:
    if every is None:
        yield grown(run, index)
        return
    every = every.within(run.schedule)
    for time, neuron in developed(run, index, every.time(run.schedule)):
        neuron.name += f"-{every.label(time, run.schedule)}"
        yield neuron
