"""Parses each statement on its own, so that one mistake hides no other."""

import functools
from pathlib import Path
from typing import Any, cast

import lark

from nlsys.language import syntax, tokens
from nlsys.language.diagnostics import Report, Source, Span
from nlsys.language.slips import explain
from nlsys.language.tokens import Token
from nlsys.support import symbols

_TERMINALS = {
    tokens.NAME: "NAME", tokens.NUMBER: "NUMBER", tokens.STRING: "STRING", tokens.WEIGHT: "WEIGHT",
    "(": "LPAR", ")": "RPAR", "[": "LSQB", "]": "RSQB", "{": "LBRACE", "}": "RBRACE",
    ",": "_COMMA", ".": "_DOT", "..": "_DOTS", ":": "_COLON", "|": "_BAR", "=": "_EQUALS",
    "+": "PLUS", "-": "MINUS", "^": "POWER", **dict.fromkeys("*/%", "TIMES"),
    **dict.fromkeys(tokens.ARROWS, "ARROW"),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), "COMPARE"),
}  # fmt: skip
_OPENERS = {
    "param": "_PARAM", "def": "_DEF", "terminal": "TERMINAL", "nonterminal": "NONTERMINAL",
    "axiom": "AXIOM", "use": "_USE", "event": "_EVENT", "phase": "_PHASE",
    **dict.fromkeys(("steps", "time", "dt"), "CLOCK"), "message": "_MESSAGE", "place": "PLACE",
    **dict.fromkeys(("region", "field", "distribution", "curve"), "DECLARE"),
    "interpret": "_INTERPRET", **dict.fromkeys(("ignore", "consider"), "FILTER"),
}  # fmt: skip
_INFIXES = {
    "in": "_IN", "if": "_IF", "else": "_ELSE", "and": "AND", "or": "OR", "deg": "DEG",
    "for": "FOR", "until": "UNTIL", "then": "_THEN", "per": "_PER", "each": "_EACH",
    **dict.fromkeys(("rate", "weight", "pick"), "CLAUSE"), "apart": "_APART",
}  # fmt: skip


def parse(source: Source, report: Report) -> list[syntax.Statement]:
    found: list[syntax.Statement] = []
    for words, balanced in tokens.statements(tokens.tokenize(source), report):
        statement = parse_statement(words, report) if balanced else None
        found.append(statement or syntax.Broken(_perhaps_defined(words)))
    return found


def parse_expression(source: Source, report: Report) -> syntax.Expression | None:
    words = tokens.tokenize(source)
    if not words:
        report.error(Span(source, 0, 0), "a value is missing")
    return parse_words(words, "expression", report) if words else None


def parse_statement(words: list[Token], report: Report) -> syntax.Statement | None:
    signs = _context_signs(words)
    kinds = "".join(words[at].kind for at in signs)
    if kinds not in ("<", ">", "<>"):
        return cast(syntax.Statement | None, parse_words(words, "statement", report))
    first = 2 * (words[1].kind == ":")
    arrow = _head_end(words)
    start = signs[0] + 1 if "<" in kinds else first
    stop = signs[-1] if ">" in kinds else arrow
    left, right = words[first : max(start - 1, first)], words[stop + 1 : arrow]
    for at in signs:
        if not (left if words[at].kind == "<" else right) or start >= stop:
            help = "write left < Symbol > right -> successor; either context may be left out"
            report.error(words[at].span, f"a symbol is missing beside '{words[at].kind}'", help)
            return None
    production = parse_words(words[:first] + words[start:stop] + words[arrow:], "statement", report)
    contexts: list[Any] = [
        parse_words(side, "successor", report) if side else [] for side in (left, right)
    ]
    if type(production) is not syntax.Production or None in contexts:
        if production and None not in contexts:
            report.error(words[signs[0]].span, "only a production has contexts", "remove this one")
        return None
    production.left, production.right = contexts
    return production


def _head_end(words: list[Token]) -> int:
    """Return the index of a production's first let or arrow, or 0 if it has none."""
    ends = (*tokens.ARROWS, tokens.WEIGHT)
    return next((at for at, w in enumerate(words) if w.kind in ends or _is_let(words, at)), 0)


def _context_signs(words: list[Token]) -> list[int]:
    """Return the indices of the `<` and `>` in a head."""
    if words[0].text in _OPENERS and len(words) > 1 and words[1].kind == tokens.NAME:
        return []
    signs, depth = [], 0
    for at, word in enumerate(words[: _head_end(words)]):
        depth += (word.kind in ("(", "[", "{")) - (word.kind in (")", "]", "}"))
        if word.kind == ":" and at > 1:
            return []
        if word.kind in ("<", ">") and not depth:
            signs.append(at)
    return signs


def _perhaps_defined(words: list[Token]) -> list[str]:
    # What follows the last arrow only uses names, and what precedes it may be a swallowed head.
    arrows = [index for index, word in enumerate(words) if word.kind in tokens.ARROWS]
    heads = words[: max(arrows[-1], 1)] if arrows else words
    return [word.text for word in heads if word.kind == tokens.NAME]


