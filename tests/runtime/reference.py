"""A slow, obvious rewriter for a part of N++, which shares no code with nlsys.

It copies the whole string at each step, and walks a turtle of rotation matrices from the start.
Expressions are nested tuples that it can both print and evaluate.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

PREAMBLE = "param n = 1\nparam x = 0.5\nterminal Z\ndef twice(v) = v + v + uniform(0, 1)\n"
INTERPRETATION = "interpret Y(x) -> r(x, 0.3) [ t(2) u'(1) ] t(0.5 + heading.y)"
OUTSIDE = {"n": 1, "x": 0.5}
AXES = {"heading": 0, "left": 1, "up": 2}
VOLATILE = {"uniform", "normal", "bernoulli", "choice", "twice", "query", "ask", "step"}
BINARY = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "<": lambda a, b: a < b,
    ">=": lambda a, b: a >= b,
    "==": lambda a, b: a == b,
}
CALLS = {"min": min, "max": max, "sin": math.sin, "abs": abs, "vec": lambda *v: np.array(v, float)}


class TooLong(Exception):
    pass


class WrongWeights(Exception):
    pass


@dataclass
class Item:
    """A module, or with `inner` a bracket. `how` is 'toward' or 'axis' for those forms of r."""

    symbol: str
    args: tuple = ()
    count: object = None
    inner: list | None = None
    how: str = ""


@dataclass
class Arrow:
    weight: object
    successor: list
    condition: object


@dataclass
class Production:
    head: tuple
    lets: dict
    arrows: list
    left: list = field(default_factory=list)
    right: list = field(default_factory=list)


@dataclass
class Grammar:
    axiom: list
    rules: dict
    immediate: set
    filter: tuple = ()
    """The word `ignore` or `consider`, and symbols."""
    interprets: bool = False


@dataclass
class Module:
    symbol: str
    args: list = field(default_factory=list)
    settled: bool = False
    born: int = 0


def show(node):
    if not isinstance(node, tuple):
        return node if isinstance(node, str) else f"({node!r})"
    name, *parts = node
    if name in ("query", "ask", "step"):
        return ".".join(parts) or name
    parts = [show(part) for part in parts]
    if name == "if":
        return f"({parts[1]} if {parts[0]} else {parts[2]})"
    if name in (*BINARY, "and", "or"):
        return f"({parts[0]} {name} {parts[1]})"
    return f"(not {parts[0]})" if name == "not" else f"{name}({', '.join(parts)})"


def show_items(items):
    words = []
    for item in items:
        labels = {"": ["", "", ""], "toward": ["toward="], "axis": ["axis=", "angle="]}[item.how]
        args = ", ".join(label + show(arg) for label, arg in zip(labels, item.args, strict=False))
        word = item.symbol + (f"({args})" if args else "")
        word = word if item.inner is None else f"[ {show_items(item.inner)} ]"
        words.append(word + ("" if item.count is None else f"{{{show(item.count)}}}"))
    return " ".join(words)


def text_of(grammar):
    lines = [PREAMBLE + f"axiom {show_items(grammar.axiom)}", " ".join(grammar.filter)]
    lines += [INTERPRETATION] * grammar.interprets
    for symbol, productions in grammar.rules.items():
        sign = "=>" if symbol in grammar.immediate else "->"
        for production in productions:
            left = f"{show_items(production.left)} < " * bool(production.left)
            right = f" > {show_items(production.right)}" * bool(production.right)
            lines.append(f"{left}{symbol}({', '.join(map(str, production.head))}){right}")
            lines += [f"  let {name} = {show(value)}" for name, value in production.lets.items()]
            for arrow in production.arrows:
                weight = "" if arrow.weight is None else f"-({show(arrow.weight)})"
                condition = "" if arrow.condition is None else f" | {show(arrow.condition)}"
                lines.append(f"  {weight}{sign} {show_items(arrow.successor)}{condition}")
    return "\n".join(lines)


def rotation(axis, angle):
    """Rodrigues' formula."""
    x, y, z = np.array(axis, float) / np.linalg.norm(axis)
    k = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + math.sin(angle) * k + (1 - math.cos(angle)) * k @ k


