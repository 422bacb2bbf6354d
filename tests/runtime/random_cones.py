"""Makes up grammars of cones that lay cable, fork, sprout and retract, by steps or by events.

Answers are written into the terminals `Z` and `X`. Conditions compare them across an odd gap, so
that rounding decides nothing. Only cones move the turtle, so each cone is always a tip.
"""

from reference_events import PLACE, RESTS

OF_POINT = ["position.x", "position.z", "heading.y", "up.x", "path_distance", "last_radius"]
OF_POINT += ["branch_length", "kind", "tag", "branch_age"]
# Where several points sprout at once, these depend on which of them does so first.
OF_TREE = ["order", "since_junction", "tips", "total_length", "count(g)"]
OF_TREE += ["arbor_tips", "arbor_length", "arbor_count(g)"]


class ConeAuthor:
    """What both kinds of grammar are made of."""

    def __init__(self, random):
        self.random, self.pick = random, random.choice
        # Only a few in each grammar, as the engine follows up only what is asked for.
        self.questions = random.sample(OF_POINT + OF_TREE * 2, random.randint(1, 5))
        self.is_crooked = self.sometimes(0.3)

    def sometimes(self, chance):
        return self.random.random() < chance

    def maybe(self, text, chance):
        return text if self.sometimes(chance) else ""

    def number(self, low, high):
        return round(self.random.uniform(low, high), 4)

    def turn(self):
        angles = [self.pick([-1, 1]) * self.number(0.2, 1.2) for _ in range(self.pick([1, 2, 3]))]
        return f"r({', '.join(map(str, angles))})"

    def answers(self):
        return f"Z({', '.join(self.questions)})"

    def spine(self):
        return self.pick(["s", "s(1, 0.2)", "s s", f"[ {self.turn()} s ]"])

    def edge(self, length=None):
        """Return one edge. Most have round lengths, so that retraction can end on a sample."""
        move = f"t({length or self.pick([0.5, 1, 1, 1.5, self.number(0.3, 2)])})"
        if self.is_crooked and self.sometimes(0.3):
            move += f" {self.maybe(self.turn(), 0.7)} t(0.5)"
        marks = self.maybe(f"tag({self.pick([1, 2, 3])})", 0.15)
        # An edge that neither turns nor tapers would be like one that an event had cut.
        radius = f"{self.number(0.5, 1.5)}"
        turn = self.turn() if self.sometimes(0.7) or length else ""
        return f"{marks} {turn} {move} u'({radius}) {self.maybe(self.spine(), 0.2)}"

    def branch(self, cone, inside=""):
        start = self.maybe("S'", 0.5) + self.maybe(f" J''({self.pick([5, 6])})", 0.1)
        return f"[ {inside} {self.turn()} {start} {self.edge()} {cone} ]"

    def fork(self, cone, inside=""):
        """Return a fork of two or three, of which the last may go on without a bracket."""
        first = self.branch(cone() if self.sometimes(0.9) else "λ", inside)
        third = self.maybe(self.branch(cone()), 0.2)
        straight_on = self.maybe("S'", 0.5) + f" {self.edge()} {cone()}"
        return f"J' {first} {third} {self.pick([self.branch(cone()), straight_on])}"

    def stems(self, cone):
        def stem(kind):
            cable = " ".join(self.edge() for _ in range(self.pick([1, 2, 3])))
            tip = self.fork(cone) if self.sometimes(0.5) else cone()
            return f"J''({kind}) {self.turn()} t(2) u'(1.6) {cable} {tip}"

        stems = [f"[ {stem(kind)} ]" for kind in range(2, self.pick([3, 4, 4]))]
        return " ".join(["G(2)", *stems, self.maybe(stem(4), 0.4)])


def tidy(lines):
    lines = [line for each in lines for line in each.splitlines() if line.strip()]
    return "\n".join("  " * line.startswith(" ") + " ".join(line.split()) for line in lines)


