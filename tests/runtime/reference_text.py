"""Reads the plainly written grammars that the slow rewriter grows in time.

It knows no comments, params, defs, counts or contexts, and a head holds only names. Expressions
are left as text, for Python to evaluate: its operators are those of N++, but for the power.
"""

import re
from dataclasses import dataclass, field
from functools import cache

CLAUSE = re.compile(r"\s(let|rate|weight|pick|->|=>|-\(\S.*?\)->)(?=\s|$)")
PHASE = re.compile(r"phase (\w+)(?: for (\S+)| until (.+?))?(?: then (\w+))?")


@dataclass
class Arrow:
    chance: str | None
    successor: list
    """Pairs of a symbol and the texts of its arguments. Each bracket is one of them."""
    condition: str


@dataclass(eq=False)
class Rule:
    """A production, or with a `rate` an event."""

    symbol: str
    head: list
    phase: str | None
    lets: dict = field(default_factory=dict)
    arrows: list = field(default_factory=list)
    is_immediate: bool = False
    rate: str | None = None
    per: str | None = None
    each_step: bool = False
    weight: str = "1"
    pick: int = 1


@dataclass
class Phase:
    name: str | None
    duration: str | None = None
    until: str | None = None
    then: str | None = None


@dataclass
class Script:
    axiom: list = field(default_factory=list)
    dt: float = 1
    productions: list = field(default_factory=list)
    events: list = field(default_factory=list)
    phases: list = field(default_factory=list)


@cache
def code_of(expression):
    python = re.sub(r"count\((\w+)\)", r"count('\1')", expression.replace("^", "**"))
    return compile(python, expression, "eval")


def split(text, separator):
    """Split only outside parentheses."""
    pieces, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == separator and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece.strip() for piece in pieces if piece.strip()]


def modules_of(text):
    words = [word.partition("(") for word in split(text, " ")]
    return [(symbol, split(rest[:-1], ",")) for symbol, _, rest in words]


def rule_of(statement, phase):
    head, *clauses = CLAUSE.split(statement)
    rule = Rule(*modules_of(head)[0], phase)
    for word, text in zip(clauses[::2], map(str.strip, clauses[1::2]), strict=True):
        if word == "let":
            name, value = text.split(" = ")
            rule.lets[name] = value
        elif word == "rate":
            match = re.fullmatch(r"(.+?)(?: per (\w+))?( each step)?", text)
            rule.rate, rule.per, rule.each_step = match[1], match[2], bool(match[3])
        elif word == "weight":
            rule.weight = text
        elif word == "pick":
            rule.pick = int(text)
        else:
            successor, _, condition = text.partition("|")
            arrow = Arrow(word[2:-3] or None, modules_of(successor), condition.strip() or "True")
            rule.arrows.append(arrow)
            rule.is_immediate = word == "=>"
    return rule


def read(text):
    """A statement starts in the first column, and goes on over indented lines."""
    script, phase = Script(), None
    for statement in re.sub(r"\n +", " ", text).strip().splitlines():
        word, _, rest = statement.strip().partition(" ")
        if word == "axiom":
            script.axiom = modules_of(rest)
        elif word == "dt":
            script.dt = float(rest)
        elif word == "phase":
            script.phases.append(Phase(*PHASE.fullmatch(statement).groups()))
            phase = script.phases[-1].name
        elif word == "event":
            script.events.append(rule_of(rest, phase))
        elif word not in ("", "terminal", "nonterminal"):
            script.productions.append(rule_of(statement, phase))
    return script
