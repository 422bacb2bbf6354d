"""Writes the choice among a rule's arrows."""

import math
from collections.abc import Iterator

from nlsys.compiler.lowering.expressions import Expressions
from nlsys.compiler.lowering.module import numbered
from nlsys.compiler.lowering.writer import Facts, Writer
from nlsys.language.checked import WEIGHT_TOLERANCE, Arrow, constant_value
from nlsys.native import ir
from nlsys.native.places import variable
from nlsys.runtime.driver.program import WEIGHTS, Step
from nlsys.runtime.numerics import pcg
from nlsys.runtime.string import successors

_NONE = -1


def choices(writer: Writer, is_image: bool = False) -> Iterator[Arrow]:
    """Write the choice, and yield each arrow where its successor is to start.

    The code after the last is for when none applies.
    """
    choice, module = _Choice(writer), writer.module
    choice.write()
    for number, arrow in enumerate(choice.arrows):
        if number not in choice.facts:
            continue
        writer.function.block, writer.function.origin = choice.starts[number], arrow.span
        writer.facts, writer.axes = choice.facts[number], {}
        if module.counts_arrows:
            count = writer.state.field("firings").item(numbered(module.arrows, arrow.span))
            count.store(count.load() + (writer.load("progress.is_drawing") if is_image else 1))
        yield arrow
    writer.function.block, writer.axes = choice.starts[_NONE], {}
    writer.facts = Facts(work=choice.work)


class _Choice:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._function, self._rule = writer, writer.function, writer.locals.rule
        self.arrows, self.work = self._rule.arrows, 0
        self.starts = {n: self._function.new_block() for n in range(_NONE, len(self.arrows))}
        self.facts: dict[int, Facts] = {}
        """What holds at the start of each arrow that can be reached."""
        self._weighted: list[int] = []
        self._plain: list[int] = []
        """The plain arrows that follow weighted ones, and so get what those leave."""
        self._rest = variable(self._function, int, "plain arrow")
        self._draw = self._function.new_block()

    def write(self) -> None:
        writer, function, expressions = self._writer, self._function, Expressions(self._writer)
        for number, arrow in enumerate(self.arrows):
            function.origin, known = arrow.span, constant_value(arrow.condition)
            if not self._weighted and self._write_fixed_weights(number):
                return
            if known is None:
                holds, fails = writer.fork(expressions.test(arrow.condition))
            else:
                holds, fails = function.new_block(), function.new_block()
                function.jump(holds)
            self.facts[number] = writer.facts
            with writer.conditionally(holds, fails):
                if arrow.weight is None:
                    self._take_plain(number)
                else:
                    self._weighted.append(number)
                    writer.call(successors.offer, number, expressions.number(arrow.weight))
                    writer.spend(1)
            self.work = writer.facts.work
            if known is not None and arrow.weight is None:
                break
        else:
            self._take_plain(_NONE)
        if self._weighted:
            self._write_draw()

    def _take_plain(self, number: int) -> None:
        if self._weighted:
            self._plain.append(number)
            self._rest.store(number)
        self._function.jump(self._draw if self._weighted else self.starts[number])

    def _write_draw(self) -> None:
        writer, function, rule = self._writer, self._function, self._rule
        function.block, symbol = self._draw, rule.span.text.partition("(")[0].strip()
        writer.checks.name(Step(self.arrows[self._weighted[0]].span, WEIGHTS + symbol))
        # All conditions may have been tested before an earlier arrow is drawn.
        for number in self._weighted:
            self.facts[number] = Facts(self.facts[number].evaluated, self.work)
        chosen = writer.call(successors.pick_arrow, self._rest.load(), rule.is_normalised)
        cases = {number: self.starts[number] for number in (*self._weighted, *self._plain)}
        function.switch(chosen, cases, self.starts[_NONE])

    def _write_fixed_weights(self, first: int) -> bool:
        """Write the choice among the remaining arrows, if their weights are constant and sound."""
        writer, function, arrows = self._writer, self._function, self.arrows
        if self._rule.is_normalised or not arrows[first].weight:
            return False
        sums, total, last = [], 0.0, 0
        for at, arrow in enumerate(arrows[first:]):
            weight = constant_value(arrow.weight) if arrow.weight else 0.0
            if constant_value(arrow.condition) is None or not isinstance(weight, float):
                return False
            sums.append(total := total + weight)
            last = at if weight > 0 or not arrow.weight else last
        is_short = arrows[-1].weight and total < 1 - WEIGHT_TOLERANCE
        if is_short or total > 1 + WEIGHT_TOLERANCE:
            return False
        # What rounding leaves over goes to the last arrow that can be drawn.
        sums[last:] = [math.inf] * len(sums[last:])
        draw: ir.Value = writer.call_unchecked(pcg.uniform, writer.state.field("random"))
        for number, bound in enumerate(sums, first):
            writer.spend(1)
            self.facts[number], following = writer.facts, function.new_block()
            if number == len(arrows) - 1:
                function.jump(self.starts[number])
            else:
                is_drawn = function.compare("lt", draw, writer.number(bound))
                function.branch(is_drawn, self.starts[number], following)
            function.block = following
        return True
