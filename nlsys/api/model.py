"""A checked grammar, ready to grow neurons."""

import os
import secrets
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlsys.language import shipped
from nlsys.language.checked import Grammar, Value
from nlsys.language.checker import check
from nlsys.language.diagnostics import Report
from nlsys.language.files import File, parse_grammar, read_grammar
from nlsys.support.errors import FileError, NlsysWarning, SettingError
from nlsys.support.limits import FOREVER, MAX_SEED, Limits, Schedule, quantity, whole_number
from nlsys.support.paths import PathLike, as_path, is_file, is_saved_neuron

if TYPE_CHECKING:
    from nlsys.api.neuron import Neuron
    from nlsys.engine.bytecode import Program
    from nlsys.neuron.provenance import Provenance
    from nlsys.neuron.string import String
    from nlsys.runs.run import Run

# Few enough digits to type again, and to survive a spreadsheet.
_FRESH_SEEDS = 10**14


def load(model: PathLike) -> "Model":
    """Return the grammar in a file, or the shipped grammar of this name."""
    path, report = grammar_path(model), Report()
    return Model(path.stem, read_grammar(path, report), report)


def parse(text: str, *, name: str = "grammar") -> "Model":
    """Return the grammar in a text. Messages and provenance call it `name`."""
    if not isinstance(text, str):
        raise SettingError(f"parse() takes text, not {type(text).__name__}; load() takes a file")
    report = Report()
    return Model(name, parse_grammar(text, name, report), report)


def grammar_path(model: PathLike) -> Path:
    """Return the file that a path or a shipped grammar's name stands for. A file comes first."""
    path, name = as_path(model), os.fspath(model)
    if is_saved_neuron(path):
        raise FileError(f"{path}: this is a saved neuron, but a grammar (.npp) is needed")
    own = is_file(f"{name}.npp")
    if name in shipped.shipped_grammars() and not is_file(path):
        if own:
            note = f"'{name}' is the shipped grammar; for the file in this folder, write {name}.npp"
            warnings.warn(note, NlsysWarning, stacklevel=3)
        return shipped.shipped_grammar(name)
    if not os.path.lexists(path):
        help = f"did you mean {name}.npp?" if own else shipped.suggestion(name)
        raise FileError(f"{name}: there is no such file or shipped grammar; {help}")
    return path


def fresh_seed() -> int:
    return secrets.randbelow(_FRESH_SEEDS)


class _Variant:
    """The grammar for one setting of its params, which are compiled in as constants."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar = grammar

    @cached_property
    def program(self) -> "Program":
        from nlsys.engine.compiler import compile_grammar

        return compile_grammar(self.grammar)


class Model:
    """A grammar, from `nlsys.load` or `nlsys.parse`."""

    def __init__(self, name: str, file: File, report: Report) -> None:
        self.name = name
        self._file, self._digest = file, file.digest
        self._warned: set[str] = set()
        self._default = self._checked({}, report)
        self._latest: tuple[object, _Variant] = None, self._default

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    @property
    def params(self) -> dict[str, Value]:
        """The default value of each param."""
        return dict(self._default.grammar.params)

    def grow(
        self,
        *,
        seed: int | None = None,
        steps: int | None = None,
        time: float | None = None,
        dt: float | None = None,
        params: Mapping[str, Any] | None = None,
        limits: Limits | None = None,
        index: int = 0,
    ) -> "Neuron":
        """Return neuron `index` of a seed. Without a seed, a fresh one is kept in its provenance.

        `steps` replaces the grammar's own. Given steps and time, the earlier ends the run.
        """
        index = whole_number("index", index, 0, FOREVER)
        return grown(self._run(seed, steps, time, dt, params, limits), index)

    def population(
        self,
        count: int,
        *,
        seed: int | None = None,
        steps: int | None = None,
        time: float | None = None,
        dt: float | None = None,
        params: Mapping[str, Any] | None = None,
        limits: Limits | None = None,
        jobs: int = 1,
    ) -> Iterator["Neuron"]:
        """Yield the first `count` neurons of a seed, in order, as they grow on `jobs` threads."""
        from nlsys.runs.threads import in_order

        indices = range(whole_number("the number of neurons", count, 0, FOREVER))
        jobs = whole_number("jobs", jobs, 1)
        run = self._run(seed, steps, time, dt, params, limits)
        return in_order(lambda index: grown(run, index), indices, jobs)

    def snapshots(
        self,
        *,
        every_steps: int | None = None,
        every_time: float | None = None,
        seed: int | None = None,
        steps: int | None = None,
        time: float | None = None,
        dt: float | None = None,
        params: Mapping[str, Any] | None = None,
        limits: Limits | None = None,
        index: int = 0,
    ) -> Iterator[tuple[float, "Neuron"]]:
        """Yield the time and the neuron at the start, at regular steps or times, and at the end.

        Each is what `grow` gives when stopped there.
        """
        if (every_steps is None) == (every_time is None):
            raise SettingError("give either every_steps or every_time")
        index = whole_number("index", index, 0, FOREVER)
        run = self._run(seed, steps, time, dt, params, limits)
        if every_time is None:
            every_time = whole_number("every_steps", every_steps, 1, FOREVER) * run.schedule.dt
        return developed(run, index, quantity("every_time", every_time, may_be_zero=False))

    def _run(
        self,
        seed: int | None,
        steps: int | None,
        time: float | None,
        dt: float | None,
        params: Mapping[str, Any] | None,
        limits: Limits | None,
    ) -> "Run":
        seed = fresh_seed() if seed is None else whole_number("the seed", seed, 0, MAX_SEED)
        if not isinstance(limits, Limits | None):
            raise SettingError(f"limits must be made with nlsys.Limits(...), not {limits!r}")
        variant = self._variant({} if params is None else params)
        grammar = variant.grammar
        steps = grammar.steps if steps is None else steps
        time = grammar.time if time is None else time
        schedule = Schedule.of(steps, time, (grammar.dt or 1.0) if dt is None else dt)
        from nlsys.runs.run import Run

        identity = self.name, self._digest, grammar.params
        return Run(*identity, variant.program, schedule, limits or Limits(), seed)

    def _variant(self, params: Mapping[str, Any]) -> _Variant:
        if not isinstance(params, Mapping):
            raise SettingError(f"params must be a dict of names and values, not {params!r}")
        if not params:
            return self._default
        # A list or an array could be changed between calls, so it is checked afresh.
        is_plain = all(isinstance(value, int | float | str) for value in params.values())
        key = [(name, type(value), value) for name, value in params.items()] if is_plain else []
        known, variant = self._latest
        if not key or key != known:
            variant = self._checked(params, Report())
            self._latest = key, variant
        return variant

    def _checked(self, params: Mapping[str, Any], report: Report) -> _Variant:
        grammar = check(self._file, params, report)
        for text in map(str, grammar.warnings):
            if text not in self._warned:
                self._warned.add(text)
                warnings.warn(text, NlsysWarning, stacklevel=4)
        return _Variant(grammar)


def grown(run: "Run", index: int) -> "Neuron":
    return _neuron(*run.grow(index))


def developed(run: "Run", index: int, every: float) -> Iterator[tuple[float, "Neuron"]]:
    run.check_snapshots(every)
    return ((time, _neuron(string, stamp)) for time, string, stamp in run.develop(index, every))


def _neuron(string: "String", provenance: "Provenance") -> "Neuron":
    from nlsys.api.neuron import Neuron

    name = f"{provenance.grammar}-{provenance.index:04d}"
    return Neuron(string, name=name, provenance=provenance)
