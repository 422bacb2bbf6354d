"""Works out, from a rule's conditions, until when a module that matched none can be passed over.

Each event cuts a step, so trying every live module in every part makes events quadratic. A test in
a condition is one of four kinds, by what can change its answer:

- A test of the module's arguments and frame changes only when that frame is renewed.
- A test of the whole neuron is watched before each part. When it comes true, all modules wake.
- A comparison of time or age with a value of the first kind comes true at a known time.
- Any other may hold at any time.
"""

from nlsys.language import queries
from nlsys.language.check.folding import number
from nlsys.language.checked import (
    ARGUMENT,
    Apply,
    Bind,
    Constant,
    Expression,
    If,
    Let,
    Query,
    Rule,
    Variable,
    constant_value,
)
from nlsys.support.symbols import BOOLEAN, NUMBER

_NOW, _NEVER = number(0), number(1e300)
_OF_FRAME = (queries.OF_PATH - queries.TIMED - {"until_junction", "children"}) | set(queries.POSE)
_OF_NEURON = queries.GLOBAL | queries.OF_STEP
# A watched test is evaluated even where the rule would skip it, so it must not be able to fail.
_SAFE = {
    "+", "-", "*", "<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "min", "max", "abs",
    "floor", "ceil", "round", "sin", "cos",
}  # fmt: skip
# Lets are written out here, which could double the terms with each.
_MOST_TERMS = 150


class WakeTimes:
    """`has_frames` says whether the runtime notices each change of a module's frame."""

    def __init__(self, rule: Rule, has_frames: bool) -> None:
        self._span, self._fixed = rule.span, {ARGUMENT, *(_OF_FRAME if has_frames else ())}
        self._bound: dict[Expression, Expression] = {}
        self.watched: list[Expression] = []
        """The tests of the whole neuron."""
        self.times: list[Expression] = []
        """For each arrow, the earliest time at which it could apply unless the module is woken."""
        for arrow in rule.arrows:
            self._terms = 0
            self.times.append(self._earliest(arrow.condition, True))

    @property
    def is_useful(self) -> bool:
        return _NOW not in self.times

    def _earliest(self, test: Expression, wanted: bool) -> Expression:
        self._terms += 1
        if isinstance(test, Constant):
            return _NOW if test.value == wanted else _NEVER
        if test.needs <= self._fixed:
            return self._unless(test, wanted)
        if self._terms > _MOST_TERMS:
            return _NOW
        if test.needs <= _OF_NEURON and (whole := self._written_out(test)):
            self.watched.append(whole if wanted else Apply(BOOLEAN, "not", [whole], self._span))
            return self._unless(whole, wanted)
        match test:
            case Let() | Variable() if (value := self._meaning(test)) is not test:
                return self._earliest(value, wanted)
            case Bind(bindings, body):
                self._bound.update(bindings)
                time = self._earliest(body, wanted)
                kept = [(name, x) for name, x in bindings if x.needs <= self._fixed]
                return time if time is _NOW else Bind(kept, time)
            case Apply(name="not", operands=[operand]):
                return self._earliest(operand, not wanted)
            case Apply(name="and" | "or" as name, operands=[left, right]):
                join = self._later if (name == "and") == wanted else self._sooner
                return join(self._earliest(left, wanted), self._earliest(right, wanted))
            case If(condition, then, otherwise):
                ways = (
                    self._later(self._earliest(condition, answer), self._earliest(way, wanted))
                    for answer, way in ((True, then), (False, otherwise))
                )
                return self._sooner(*ways)
            case Apply(name="<" | "<=" | ">" | ">="):
                return self._crossing(test, wanted)
        return _NOW

    def _crossing(self, test: Apply, wanted: bool) -> Expression:
        for side, other in ((0, 1), (1, 0)):
            clock, limit = self._meaning(test.operands[side]), test.operands[other]
            if not (isinstance(clock, Query) and clock.name in queries.TIMED):
                continue
            if not limit.needs <= self._fixed:
                continue
            if ((test.name[0] == ">") == (side == 0)) != wanted:
                # Once the clock is past the limit, it stays so.
                operands = [limit, clock] if side else [clock, limit]
                return self._unless(Apply(BOOLEAN, test.name, operands, test.span), wanted)
            start = Apply(NUMBER, "-", [Query(NUMBER, "time"), clock], self._span)
            return Apply(NUMBER, "+", [start, limit], self._span)
        return _NOW

    def _unless(self, test: Expression, wanted: bool) -> Expression:
        return If(test, *((_NOW, _NEVER) if wanted else (_NEVER, _NOW)))

    def _later(self, a: Expression, b: Expression) -> Expression:
        return b if a is _NOW else a if b is _NOW else Apply(NUMBER, "max", [a, b], self._span)

    def _sooner(self, a: Expression, b: Expression) -> Expression:
        return _NOW if _NOW in (a, b) else Apply(NUMBER, "min", [a, b], self._span)

    def _meaning(self, node: Expression) -> Expression:
        while isinstance(node, Let) or node in self._bound:
            node = node.value if isinstance(node, Let) else self._bound[node]
        return node

    def _written_out(self, node: Expression) -> Expression | None:
        """Return a value without lets and variables, unless it could fail or is too long."""
        self._terms += 1
        node = self._meaning(node)
        if isinstance(node, Constant | Query):
            return node
        if self._terms > _MOST_TERMS:
            return None
        if isinstance(node, Bind):
            self._bound.update(node.bindings)
            return self._written_out(node.body)
        if not isinstance(node, Apply):
            return None
        if node.name not in _SAFE and not (
            node.name in ("/", "%") and constant_value(node.operands[1])
        ):
            return None
        operands = [each for each in map(self._written_out, node.operands) if each]
        is_whole = len(operands) == len(node.operands)
        return Apply(node.type, node.name, operands, node.span) if is_whole else None
