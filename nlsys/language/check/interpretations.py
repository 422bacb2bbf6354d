"""Checks interpretations, which say how a symbol is drawn without rewriting it.

Their geometry is not in the string, so a grammar that has any cannot use the queries that the
engine computes from the string's own samples.
"""

from nlsys.language import queries
from nlsys.language.check.calls.special_forms import need_text
from nlsys.language.check.names import Context, Names, Symbol
from nlsys.language.check.rules import Rules
from nlsys.language.check.successors import RETRACT
from nlsys.language.checked import (
    ARGUMENT,
    DIRECTION_SEARCH,
    GRADIENT,
    NEIGHBOURS,
    Emit,
    Grammar,
    Rule,
    needs_of,
    needs_of_items,
    needs_of_rule,
)
from nlsys.language.diagnostics import Report, quoted
from nlsys.language.syntax.classic import is_of_turtle
from nlsys.support import symbols
from nlsys.support.symbols import Form

_ALLOWED = {ARGUMENT, DIRECTION_SEARCH, GRADIENT, "time", *queries.POSE}
# The engine computes these from the samples and markers in the string itself.
_OF_CABLE = (queries.OF_PATH | queries.TALLIES | {NEIGHBOURS}) - {"branch_age", "count"}


def check_interpretation(
    form: Form, symbol: Symbol, names: Names, rules: Rules, reached: int
) -> Rule:
    assert symbol.interpreter
    outside, error = Context(symbol.interpreter), rules.build.error
    rule, _ = rules.rule(form, symbol.interpretations, symbol.heads[0], outside, reached)
    if stray := needs_of_rule(rule) - _ALLOWED:
        message = f"an interpretation cannot depend on {need_text(min(stray))}"
        error(rule.span, message, "ask for it in a production, and pass it as an argument")
    for emit in (item for arrow in rule.arrows for item in arrow.successor):
        if not isinstance(emit, Emit) or emit.form.name in symbols.BUILT_IN:
            continue
        if is_of_turtle(emit.form.name):
            continue
        written = names.symbols.get(emit.form.name)
        if not (written and written.interpretations):
            help = "an interpretation writes the turtle's symbols, and others that are interpreted"
            error(emit.span, f"{quoted(emit.span.text)} has no geometry", help)
    return rule


def check_queries(grammar: Grammar, report: Report) -> None:
    """Refuse what would silently leave out the geometry that is not in the string."""
    is_classic = grammar.angle is not None
    if not (grammar.interpretations or is_classic):
        return
    refused = _OF_CABLE | ({"age", "branch_age", "count"} if is_classic else set())
    within = "in the classic notation" if is_classic else "in a grammar with interpretations"
    help = "carry it in an argument" + ", or write the geometry with '=>'" * (not is_classic)
    asked = [(grammar.axiom_span, needs_of_items(grammar.axiom))]
    asked += [(rule.span, needs_of_rule(rule)) for rule in grammar.all_rules]
    asked += [(e.rule.span, needs_of(e.rate, e.weight, e.pick)) for e in grammar.events]
    asked += [(m.rule.span, needs_of(*m.defaults.values())) for m in grammar.messages]
    asked += [(p.span, needs_of(*filter(None, (p.until, p.duration)))) for p in grammar.phases]
    for span, needs in asked:
        for need in sorted(needs & refused):
            report.error(span, f"{need_text(need)} cannot be asked for {within}", help)
    help = "write the geometry into the string, with '=>'"
    for event in grammar.events:
        if event.on_cable or event.weight.needs & set(queries.POSE):
            message = f"an event cannot depend on the cable or on its place {within}"
            report.error(event.rule.span, message, help)
    for arrow in (arrow for rule in grammar.all_rules for arrow in rule.arrows):
        for item in arrow.successor:
            if isinstance(item, Emit) and item.form == RETRACT:
                report.error(item.span, f"nothing can retract {within}", help)
