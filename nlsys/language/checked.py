"""The checked grammar, for one setting of its params: what the engine compiles.

Every name is resolved, every `def` is written out where it is called, and whatever follows from
constants and params is computed. Arithmetic on vectors is spelled out in their components.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from nlsys.language.diagnostics import Diagnostic, Span
from nlsys.language.primitives import DRAWS, Bounds
from nlsys.support.symbols import VECTOR, Form

# The type of a value that is already in error, or that no caller has given a type yet.
UNKNOWN = "?"
WEIGHT_TOLERANCE = 1e-9

Value = float | bool | str | tuple[float, float, float]


class Expression:
    type: str
    volatile = False
    """Whether it draws, or asks about place or time, and so may differ on another day."""


@dataclass(eq=False)
class Constant(Expression):
    """A number, a boolean, or the name of a choice."""

    type: str
    value: float | str
    literal: bool = True
    """Whether it holds whatever the params are."""


@dataclass(eq=False)
class Variable(Expression):
    """An argument of a module or of a `def`."""

    type: str
    volatile: bool = False


@dataclass(eq=False)
class Let(Expression):
    """A value that is computed when an application first needs it, and then kept."""

    value: Expression

    def __post_init__(self) -> None:
        self.type, self.volatile = self.value.type, self.value.volatile


@dataclass(eq=False)
class Query(Expression):
    """A question about time, or about the turtle."""

    type: str
    name: str
    running: bool = False
    """Whether the turtle has advanced through the successor so far, or stands at the module."""
    volatile = True


@dataclass(eq=False)
class Apply(Expression):
    """One of the primitives, or `and`, `or`, `vec`, `.x`, `.y` or `.z`.

    `toward` and `about` give the yaw, pitch and roll of the two other ways to write a turn.
    """

    type: str
    name: str
    operands: list[Expression]
    span: Span

    def __post_init__(self) -> None:
        self.volatile = self.name in DRAWS or any(each.volatile for each in self.operands)


@dataclass(eq=False)
class Require(Expression):
    """A number, which stops the run unless it lies within bounds."""

    value: Expression
    bounds: Bounds
    what: str
    span: Span

    def __post_init__(self) -> None:
        self.type, self.volatile = self.value.type, self.value.volatile


@dataclass(eq=False)
class If(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression

    def __post_init__(self) -> None:
        self.type = self.then.type
        self.volatile = self.condition.volatile or self.then.volatile or self.otherwise.volatile


@dataclass(eq=False)
class Bind(Expression):
    """A body, evaluated after its variables have been given their values, in order."""

    bindings: list[tuple[Variable, Expression]]
    body: Expression

    def __post_init__(self) -> None:
        self.type = self.body.type
        self.volatile = self.body.volatile or any(value.volatile for _, value in self.bindings)


class Emit(NamedTuple):
    """A module to write. It takes the first `form.width` of the numbers in its arguments."""

    form: Form
    arguments: list[Expression]
    span: Span


class Repeat(NamedTuple):
    """Repeats the items up to its `Again`."""

    times: Expression
    span: Span


class Again(NamedTuple):
    span: Span


Item = Emit | Repeat | Again


@dataclass(eq=False)
class Arrow:
    span: Span
    condition: Expression
    """With the head's numbers and names matched first."""
    weight: Expression | None
    successor: list[Item]


@dataclass(eq=False)
class Rule:
    """All the productions of one form of a symbol, as one list of arrows."""

    span: Span
    immediate: bool
    arguments: list[Variable]
    lets: list[Let] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Grammar:
    params: dict[str, Value]
    steps: int | None
    axiom: list[Item]
    axiom_span: Span
    rules: dict[Form, Rule]
    warnings: list[Diagnostic]


def constant_value(expression: Expression) -> Value | None:
    """Return the value of an expression, if it is known before the run."""
    if isinstance(expression, Constant):
        return None if expression.type == UNKNOWN else expression.value
    if isinstance(expression, Apply) and expression.type == VECTOR and expression.name == "vec":
        x, y, z = map(constant_value, expression.operands)
        if isinstance(x, float) and isinstance(y, float) and isinstance(z, float):
            return x, y, z
    return None
