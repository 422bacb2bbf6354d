"""Writes a checked grammar as text, for reading only."""

from collections.abc import Iterator

from nlsys.language import checked
from nlsys.language.checked import Expression, Grammar, Item, Rule
from nlsys.language.diagnostics import Span
from nlsys.support.symbols import BOOLEAN
from nlsys.support.text import number_text

Line = tuple[str, Span | None]


def checked_text(grammar: Grammar) -> Iterator[Line]:
    """Yield lines, each with the place in the grammar that it comes from."""
    text = _Text()
    yield "axiom", grammar.axiom_span
    yield from text.successor(grammar.axiom)
    for phase in grammar.phases:
        ends = {"until": phase.until, "for": phase.duration}
        clauses = "".join(f" {word} {text.of(each)}" for word, each in ends.items() if each)
        yield f"phase {phase.name}{clauses}", phase.span
    for word, rules in (("", grammar.rules), ("interpret ", grammar.interpretations)):
        for form, rule in rules.items():
            yield from text.rule(word + form.name.strip(), rule)
    for event in grammar.events:
        clauses_of_event = {"rate": event.rate, "weight": event.weight, "pick": event.pick}
        name = "cable" if event.on_edges else event.form.name
        yield from text.rule(f"event {name}", event.rule, **clauses_of_event)


class _Text:
    """Names are gone from a checked grammar, so variables and lets are numbered."""

    def __init__(self) -> None:
        self._names: dict[Expression, str] = {}

    def rule(self, head: str, rule: Rule, **clauses: Expression) -> Iterator[Line]:
        self._names = {}
        yield "", None
        yield head + self._arguments(list(rule.arguments)), rule.span
        for let in rule.lets:
            yield f"  let {self.of(let)} = {self.of(let.value)}", None
        yield from ((f"  {word} {self.of(value)}", None) for word, value in clauses.items())
        for arrow in rule.arrows:
            weight = f"-({self.of(arrow.weight)})" if arrow.weight else ""
            is_sure = checked.constant_value(arrow.condition)
            condition = "" if is_sure else f" | {self.of(arrow.condition)}"
            yield f"  {weight}{'=>' if rule.immediate else '->'}{condition}", arrow.span
            yield from self.successor(arrow.successor)

    def successor(self, items: list[Item]) -> Iterator[Line]:
        for item in items:
            if isinstance(item, checked.Emit):
                yield f"      {item.form.name.strip()}{self._arguments(item.arguments)}", item.span
            elif isinstance(item, checked.Repeat):
                yield f"      repeat {self.of(item.times)}", item.span
            else:
                yield "      end", item.span

    def _arguments(self, nodes: list[Expression]) -> str:
        return f"({', '.join(map(self.of, nodes))})" if nodes else ""

    def of(self, node: Expression) -> str:
        match node:
            case checked.Constant(type, value):
                if type == BOOLEAN:
                    return str(bool(value)).lower()
                return value if isinstance(value, str) else number_text(value)
            case checked.Variable() | checked.Let():
                letter = "let" if isinstance(node, checked.Let) else "x"
                return self._names.setdefault(node, f"{letter}{len(self._names)}")
            case checked.Query(name=name, symbol=symbol):
                return f"{name}({symbol})" if symbol else name.replace(" ", "_")
            case checked.Apply(name=name, operands=[operand]) if name[0] == ".":
                return self.of(operand) + name
            case checked.Apply(name=name, operands=[a, b]) if (
                name in ("and", "or") or not name.isalnum()
            ):
                return f"({self.of(a)} {name} {self.of(b)})"
            case checked.Apply(name=name, operands=operands):
                return name + self._arguments(operands)
            case checked.EnvironmentQuery(name=name, subject=subject, operands=operands):
                return name + (f"[{subject.name}]" if subject else "") + self._arguments(operands)
            case checked.Require(value, bounds):
                return f"({self.of(value)}, which must be {bounds.words})"
            case checked.If(condition, then, otherwise):
                return f"({self.of(then)} if {self.of(condition)} else {self.of(otherwise)})"
            case checked.Bind(bindings, body):
                bound = "; ".join(f"{self.of(name)} = {self.of(value)}" for name, value in bindings)
                return f"{{{bound}; {self.of(body)}}}"
            case checked.DirectionSearch():
                spread = self._arguments([node.count, node.angle, node.dims])
                each = f"{self.of(node.direction)} in directions{spread}"
                return f"{node.mode}({self.of(node.score)} for {each})"
        assert isinstance(node, checked.Failure)
        return f"error({node.message!r})"