class RetractionAuthor(ConeAuthor):
    """Cones that draw in each step whether to advance, fork or retract."""

    def cone(self):
        return self.pick(["g", "g", "h"])

    def length(self):
        lengths = ["choice(0, 0.5, 1, 1.5, 2)", "choice(0.5, 1, 3)", "uniform(0, 1)", "1"]
        # The last two reach exactly to the last junction and to the stem's first sample.
        return self.pick([*lengths, "uniform(0, 4)", "d", "since_junction", "path_distance"])

    def advance(self):
        edge = self.edge(self.pick([None, None, "uniform(0.2, 2)", "choice(0.5, 1)", "0.1 + d"]))
        # A live module on the way is erased with it. One in a bracket of its own is a fork.
        extra = self.pick(["", "", "", self.answers(), "Q", "[ λ ]", "[ Q ]", "J' [ Bud ]"])
        return f"{extra} {edge}"

    def retraction(self):
        back = self.pick([f"retract({self.length()})"] * 3 + ["Back(d)"])
        before = self.pick(["", "", "", self.advance(), f"retract({self.length()})"])
        after = self.pick(["", "", "Now", "Now", self.answers(), self.advance()])
        return f"{before} {back} {after} {self.cone()}"

    def production(self, symbol):
        test = self.pick(["path_distance < 4.3719", "order < 2", "tips > 2", "step > 1"])
        return f"""{symbol}
            let d = {self.pick(["uniform(0, 2)", "choice(0.5, 1)", "abs(normal(0, 1))"])}
            -({self.number(0.15, 0.3)})-> {self.retraction()}
            -({self.number(0.05, 0.2)})-> {self.retraction()} | {test}
            -({self.number(0.1, 0.3)})-> {self.advance()} {self.fork(self.cone)}
            -(0.1)-> {self.maybe(self.answers(), 0.5)} {self.cone()}
            -> {self.advance()} {self.cone()}"""

    def grammar(self):
        return tidy(
            [
                "terminal Z",
                f"axiom {self.stems(self.cone)}",
                self.production("g"),
                self.production("h"),
                f"Back(x) => retract(x) {self.maybe('Now', 0.5)}",
                f"Now => {self.answers()}",
                f"Q -(0.3)-> {self.answers()} Q -> Q",
                f"Bud -(0.4)-> {self.turn()} {self.edge()} g -> Bud",
            ]
        )