@lru_cache(4096)
def turn(*angles):
    """The matrix of a yaw, a pitch and a roll. Every walk of a string meets the same turns."""
    matrix = np.eye(3)
    for axis, angle in zip(np.eye(3)[::-1], angles, strict=False):
        matrix = matrix @ rotation(axis, angle)
    return matrix


LENGTHS = ("path_distance", "branch_length", "since_junction")
START = dict.fromkeys([*LENGTHS, "kind", "order", "last_radius", "soma_position.y", "born"], 0)
START |= {"arbor": None, "sample": None, "tag": 0}


def carried(path, module, position):
    """Return what the turtle carries, once it has passed a module."""
    if module.symbol == "u'":
        edge = math.dist(position, path["sample"][1]) if path["sample"] else 0
        path = path | {name: path[name] + edge for name in LENGTHS}
        return path | {"last_radius": module.args[0], "sample": (id(module), position)}
    match module.symbol:
        case "[":
            return path | {"branch_length": 0, "born": module.born}
        case "J'":
            return path | {"order": path["order"] + 1, "since_junction": 0}
        case "J''":
            return path | {"kind": sum(module.args), "arbor": id(module)}
        case "G":
            return path | {"soma_position.y": position[1]}
        case "tag":
            return path | {"tag": module.args[0]}
    return path


def totals_of(string):
    """Return the answers about the neuron, by None, and about each arbor, by a tuple."""
    turtle, totals, tips = Turtle(), defaultdict(Counter), {}
    for module in string:
        before = turtle.state[2]
        turtle.follow(module)
        path = turtle.state[2]
        totals[None][f"count({module.symbol})"] += 1
        totals[path["arbor"],][f"arbor_count({module.symbol})"] += 1
        if module.symbol == "u'":
            totals[None]["total_length"] += path["path_distance"] - before["path_distance"]
            totals[path["arbor"],]["arbor_length"] += (
                path["path_distance"] - before["path_distance"]
            )
            tips.pop(before["sample"] and before["sample"][0], None)
            tips[id(module)] = path["arbor"]
    for arbor in tips.values():
        totals[None]["tips"] += 1
        totals[arbor,]["arbor_tips"] += 1
    return totals


class Turtle:
    """A position, a matrix whose columns are H, L and U, and what it carries along its path."""

    def __init__(self, state=None):
        self.state, self.stack = state or (np.zeros(3), np.eye(3), START), []
        self.points = []

    def follow(self, module):
        if module.symbol == "Y":
            for each in [("r", [*module.args, 0.3]), ("[",), ("t", [2]), ("u'", [1]), ("]",)]:
                self.follow(Module(*each))
            module = Module("t", [0.5 + self.state[1][1, 0]])
        self.points += [self.state[0]] * (module.symbol == "u'")
        position, axes, path = self.state
        if module.symbol == "[":
            self.stack.append(self.state)
        self.state = position, axes, carried(path, module, position)
        if module.symbol == "t":
            self.state = position + module.args[0] * axes[:, 0], axes, path
        elif module.symbol == "r":
            self.state = position, axes @ turn(*module.args), path
        elif module.symbol == "]":
            self.state = self.stack.pop()

    def turn_for(self, how, vector, angle=None):
        x, y, z = local = self.state[1].T @ vector
        if how == "toward":
            return [math.atan2(y, x), math.atan2(-z, math.hypot(x, y))]
        m = rotation(local, angle)
        return [math.atan2(m[1, 0], m[0, 0]), -math.asin(m[2, 0]), math.atan2(m[2, 1], m[2, 2])]


def as_tree(string):
    """Return the string as a list of modules, in which each branch is a list of its own."""
    branches = [[]]
    for module in string:
        if module.symbol == "[":
            branches[-1].append([])
            branches.append(branches[-1][-1])
        elif module.symbol == "]":
            branches.pop()
        else:
            branches[-1].append(module)
    return branches[0]


