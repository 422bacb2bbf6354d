"""Checks a parsed grammar for one setting of its params. The phases are in `check`, in order."""

from collections.abc import Mapping

from nlsys.language import doubts, primitives, syntax
from nlsys.language.checked import UNKNOWN, Grammar, Item, Rule, constant_value
from nlsys.language.diagnostics import Report, Span
from nlsys.language.expressions import Context, Expressions
from nlsys.language.files import File
from nlsys.language.folding import PERHAPS, POISON, Builder
from nlsys.language.names import Names, Scope
from nlsys.language.params import Params
from nlsys.language.rules import Rules
from nlsys.language.successors import Successors
from nlsys.support.errors import SettingError
from nlsys.support.symbols import NUMBER, Form


def check(
    file: File, settings: Mapping[str, object], report: Report, needs_axiom: bool = True
) -> Grammar:
    """Return the checked grammar, or raise all the mistakes in it, with those in `report`."""
    names = Names(file, report)
    params = Params(names, settings, Builder(report))
    try:
        values = params.settle()
    except SettingError:
        # The grammar's own mistakes may be the cause.
        report.stop_if_failed()
        raise
    _check_definitions(names, params.expressions)
    steps = _steps(names.main, params)
    successors = Successors(params.expressions)
    axiom, span = _axiom(names.main, successors, needs_axiom)
    rules = _rules(names, successors)
    report.stop_if_failed()
    written = [axiom, *(arrow.successor for rule in rules.values() for arrow in rule.arrows)]
    doubts.warn_of_degrees(written, rules, params.expressions)
    return Grammar(values, steps, axiom, span, rules, report.warnings)


def _check_definitions(names: Names, expressions: Expressions) -> None:
    """Find the mistakes in each def that do not depend on how it is called, or whether."""
    with expressions.build.running(PERHAPS):
        for scope in names.scopes:
            for definition in scope.definitions.values():
                unknown = {parameter.text: POISON for parameter in definition.parameters}
                expressions.body(definition, Context(scope, dict(unknown)))


def _inherited(main: Scope, what: str, report: Report) -> Scope | None:
    """Return the file whose axiom or steps count: the main one, or else the one it builds on."""
    homes = [scope for scope in main.visible if getattr(scope, what)]
    for rival in homes[1:]:
        if rival not in homes[0].uses:
            report.error(
                getattr(homes[0], what).span,
                f"{rival.file.source.name} has its own '{what}' too",
                f"give '{what}' in {main.file.source.name}, to settle it",
            )
    return homes[0] if homes else None


def _steps(main: Scope, params: Params) -> int | None:
    home = _inherited(main, "steps", params.build.report)
    if home is None or home.steps is None:
        return None
    node, what = home.steps.count, "the number of steps"
    count = params.expressions.expect(params.constant(node, home, what), node.span, NUMBER, what)
    known = constant_value(params.build.require(count, what, primitives.COUNT, node.span))
    return int(known) if isinstance(known, float) else None


def _axiom(main: Scope, successors: Successors, needed: bool) -> tuple[list[Item], Span]:
    report = successors.build.report
    home = _inherited(main, "axiom", report)
    if home and home.axiom:
        return successors.check(home.axiom.successor, Context(home, running=True)), home.axiom.span
    span = Span(main.file.source, 0, 0)
    is_sound = not any(isinstance(each, syntax.Broken) for each in main.file.statements)
    if needed and is_sound and not main.may_lack("axiom"):
        first = next(iter(main.symbols), "t(10) u'(1)")
        report.error(span, "the grammar has no axiom", f"say what it starts from: axiom {first}")
    return [], span


def _rules(names: Names, successors: Successors) -> dict[Form, Rule]:
    """Check productions outward from the axiom, as each symbol's first use gives it its types."""
    checker = Rules(successors)
    rules: dict[Form, Rule] = {}
    seen = set()

    def follow() -> None:
        while successors.fresh:
            form = successors.fresh.popleft()
            symbol = names.symbols.get(form.name)
            if symbol and symbol.productions:
                seen.add(form.name)
                rules[form] = checker.check(form, symbol, successors.forms[form])

    follow()
    reachable = dict(rules)
    for name, symbol in names.symbols.items():
        if symbol.productions and name not in seen:
            unknown = Form(name, UNKNOWN * len(symbol.productions[0].head.arguments))
            checker.check(unknown, symbol, PERHAPS)
            follow()
    return reachable
