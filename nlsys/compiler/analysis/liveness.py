"""Turns a condition into a test of whether it could ever hold again, which never draws."""

from nlsys.language.check.calls import lowering
from nlsys.language.check.folding import FALSE, TRUE, Builder
from nlsys.language.checked import Apply, Bind, Constant, Expression, If, Phase, Query
from nlsys.language.diagnostics import Report, Span
from nlsys.support.symbols import BOOLEAN, CHOICE


def could_be(condition: Expression, wanted: bool, phases: list[Phase], span: Span) -> Expression:
    """Return a test that fails only if no draw, place or time gives a condition this answer."""

    def inner(part: Expression, answer: bool = wanted) -> Expression:
        return could_be(part, answer, phases, span)

    if not condition.volatile:
        return condition if wanted else Apply(BOOLEAN, "not", [condition], span)
    match condition:
        case Apply(name="not", operands=[operand]):
            return inner(operand, not wanted)
        case Apply(name="and" | "or" as name, operands=operands):
            name = "and" if (name == "and") == wanted else "or"
            return Apply(BOOLEAN, name, list(map(inner, operands)), span)
        case Apply(name="==" | "!=" as sign, operands=[Query(name="phase"), Constant(value=name)]):
            fitting = {p.name for p in phases if (p.name == name) == ((sign == "==") == wanted)}
            return _leads_to(fitting, phases, span)
        case If(test, then, otherwise):
            ways = [inner(then), inner(otherwise)]
            return Apply(BOOLEAN, "or", ways, span) if test.volatile else If(test, *ways)
        case Bind(bindings, body):
            return Bind([(name, x) for name, x in bindings if not x.volatile], inner(body))
    return TRUE


def rules_out(condition: Expression, phase: str, wanted: bool = True) -> bool:
    """Say whether the phase alone keeps a condition from having this answer."""
    match condition:
        case Apply(name="not", operands=[operand]):
            return rules_out(operand, phase, not wanted)
        case Apply(name="and" | "or" as name, operands=operands):
            join = any if (name == "and") == wanted else all
            return join(rules_out(operand, phase, wanted) for operand in operands)
        case Apply(name="==" | "!=" as sign, operands=[Query(name="phase"), Constant(value=name)]):
            return ((name == phase) == (sign == "==")) != wanted
    return False


def _leads_to(goals: set[str], phases: list[Phase], span: Span) -> Expression:
    """Return a test of whether the present phase is one of these, or comes before one."""
    while earlier := {p.name for p in phases if p.following in goals} - goals:
        goals = goals | earlier
    tests = [
        Apply(BOOLEAN, "==", [Query(CHOICE, "phase"), Constant(CHOICE, name)], span)
        for name in sorted(goals)
    ]
    return lowering.reduced("or", Builder(Report()), span, FALSE, *tests)
