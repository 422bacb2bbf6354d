"""Grows neurons while counting how often each production applies, for `--trace` and `explain`."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.compiler.program import compile_grammar
from nlsys.language.diagnostics import Span
from nlsys.language.syntax import tree
from nlsys.language.syntax.files import File
from nlsys.neuron.string import String
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runs.run import naming
from nlsys.runs.settings import Settings
from nlsys.runs.snapshots import moments
from nlsys.runtime.driver.simulation import Grown

_WORDS = {tree.Event: "event ", tree.Interpretation: "interpret "}


class Arrow(NamedTuple):
    span: Span
    text: str
    """With its head, on one line."""
    place: str
    """Its line, and its file unless that is the main one."""


class Tracer:
    def __init__(self, model: LoadedGrammar, settings: Settings) -> None:
        variant, run = model.variant(settings.params or {}), model.run(settings)
        self.grammar, self.file = variant.grammar, model.file
        program = compile_grammar(self.grammar, variant.packed, counts_arrows=True)
        self.run = replace(run, program=program, is_shared=True)
        self.arrows = [each for file in self.file.with_uses for each in _arrows(file, self.file)]

    def grow(self, index: int) -> tuple[String, NDArray[np.int64]]:
        """Return a neuron's string, and the count of each of `arrows`."""
        with naming(self.run.seed, lambda: index):
            grown = next(self.run.start(index).finish(self.run.schedule.stop))
        return self.run.stamped(grown, index).string, self._counts(grown)

    def steps(self, index: int) -> Iterator[tuple[float, String, NDArray[np.int64]]]:
        """Yield the time and the string after each step, with the counts within that step."""
        schedule, before = self.run.schedule, np.zeros(len(self.arrows), np.int64)
        simulation = self.run.start(index)
        is_drawing = np.array([each.text.startswith("interpret ") for each in self.arrows], bool)
        for time in moments(schedule.dt, schedule.dt, schedule.stop, schedule.stop):
            with naming(self.run.seed, lambda: index):
                grown = next(simulation.snapshot(time))
            counts = np.where(is_drawing, 0, self._counts(grown))
            is_adult = grown.time < time and not math.isclose(grown.time, time)
            if not is_adult or (counts != before).any():
                yield time, grown.string, counts - before
            if is_adult:
                return
            before = counts

    def _counts(self, grown: Grown) -> NDArray[np.int64]:
        counts = dict(zip(self.run.program.counted_arrows, grown.firings, strict=True))
        return np.array([counts.get(each.span, 0) for each in self.arrows], np.int64)


def _arrows(file: File, main: File) -> Iterator[Arrow]:
    text, name = file.source.text, "" if file is main or not file.path else f"{file.path.name}:"
    for node in (each for each in file.statements if isinstance(each, tree.Production)):
        following = [arrow.span.start for arrow in node.arrows[1:]] + [len(text)]
        for arrow, limit in zip(node.arrows, following, strict=True):
            parts = filter(None, [arrow, arrow.weight, arrow.condition, *arrow.successor])
            end = text.find("\n", max(part.span.end for part in parts))
            start = (
                text.rfind("\n", 0, node.span.start) + 1 if file.is_classic else arrow.span.start
            )
            head = "" if file.is_classic else _WORDS.get(type(node), "") + node.span.text
            words = f"{head}\n{text[start : min(end, limit) if end >= 0 else limit]}"
            yield Arrow(
                arrow.span, " ".join(re.sub("#.*", "", words).split()), f"{name}{arrow.span.line}"
            )