class EventAuthor(ConeAuthor):
    """Cones whose only chance lies in their events, which keep the records that a replay needs.

    Cones `g` move in each part of a step, or only at its end, or never. Cones `h` pause or shrink.
    """

    def __init__(self, random, retracts):
        super().__init__(random)
        self.retracts, self.count = retracts, 0
        self.pace = self.pick(["each part", "each part", "whole steps", "never"])

    def cone(self, parent="x"):
        """Return a new cone, with a label that no other has."""
        return f"g(0.9 * ({parent}) + {self.random.random():.9f})"

    def record(self, arrow, label, questions, draws=True):
        first = f"{self.count}, {arrow}, time, {'d' if draws else 0}, {label}"
        return f"X({', '.join([first, PLACE, *questions])})"

    def of_time(self):
        return self.pick(["1 + sin(3 * time)", "2 * exp(-time)", "2 if time > 1.3 else 0.3"])

    def of_totals(self, per):
        of_arbor = ["kind / 3", "2 / (1 + arbor_tips)", "5 / (2 + arbor_length)"] * (per == "arbor")
        return self.pick(["3 / (1 + tips)", "9 / (4 + total_length)", *of_arbor])

    def of_place(self):
        return self.pick(
            [
                "path_distance / (1 + path_distance)",
                "1 + cos(position.x)",
                "2 / (1 + order)",
                "1 + heading.y / 2",
                "1 + sin(time + since_junction)",
                "2 * exp(-branch_age)",
            ]
        )

    def clock(self, rate, scale=1, picks=(1, 1, 2, 3)):
        """Return a clock and how many it picks. `scale` takes account of the number of sites."""
        per = self.pick([None, None, "arbor", "neuron"])
        factors = [self.of_time(), self.of_totals(per), *[self.of_place()] * 2 * (per is None)]
        factors = "".join(
            f" * ({each})" for each in self.random.sample(factors, self.pick([0, 1, 2]))
        )
        if per is None:
            return f"rate {round(rate * scale, 4)}{factors}", 1
        pick = self.pick(picks)
        weight = self.maybe(f"weight {self.of_place()}", 0.7)
        return f"rate {rate}{factors} per {per} {weight} {f'pick {pick}' * (pick > 1)}", pick

    def event(self, head, clock, successors, condition, draws=True):
        """The successors are functions of their arrow's number."""
        lines = [f"event {head}", "  let d = uniform(0.3, 1.5)" * draws, f"  {clock}"]
        for at, successor in enumerate(successors):
            arrow = "->" if at == len(successors) - 1 else f"-({self.number(0.3, 0.7)})->"
            lines.append(f"  {arrow} {successor(at)} {condition and '| ' + condition}")
        self.count += 1
        return "\n".join(lines)

    def on_cones(self):
        def successor(arrow):
            record = self.record(arrow, "x", [*self.questions, "age"])
            edge = self.edge("0.1 + age" if self.pace == "whole steps" else "d")
            fork = f"{edge} {self.fork(self.cone, record)}"
            return self.pick([fork, fork, f"{record} {edge} g(x)", f"[ {record} ] h(x)"])

        clock, tests = self.clock(0.6, 0.5)[0], ["", "", "order < 2", "path_distance < 5.3719"]
        # A shared clock whose modules wait for a time may cut steps before that.
        test = self.pick(tests + ["time > 0.7"] * (" per " not in clock))
        return self.event("g(x)", clock, [successor] * self.pick([1, 2]), test)

    def waking(self):
        def successor(arrow):
            return f"[ {self.record(arrow, 'x', [*self.questions, 'age'])} ] g(x)"

        is_still = not (self.retracts and self.pace != "never")
        clock = self.pick([self.clock(1)[0], *["rate 2 * age"] * is_still])
        return self.event("h(x)", clock, [successor], "")

    def retraction(self):
        def successor(arrow):
            lengths = [
                "1",
                "0.5",
                "1.5 + sin(9 * time + x)",
                "0.4 * path_distance",
                "since_junction",
            ]
            record = self.record(arrow, "x", self.questions, draws=False)
            after = self.pick(["", "Now", self.edge()])
            return f"retract({self.pick(lengths)}) [ {record} ] {after} g(x)"

        test = self.pick(["", "", "order > 0"])
        return self.event("g(x)", self.clock(1.5, 0.6)[0], [successor], test, draws=False)

    def on_cable(self, head, each_step=False):
        # A crooked edge is written differently for each order in which its points are cut.
        picks = (1,) if self.is_crooked else (1, 1, 2)
        clock, pick = self.clock(0.9, 0.12, picks)
        if each_step:
            clock, pick = f"rate 0.1 * ({self.pick([1, self.of_place()])}) each step", None
        own = "until_junction" if head == "cable" else "children"
        questions = [each for each in self.questions if pick == 1 or each in OF_POINT]
        questions += ["own"] * (pick == 1)
        tests = ["", "", "path_distance > 1.3719", "kind < 4"]
        if pick == 1:
            tests += ["since_junction > 0.3719", "until_junction > 0.6281"] * (head == "cable")
            tests += ["children == 1"] * 2 * (head == "sample")
        test = self.pick(tests)
        # A stem's first sample has no edge to head along. The condition asks for the let, so that
        # it is worked out before the edge is cut.
        sure = ["path_distance > 0"] * (head == "sample") + ["own >= 0"] * (pick == 1)
        test = " and ".join(filter(None, [test, *sure]))

        def successor(arrow):
            record = self.record(arrow, 0, questions)
            cone = self.cone("time + position.x + 0.7 * position.y")
            # Two branches from one sample must part, or their places would not tell them apart.
            side = "J' " + self.branch(cone, f"{record} r(d)") + self.maybe(" S'", 0.3)
            return self.pick([side, side, side, f"{self.spine()} [ {record} ]"])

        clock = f"let own = {own} {clock}" if pick == 1 else clock
        return self.event(head, clock, [successor] * self.pick([1, 1, 2]), test)

    def productions(self):
        if self.pace == "never":
            return []
        speed, answers = self.number(0.5, 1.5), self.maybe("Z(time, dt, step, age)", 0.3)
        if self.pace == "whole steps":
            passed, test = "(age + dt)", f"ends_step and {RESTS}"
        else:
            passed, test = "dt", RESTS
        lines = [f"g(x) -> {answers} {self.edge(f'{speed} * {passed}')} g(x) | {test}"]
        return lines + [f"h(x) -> retract(1.3 * {passed}) h(x) | {test}"] * self.retracts

    def phase_lines(self):
        duration = self.pick([0.75, 1, 1.25])
        until = self.pick(["tips > 4", "total_length > 14.3719", "time > 1.1", "count(X) > 2"])
        return self.pick(
            [
                [""],
                [""],
                [f"phase a for {duration}", "phase b"],
                [f"phase a for {duration}", "phase b for 0.625 then a"],
                [f"phase a until {until}", f"phase b for {duration}", "phase c"],
            ]
        )

    def grammar(self):
        lines = ["terminal X Z L", "nonterminal g h", f"dt {self.pick([0.5, 1, 1])}"]
        # Where no cut can be missed, the engine is left free to pass over steps.
        logs = self.retracts or self.pace == "each part"
        lines += [f"axiom {'Log' * logs} {self.stems(lambda: self.cone(0))}"]
        lines += ["Log -> L(time) Log" * logs, f"Now => {self.answers()}"]
        lines += [self.retraction()] if self.retracts else []
        lines += [self.waking()]
        can_scatter = not self.is_crooked
        for phase in self.phase_lines():
            lines += [phase, *self.productions() * (not phase or self.sometimes(0.8))]
            kinds = ["cones", "cable", "sample", *["each step"] * can_scatter]
            for kind in self.random.sample(kinds, self.pick([1, 2, 2, 3])):
                if kind == "cones":
                    lines.append(self.on_cones())
                else:
                    head = "sample" if kind == "sample" else "cable"
                    lines.append(self.on_cable(head, kind == "each step"))
        return tidy(lines)