def surroundings(branch, is_seen, ancestors=()):
    """Yield each module's id, with its ancestors and with the rest of its branch."""
    for at, node in enumerate(branch):
        if isinstance(node, list):
            yield from surroundings(node, is_seen, ancestors)
        else:
            yield id(node), (ancestors, branch[at + 1 :])
            ancestors += (node,) * is_seen(node)


def taken(item, module):
    """Return the names that a module of a context gets, or None if it is another."""
    if item.symbol != module.symbol:
        return None
    return dict(zip(item.args, [*module.args, 0, 0], strict=False))


def match_right(items, branch, is_seen):
    names, rest = {}, [node for node in branch if isinstance(node, list) or is_seen(node)]
    for item in items:
        while item.inner is None and rest and isinstance(rest[0], list):
            rest.pop(0)
        if not rest or isinstance(node := rest.pop(0), list) != (item.inner is not None):
            return None
        found = taken(item, node) if item.inner is None else match_right(item.inner, node, is_seen)
        if found is None:
            return None
        names |= found
    return names


def uncut(string):
    """Leave out each `%`, with the rest of its branch."""
    kept, depth = [], None
    for module in string:
        if depth is None and module.symbol == "%":
            depth = 0
        elif depth is not None:
            depth += (module.symbol == "[") - (module.symbol == "]")
            depth = None if depth < 0 else depth
        kept += [module] * (depth is None)
    return kept


@dataclass
class Application:
    names: dict
    lets: dict
    place: tuple
    age: int = 0


