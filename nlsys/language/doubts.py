"""Warnings that take the whole grammar to see: what is allowed, but is hardly ever meant."""

from collections.abc import Iterator, Mapping

from nlsys.language.checked import Emit, Item, Rule
from nlsys.language.expressions import Expressions
from nlsys.support.symbols import Form


def _emits(successors: list[list[Item]]) -> Iterator[Emit]:
    return (item for items in successors for item in items if isinstance(item, Emit))


def warn_of_degrees(
    successors: list[list[Item]], rules: Mapping[Form, Rule], expressions: Expressions
) -> None:
    """Follow angles back through the arguments of modules, to the constants that they start as."""
    known = -1
    while known < len(expressions.angles):
        known = len(expressions.angles)
        for emit in _emits(successors):
            if emit.form in rules:
                for value, variable in zip(
                    emit.arguments, rules[emit.form].arguments, strict=False
                ):
                    if variable in expressions.angles:
                        expressions.note_angle(value, emit.span)