def parse_words(words: list[Token], start: str, report: Report, form: str = "") -> Any:
    """`form` is shown as help, in place of that of an N++ statement."""
    parser = _lark().parse_interactive(start=start)
    index = 0
    try:
        for index, word in enumerate(words):
            terminal = _TERMINALS.get(word.kind, "STRAY")
            if word.kind == tokens.NAME:
                terminal = _keyword(words, index, parser) or terminal
            elif word.kind == symbols.CUT and "CUT" in parser.accepts():
                terminal = "CUT"
            token = lark.Token(terminal, "")
            token.value = word
            parser.feed_token(token)
        index = len(words)
        return parser.feed_eof()
    except lark.UnexpectedToken:
        report.error(*explain(words, index, parser.accepts(), form))
        return None


def _keyword(words: list[Token], index: int, parser: Any) -> str | None:
    """Return the keyword that a name stands for here, if it cannot be meant as a name."""
    text, expected = words[index].text, parser.choices()
    following = [word.kind for word in words[index + 1 : index + 4]]
    if text in _OPENERS and _OPENERS[text] in expected:
        has_arrow = any(word.kind in tokens.ARROWS for word in words)
        is_head = following[:1] not in ([tokens.NAME], [tokens.STRING], [tokens.NUMBER], ["["])
        return None if has_arrow and (is_head or _is_let(words, index + 1)) else _OPENERS[text]
    if _is_let(words, index) and "_LET" in expected:
        return "_LET"
    if text == "not" and "NOT" in expected:
        return "NOT" if following[:1] in ([tokens.NAME], [tokens.NUMBER], ["("], ["-"]) else None
    # LALR merges what may follow a name in any place, so only a trial tells for this one.
    infix = _INFIXES.get(text)
    return infix if infix in expected and infix in parser.accepts() else None


def _is_let(words: list[Token], index: int) -> bool:
    kinds = [word.kind for word in words[index + 1 : index + 3]]
    return kinds == [tokens.NAME, "="] and words[index].text == "let"


