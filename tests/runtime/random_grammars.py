"""Makes up grammars for the slow rewriter.

Every symbol has a whole argument n and a real one x. Only n is ever tested for equality, and reals
are compared across an odd gap, so that rounding in the turtles decides nothing.
"""

from reference import Arrow, Grammar, Item, Production

GAP = 0.3719
SYMBOLS = ("A", "B", "C", "D")
WHOLES = [0, 1, 2, 2, "n", "n", ("max", ("-", "n", 1), 0), ("choice", 0, 1, 2)]
WEIGHTS = [None, 0.1, 0.2, ("*", 0.1, "n"), ("uniform", 0, 0.3)]
COUNTS = [None] * 8 + [0, 2, "n", ("choice", 0, 1, 2)]
QUESTIONS = [
    "kind",
    "order",
    "path_distance",
    "branch_length",
    "since_junction",
    "last_radius",
    "soma_position.y",
    "age",
    "branch_age",
    "tips",
    "total_length",
    "count(A)",
    "count(t)",
    "arbor_tips",
    "arbor_length",
    "arbor_count(B)",
]
BLIND, POSE, EVERYTHING = range(3)


class Author:
    def __init__(self, random, asks, is_rich=False):
        """A rich grammar has contexts and cuts, and perhaps an interpretation."""
        self.is_rich, self.interprets = (
            is_rich,
            is_rich and asks < EVERYTHING and random.random() < 0.6,
        )
        self.pick, self.between, self.asks = random.choice, random.randint, asks > BLIND
        # Only a few in each grammar, as the engine follows up only what is asked for.
        self.questions = random.sample(QUESTIONS, random.randint(1, 5) * (asks == EVERYTHING))
        self.immediate = set(random.sample(SYMBOLS[2:], random.randint(0, 2)))
        self.names, self.symbol, self.weighs = ["x"], None, False

    def real(self, depth=0):
        kinds = ["number", "name", "draw", *["query"] * self.asks, *["call"] * 2 * (depth < 2)]
        match self.pick(kinds + ["ask"] * 3 * bool(self.questions)):
            case "ask":
                return "ask", self.pick(self.questions)
            case "number":
                return self.pick([0, 1, -1, 0.5, -0.7, 1.3, 2])
            case "name":
                return self.pick(self.names)
            case "draw":
                return self.pick([("uniform", -1, 2), ("normal", "x", 0.5), ("step",)])
            case "query":
                return "query", self.pick(["position", "heading", "left", "up"]), self.pick("xyz")
        a, b = self.real(depth + 1), self.real(depth + 1)
        of_two = [(name, a, b) for name in ("+", "-", "min", "max", "choice")]
        of_one = [(name, a) for name in ("sin", "abs", "twice")]
        return self.pick([*of_two, *of_one, ("*", -0.3, a), ("if", self.comparison(2), a, b)])

    def comparison(self, depth):
        return self.pick(["<", ">="]), ("+", "x", GAP), self.real(depth)

    def condition(self, depth=0):
        if depth < 2 and self.between(0, 2) == 0:
            a, b = self.condition(depth + 1), self.condition(depth + 1)
            return self.pick([("and", a, b), ("or", a, b), ("not", a)])
        on_n = self.pick(["<", ">=", "=="]), "n", self.between(0, 2)
        return self.pick([on_n, self.comparison(1), ("bernoulli", 0.6)])

    def item(self, depth):
        kinds = [*SYMBOLS, "t", "t", "r", "r", "u'", "Z", *["["] * 2 * (depth < 2)]
        kinds += ["u'", "u'", "u'", "J'", "J''", "G"] * bool(self.questions)
        kinds += ["Y", "Y"] * self.interprets + ["A", "B", "[" if depth < 2 else "A"] * self.is_rich
        kinds += ["%"] * (self.is_rich and (depth > 0 or not self.between(0, 3)))
        kind = self.pick(kinds + ["toward", "axis"] * self.asks)
        if kind == "%":
            return Item(kind)
        if kind in ("J'", "J''", "G"):
            return Item(kind, () if kind == "J'" else (self.between(5, 7),))
        if kind in SYMBOLS:
            # A `=>` calls another only with a smaller n, and only while n is positive, so it ends.
            shrinks = {self.symbol, kind} <= self.immediate
            return Item(kind, (("-", "n", 1) if shrinks else self.pick(WHOLES), self.real()))
        if kind == "[":
            return Item(kind, inner=self.successor(depth + 1))
        if kind in ("toward", "axis"):
            vector = "vec", ("+", 0.2113, self.real()), -0.4271, 0.3187
            return Item("r", (vector, ("sin", self.real()))[: 1 + (kind == "axis")], how=kind)
        args = tuple(self.real() for _ in range(self.between(1, 3) if kind == "r" else 1))
        return Item(kind, (("abs", *args),) if kind == "u'" else args)

    def successor(self, depth=0):
        items = [self.item(depth) for _ in range(self.between(0, 6 - 2 * depth))]
        for item in items:
            item.count = None if item.symbol == "%" else self.pick(COUNTS)
        return items

    def context(self, has_branches):
        items = []
        for _ in range(self.pick([0, 1, 1, 1, 2])):
            symbol = self.pick(["A", "A", "B", "B", "t", "r", "Z", *"[[" * has_branches])
            if symbol == "[":
                items.append(Item(symbol, inner=self.context(self.between(0, 1))))
                continue
            count = self.between(0, 1 if symbol in ("t", "Z") else 2)
            names = [f"c{len(self.names) + at}" for at in range(count)]
            self.names += names
            items.append(Item(symbol, tuple(names)))
        return items

    def production(self, symbol, is_last):
        self.names, self.symbol, lets, arrows = ["x", "n"], symbol, {}, []
        has_context = (
            self.is_rich and symbol not in self.immediate and not (is_last and self.weighs)
        )
        contexts = [self.context(side) for side in (0, 1)] if has_context else []
        for name in ("p", "q")[: self.between(0, 2)]:
            lets[name] = self.real()
            self.names.append(name)
        count = self.between(1, 3)
        for index in range(count):
            closes = is_last and index == count - 1
            # Weights mostly get a plain arrow after them. The rest test the error.
            is_sure = closes and self.weighs and (symbol not in SYMBOLS or self.between(0, 15))
            condition = None if is_sure else self.pick([None, self.condition(), self.condition()])
            if symbol in self.immediate:
                condition = ("and", (">=", "n", 1), condition) if condition else (">=", "n", 1)
            weight = self.pick(WEIGHTS) if self.weighs and not closes else None
            arrows.append(Arrow(weight, self.successor(), condition))
        heads = [("n", "x")] + ([] if symbol in self.immediate else [(0, "x"), (1, "x")])
        head = heads[0] if is_last else self.pick(heads)
        head = head if symbol in SYMBOLS else ("x",)
        return Production(head, lets, arrows, *contexts)

    def grammar(self):
        start = [Item("A", (2, 0.2)), Item("t", (1,)), Item("B", (1, 1))]
        axiom = [*self.successor(), *start, *self.successor()]
        rules = {}
        for symbol in (
            *SYMBOLS,
            *self.pick([[], ["t"], *[["u'"], ["J''"]] * bool(self.questions)]),
            *["Y"] * (self.interprets and self.between(0, 1)),
        ):
            count, self.weighs = self.between(1, 2 + self.is_rich), self.between(0, 1)
            rules[symbol] = [self.production(symbol, at == count - 1) for at in range(count)]
        filters = [(), ("ignore", "r", "t", "u'", "Z"), ("consider", "A", "B"), ("ignore", "A")]
        filter = self.pick(filters) if self.is_rich else ()
        return Grammar(axiom, rules, self.immediate, filter, self.interprets)