class Rewriter:
    def __init__(self, grammar, seed):
        self.grammar, self.step, self.written = grammar, 0, 0
        self.totals, self.born = totals_of([]), 0
        self.around, self.matches, self.cut = {}, 0, 0
        self.random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))

    def value(self, node, at, place=None):
        place = place or at.place
        if isinstance(node, str):
            if node not in at.names:
                at.names[node] = self.value(at.lets[node], at)
            return at.names[node]
        if not isinstance(node, tuple):
            return node
        name, *parts = node

        def part(index):
            return self.value(parts[index], at, place)

        if name == "query":
            vector = place[0] if parts[0] == "position" else place[1][:, AXES[parts[0]]]
            return vector["xyz".index(parts[1])]
        if name == "ask":
            return self.answer(parts[0], at, place[2])
        lazy = {
            "step": lambda: self.step,
            "if": lambda: part(1) if part(0) else part(2),
            "and": lambda: part(0) and part(1),
            "or": lambda: part(0) or part(1),
            "not": lambda: not part(0),
            "choice": lambda: part(int(self.random.random() * len(parts))),
        }
        if name in lazy:
            return lazy[name]()
        eager = {
            "uniform": lambda a, b: a + (b - a) * self.random.random(),
            "normal": lambda mean, sd: mean + sd * self.random.standard_normal(),
            "bernoulli": lambda p: self.random.random() < p,
            "twice": lambda v: v + v + self.random.random(),
        }
        return (eager | BINARY | CALLS)[name](*map(part, range(len(parts))))

    def answer(self, question, at, path):
        if question in path:
            return path[question]
        if question.endswith("age"):
            return at.age if question == "age" else max(self.step - path["born"], 0)
        return self.totals[(path["arbor"],) if "arbor" in question else None][question]

    def is_seen(self, module):
        word, *symbols = self.grammar.filter or ["ignore"]
        return (module.symbol in symbols) == (word == "consider")

    def context(self, production, module):
        ancestors, rest = self.around[id(module)]
        if len(ancestors) < len(production.left):
            return None
        found = list(map(taken, reversed(production.left), reversed(ancestors)))
        found.append(match_right(production.right, rest, self.is_seen))
        if None in found:
            return None
        self.matches += 1
        return {name: value for names in found for name, value in names.items()}

    def offers(self, module, place):
        """Yield each arrow whose head matches, with the names that it sees.

        Without a place, any context might match.
        """
        for production in self.grammar.rules.get(module.symbol, []):
            pairs = list(zip(production.head, module.args, strict=True))
            if all(isinstance(wanted, str) or wanted == value for wanted, value in pairs):
                age = max(self.step - module.born, 0)
                has_context = place and (production.left or production.right)
                around = self.context(production, module) if has_context else {}
                if around is not None:
                    at = Application(OUTSIDE | dict(pairs) | around, production.lets, place, age)
                    yield from ((arrow, at) for arrow in production.arrows)

    def choose(self, module, place):
        weighted, plain = [], None
        for arrow, at in self.offers(module, place):
            if arrow.condition is None or self.value(arrow.condition, at):
                if arrow.weight is None:
                    plain = arrow, at
                    break
                weighted.append((self.value(arrow.weight, at), (arrow, at)))
        if not weighted:
            return plain
        total = sum(weight for weight, _ in weighted)
        if total > 1 + 1e-9 or (plain is None and total < 1 - 1e-9):
            raise WrongWeights
        draw = self.random.random()
        for weight, chosen in weighted:
            if (draw := draw - weight) < 0:
                return chosen
        return plain

    def is_volatile(self, node, at):
        if isinstance(node, tuple):
            return node[0] in VOLATILE or any(self.is_volatile(part, at) for part in node[1:])
        is_of_context = isinstance(node, str) and node.startswith("c")
        return is_of_context or (node in at.lets and self.is_volatile(at.lets[node], at))

    def answers(self, node, at):
        """Return the set of values that a condition could ever have."""
        if node is None or not self.is_volatile(node, at):
            return {node is None or bool(self.value(node, at))}
        if node[0] == "not":
            return {not answer for answer in self.answers(node[1], at)}
        if node[0] in ("and", "or"):
            join, lefts = all if node[0] == "and" else any, self.answers(node[1], at)
            return {join((a, b)) for a in lefts for b in self.answers(node[2], at)}
        return {True, False}

    def could_change(self, module):
        offers = self.offers(module, None)
        return module.symbol == "%" or any(
            True in self.answers(arrow.condition, at) for arrow, at in offers
        )

    def write(self, items, at, turtle, immediate):
        for item in items:
            place = turtle.state if immediate else None
            for _ in range(1 if item.count is None else int(self.value(item.count, at, place))):
                if item.inner is None:
                    yield from self.module(item, at, turtle, immediate)
                else:
                    yield self.put(Module("["), turtle)
                    yield from self.write(item.inner, at, turtle, immediate)
                    yield self.put(Module("]"), turtle)

    def module(self, item, at, turtle, immediate):
        args = [self.value(arg, at, turtle.state if immediate else None) for arg in item.args]
        module = Module(item.symbol, turtle.turn_for(item.how, *args) if item.how else args)
        module.born = self.born
        chosen = item.symbol in self.grammar.immediate and self.choose(module, turtle.state)
        if chosen:
            yield from self.write(chosen[0].successor, chosen[1], turtle, True)
        else:
            yield self.put(module, turtle)

    def put(self, module, turtle):
        self.written += 1
        if self.written > 2000:
            raise TooLong
        module.born = self.born
        turtle.follow(module)
        return module

    def grow(self, steps):
        turtle = Turtle()
        outside = Application(dict(OUTSIDE), {}, turtle.state)
        string = list(self.write(self.grammar.axiom, outside, turtle, True))
        for self.step in range(steps):
            turtle, following = Turtle(), []
            self.totals, self.born = totals_of(string), self.step + 1
            self.around = dict(surroundings(as_tree(string), self.is_seen))
            self.cut += len(string) - len(uncut(string))
            for module in uncut(string):
                chosen = not module.settled and self.choose(module, turtle.state)
                if chosen:
                    immediate = module.symbol in self.grammar.immediate
                    own = Turtle(turtle.state)
                    following += self.write(chosen[0].successor, chosen[1], own, immediate)
                else:
                    module.settled = not self.could_change(module)
                    following.append(module)
                turtle.follow(module)
            string = following
        return string