@lark.v_args(inline=True)
class _Builder(lark.Transformer[lark.Token, Any]):
    """Makes a node of the syntax tree for each rule of npp.lark, as the parser reduces it."""

    def name(self, token: lark.Token) -> syntax.Name:
        return syntax.Name(token.value.span, token.value.text)

    def number(self, token: lark.Token) -> syntax.Number:
        return syntax.Number(token.value.span, float(token.value.text))

    def group(self, left: lark.Token, inner: syntax.Expression, right: lark.Token) -> Any:
        inner.span = left.value.span.to(right.value.span)
        return inner

    def call(self, name: syntax.Name, arguments: Any) -> syntax.Call:
        return syntax.Call(name.span.to(arguments[1]), name, arguments[0])

    def component(self, vector: syntax.Expression, name: syntax.Name) -> syntax.Operation:
        return syntax.Operation(vector.span.to(name.span), "." + name.text, [vector])

    def degrees(self, angle: syntax.Expression, word: lark.Token) -> syntax.Operation:
        return syntax.Operation(angle.span.to(word.value.span), "deg", [angle])

    def unary(self, sign: lark.Token, operand: syntax.Expression) -> syntax.Operation:
        return syntax.Operation(sign.value.span.to(operand.span), sign.value.text, [operand])

    def binary(self, left: Any, sign: lark.Token, right: Any) -> syntax.Operation:
        return syntax.Operation(left.span.to(right.span), sign.value.text, [left, right])

    def comparison_chain(self, *parts: Any) -> syntax.Comparison:
        signs = [sign.value.text for sign in parts[1::2]]
        return syntax.Comparison(parts[0].span.to(parts[-1].span), signs, list(parts[::2]))

    def conditional(self, then: Any, condition: Any, otherwise: Any) -> syntax.Operation:
        return syntax.Operation(then.span.to(otherwise.span), "if", [condition, then, otherwise])

    def argument(self, name: syntax.Name | None, value: syntax.Expression) -> syntax.Argument:
        return syntax.Argument(name, value)

    def loop(self, body: Any, _word: Any, name: syntax.Name, source: Any) -> syntax.Argument:
        return syntax.Argument(None, syntax.Loop(body.span.to(source.span), body, name, source))

    def text(self, token: lark.Token) -> syntax.Text:
        return syntax.Text(token.value.span, token.value.text[1:-1])

    def items(self, left: lark.Token, *parts: Any) -> syntax.Items:
        return syntax.Items(left.value.span.to(parts[-1].value.span), list(parts[:-1]))

    def arguments(self, *parts: Any) -> tuple[list[syntax.Argument], Span]:
        return list(parts[1:-1]), parts[-1].value.span

    def count(self, _left: lark.Token, count: syntax.Expression, _right: lark.Token) -> Any:
        return count

    def module(self, name: syntax.Name, arguments: Any, count: Any = None) -> syntax.Module:
        given, last = arguments or ([], name.span)
        span = name.span.to(last)
        match given:
            case [syntax.Argument(None, syntax.Name(_, label)), *rest] if (
                name.text == symbols.MAILBOX
            ):
                # Each message is a symbol of its own, under a name that nobody can type.
                name, given = syntax.Name(given[0].value.span, f"{name.text} {label}"), rest
        return syntax.Module(span, name, given, count)

    def push(self, bracket: lark.Token, count: Any = None) -> syntax.Module:
        return self.module(self.name(bracket), None, count)

    pop = cut = push

    def successor(self, *modules: syntax.Module) -> list[syntax.Module]:
        opened = []
        for module in modules:
            if module.name.text == symbols.PUSH:
                opened.append(module)
            elif module.name.text == symbols.POP:
                opened.pop().count, module.count = module.count, None
        return list(modules)

    def arrow(self, *parts: Any) -> syntax.Arrow:
        opener, weight, _, arrow, successor, condition = parts
        span = (arrow if opener is None else opener).value.span.to(arrow.value.span)
        return syntax.Arrow(span, arrow.value.text == "=>", weight, successor, condition)

    def let(self, name: syntax.Name, value: syntax.Expression) -> syntax.Let:
        return syntax.Let(name, value)

    def production(self, _label: Any, name: Any, arguments: Any, *parts: Any) -> Any:
        lets = [part for part in parts if isinstance(part, syntax.Let)]
        return syntax.Production(self.module(name, arguments), lets, list(parts[len(lets) :]))

    def interpretation(self, *parts: Any) -> syntax.Interpretation:
        rule = self.production(None, *parts)
        return syntax.Interpretation(rule.head, rule.lets, rule.arrows)

    def filter(self, word: lark.Token, *names: syntax.Name) -> syntax.Filter:
        return syntax.Filter(self.name(word), list(names))

    def event(self, name: syntax.Name, arguments: Any, *parts: Any) -> syntax.Event:
        lets = [part for part in parts if isinstance(part, syntax.Let)]
        arrows = [part for part in parts if isinstance(part, syntax.Arrow)]
        clauses = [part for part in parts if isinstance(part, syntax.Clause)]
        return syntax.Event(self.module(name, arguments), lets, arrows, clauses)

    def clause(self, word: lark.Token, value: Any, per: Any, each: Any) -> syntax.Clause:
        return syntax.Clause(self.name(word), value, per, each)

    def interval(self, low: Any, high: Any) -> syntax.Interval:
        return syntax.Interval(low, high)

    def options(self, *parts: Any) -> list[syntax.Expression]:
        return list(parts[1:-1])

    def param(self, name: syntax.Name, default: syntax.Expression, domain: Any) -> syntax.Param:
        return syntax.Param(name, default, domain)

    def definition(self, name: syntax.Name, *parts: Any) -> syntax.Definition:
        return syntax.Definition(name, [each for each in parts[1:-2] if each], parts[-1])

    def declaration(self, word: lark.Token, *names: syntax.Name) -> syntax.Declaration:
        return syntax.Declaration(word.type == "TERMINAL", list(names))

    def axiom(self, word: lark.Token, successor: list[syntax.Module]) -> syntax.Axiom:
        return syntax.Axiom(word.value.span, successor)

    def clock(self, word: lark.Token, value: syntax.Expression) -> syntax.Clock:
        return syntax.Clock(self.name(word), value)

    def phase(self, name: syntax.Name, word: Any, value: Any, following: Any) -> syntax.Phase:
        until, duration = (None, value) if value and word.type == "FOR" else (value, None)
        return syntax.Phase(name, until, duration, following)

    def declared(self, word: lark.Token, name: syntax.Name, value: Any) -> syntax.Declared:
        return syntax.Declared(word.value.text, name, value)

    def place(self, word: lark.Token, region: Any, apart: Any) -> syntax.Place:
        return syntax.Place(word.value.span, region, apart)

    def field(self, name: syntax.Name, type: Any, default: Any) -> syntax.Field:
        return syntax.Field(name, type, default)

    fields = options

    def message(self, name: syntax.Name, fields: Any, _arrow: Any, replies: Any) -> syntax.Message:
        return syntax.Message(name, fields or [], replies or [])

    def use(self, target: lark.Token) -> syntax.Use:
        word, shipped = target.value, target.type == "NAME"
        return syntax.Use(word.span, word.text if shipped else word.text[1:-1], shipped)


class _NoLexer(lark.lexer.Lexer):
    """Lark wants a lexer, although it is fed its tokens."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, *state: Any) -> Any:
        return iter(())


@functools.cache
def _lark() -> lark.Lark:
    grammar = Path(__file__).with_name("npp.lark").read_text(encoding="utf-8")
    starts = ["statement", "expression", "successor"]
    return lark.Lark(grammar, parser="lalr", lexer=_NoLexer, start=starts, transformer=_Builder())
