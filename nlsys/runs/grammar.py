"""A grammar that is read once, and then checked and compiled for each setting of its params.

Params are folded in as constants, so each setting of them is a `Variant` with its own programs.
Those share their machine code, unless a param decides a condition.
Loading and checking need neither NumPy nor Numba, unless the grammar declares data.
"""

import hashlib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlsys.formats.registry import ZIP, check_readable, holds_cells
from nlsys.formats.sources import Source
from nlsys.language import shipped
from nlsys.language.check.checker import check
from nlsys.language.checked import Grammar, Message, Value
from nlsys.language.declared import files_of
from nlsys.language.diagnostics import Diagnostic, Report
from nlsys.language.syntax import tree
from nlsys.language.syntax.files import File, parse_grammar, read_grammar
from nlsys.runs import refusals
from nlsys.runs.settings import Settings
from nlsys.support.errors import FileError, NlsysWarning
from nlsys.support.files.paths import PathLike, as_path, is_file
from nlsys.support.limits import Limits, Schedule

if TYPE_CHECKING:
    from nlsys.environment.packing import Packed
    from nlsys.runs.run import Run
    from nlsys.runtime.driver.program import Program


def refuse_cells(path: Path) -> None:
    """Refuse a file of a format that the registry knows, with any advice that it has."""
    if holds_cells(path):
        what = ZIP if check_readable(Source(path)).medium == ZIP else "a saved neuron"
        raise FileError(f"{path}: this is {what}, but a grammar (.npp) is needed")


def grammar_path(model: PathLike) -> Path:
    """Return the file that a path or a shipped grammar's name stands for. A file comes first."""
    path, name = as_path(model), os.fspath(model)
    refuse_cells(path)
    own = is_file(f"{name}.npp")
    if name in shipped.shipped_grammars() and not is_file(path):
        if own:
            note = f"'{name}' is the shipped grammar; for the file in this folder, write {name}.npp"
            warnings.warn(note, NlsysWarning, stacklevel=4)
        return shipped.shipped_grammar(name)
    if not os.path.lexists(path):
        help = f"did you mean {name}.npp?" if own else shipped.suggestion(name)
        raise FileError(f"{name}: there is no such file or shipped grammar; {help}")
    return path


def packed_data(grammar: Grammar) -> "Packed":
    """Read and check the data that a grammar declares."""
    if not (grammar.declared or grammar.placement):
        return {}
    from nlsys.environment.packing import pack

    return pack(grammar)


def check_environment(settings: Settings, messages: list[Message]) -> None:
    """Refuse an environment that cannot answer these messages."""
    if messages or settings.environment is not None:
        from nlsys.environment.messages import check_answerable

        check_answerable(settings.environment, messages)


class Variant:
    """The grammar for one setting of its params."""

    def __init__(self, name: str, digest: str, grammar: Grammar) -> None:
        self.name, self.digest, self.grammar = name, digest, grammar
        self.packed = packed_data(grammar)
        self._programs: dict[tuple[bool, bool], Program] = {}
        if any(map(files_of, self.packed)):
            whole = hashlib.sha256(digest.encode())
            for declared, array in self.packed.items():
                whole.update(array.data if files_of(declared) else b"")
            self.digest = whole.hexdigest()

    def program(self, indexed: bool = False, turned: bool = False) -> "Program":
        from nlsys.compiler.program import compile_grammar

        if (key := (indexed, turned)) not in self._programs:
            self._programs[key] = compile_grammar(self.grammar, self.packed, indexed, turned)
        return self._programs[key]

    def run(self, settings: Settings, indexed: bool = False, turned: bool = False) -> "Run":
        """The settings must be `ready`. Those that are not given come from the grammar."""
        grammar = self.grammar
        schedule = Schedule.of(
            grammar.steps if settings.steps is None else settings.steps,
            grammar.time if settings.time is None else settings.time,
            (grammar.dt or 1.0) if settings.dt is None else settings.dt,
        )
        from nlsys.runs.run import Run

        assert settings.seed is not None
        program, limits = self.program(indexed, turned), settings.limits or Limits()
        identity = self.name, self.digest, grammar.params
        return Run(*identity, program, schedule, limits, settings.seed, settings.environment)


class LoadedGrammar:
    """Making one checks it with its defaults. Threads may share it."""

    def __init__(self, name: str, file: File, report: Report) -> None:
        self.name, self.file, self._digest = name, file, file.digest
        self._warned: set[str] = set()
        self.default = self._checked({}, report)
        self._latest: tuple[object, Variant] = None, self.default

    @classmethod
    def load(cls, model: PathLike) -> "LoadedGrammar":
        path, report = grammar_path(model), Report()
        return cls(path.stem, read_grammar(path, report), report)

    @classmethod
    def parse(cls, text: str, name: str) -> "LoadedGrammar":
        report = Report()
        return cls(name, parse_grammar(text, name, report), report)

    @property
    def params(self) -> dict[str, Value]:
        """The default value of each param."""
        return self.default.grammar.params

    def run(self, settings: Settings) -> "Run":
        """Return the run of neurons that grow apart."""
        refusals.check(settings)
        settings = settings.ready()
        variant = self.variant(settings.params or {})
        check_environment(settings, variant.grammar.messages)
        return variant.run(settings)

    def variant(self, params: Mapping[str, Any], place: tree.Place | None = None) -> Variant:
        """`place` stands in for the grammar's own statement. The latest variant is kept."""
        if not params and not place:
            return self.default
        # A list or an array could be changed between calls, so it is known by its contents.
        contents = (each.tolist() if hasattr(each, "tolist") else each for each in params.values())
        key = place, repr(list(zip(params, contents, strict=True)))
        known, variant = self._latest
        if key != known:
            variant = self._checked(params, Report(), place)
            self._latest = key, variant
        return variant

    def warn(self, diagnostics: list[Diagnostic]) -> None:
        """Give each warning once, however often the grammar is checked again."""
        for text in map(str, diagnostics):
            if text not in self._warned:
                self._warned.add(text)
                warnings.warn(text, NlsysWarning, stacklevel=6)

    def forget_variants(self) -> None:
        """Have the warnings that depend on the params given again."""
        self._warned = set(map(str, self.default.grammar.warnings))
        self._latest = None, self.default

    def _checked(
        self, params: Mapping[str, Any], report: Report, place: tree.Place | None = None
    ) -> Variant:
        grammar = check(self.file, params, report, place=place)
        self.warn(grammar.warnings)
        return Variant(self.name, self._digest, grammar)
