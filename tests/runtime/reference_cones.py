"""A slow, obvious rewriter for cones that retract, and for the successors of events.

Unlike the plain one it changes its list in place, since a cone erases what was written before
it. It still walks the whole string before each part of a step, and keeps nothing up.
"""

import math
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import reference_cable as cable
from reference import AXES, Turtle, totals_of
from reference_cable import Module
from reference_text import Rule, code_of

FUNCTIONS = {"sin": math.sin, "cos": math.cos, "exp": math.exp, "sqrt": math.sqrt}


class OpenOrder(Exception):
    """The result depends on an order of cones that the manual does not give."""


class Vector(NamedTuple):
    x: float
    y: float
    z: float


class Site(NamedTuple):
    """A module, or with a fraction that point of the edge which ends at it."""

    module: Module
    fraction: float | None = None


class Survey:
    """The string as it stood before a step or an event."""

    def __init__(self, string):
        self.string, turtle = list(string), Turtle()
        for module in string:
            module.place = turtle.state
            turtle.follow(module)

    @cached_property
    def totals(self):
        return totals_of(self.string)


class Scope(dict):
    """The names that a rule sees at one site. Lets and queries are worked out when asked for."""

    def __init__(self, grower, rule, site):
        super().__init__(zip(rule.head, site.module.args, strict=False))
        self.grower, self.rule, self.site, self.place = grower, rule, site, site.module.place
        if site.fraction is not None:
            self.place = cable.place_at(*site)
        self.own_place = self.place

    def value(self, expression, place=None):
        before, self.place = self.place, place or self.own_place
        value = eval(code_of(expression), FUNCTIONS, self)
        self.place = before
        return value

    def __missing__(self, name):
        grower, (position, axes, path) = self.grower, self.place
        if name in self.rule.lets:
            self[name] = self.value(self.rule.lets[name])
            return self[name]
        if name in path:
            return path[name]
        match name:
            case "time" | "dt" | "step" | "ends_step":
                return getattr(grower, name)
            case "age":
                return max(grower.time - self.site.module.born, 0)
            case "branch_age":
                return max(grower.time - path["born"], 0)
            case "position":
                return Vector(*position)
            case "heading" | "left" | "up":
                return Vector(*axes[:, AXES[name]])
            case "tips" | "total_length":
                return grower.survey.totals[None][name]
            case "arbor_tips" | "arbor_length":
                return grower.survey.totals[path["arbor"],][name]
            case "count":
                return lambda symbol: grower.survey.totals[None][f"count({symbol})"]
            case "arbor_count":
                totals = grower.survey.totals[path["arbor"],]
                return lambda symbol: totals[f"arbor_count({symbol})"]
            case "children":
                string = grower.survey.string
                return cable.children(string, string.index(self.site.module))
            case "until_junction":
                return cable.until_junction(grower.survey.string, *self.site)
            case "uniform":
                return lambda a, b: a + (b - a) * grower.random.random()
            case "normal":
                return lambda mean, sd: mean + sd * grower.random.standard_normal()
            case "choice":
                return lambda *values: values[int(grower.random.random() * len(values))]
        raise KeyError(name)

    def offers(self):
        """Return the arrows whose conditions hold, up to the first plain one."""
        arrows = []
        for arrow in self.rule.arrows:
            if self.value(arrow.condition):
                arrows.append(arrow)
                if arrow.chance is None:
                    break
        return arrows

    def choose(self):
        arrows = self.offers()
        chances = [self.value(arrow.chance) for arrow in arrows if arrow.chance]
        draw = self.grower.random.random() if chances else 0
        for arrow, chance in zip(arrows, [*chances, math.inf], strict=False):
            if (draw := draw - chance) < 0:
                return arrow
        return None


def are_alike(found, expected):
    return [each.symbol for each in found] == [each.symbol for each in expected] and np.allclose(
        [x for each in found for x in each.args], [x for each in expected for x in each.args]
    )


class Grower:
    """Grows a script step by step. A symbol has at most one production in each phase."""

    def __init__(self, script, seed):
        self.script, self.seen = script, Counter()
        self.random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        self.phase = script.phases[0] if script.phases else None
        self.time, self.step, self.dt, self.ends_step = 0, 0, script.dt, True
        self.with_rules = {rule.symbol for rule in script.productions + script.events}
        self.string, self.survey = [], Survey([])
        self.born, self.is_late, self.turtle = 0, False, Turtle()
        self.open_gap(0)
        self.write(script.axiom, self.outside(), is_immediate=True)
        self.close_gap()
        self.survey = Survey(self.string)

    def outside(self):
        """Return the scope of what belongs to no module."""
        return Scope(self, Rule("", [], None), Site(Module("", place=Turtle().state)))

    def applies(self, rule):
        return rule.phase is None or rule.phase == self.phase.name

    def production(self, symbol):
        rules = self.script.productions
        return next((rule for rule in rules if rule.symbol == symbol and self.applies(rule)), None)

    def open_gap(self, at):
        self.gap = Module("gap")
        self.string.insert(at, self.gap)

    def close_gap(self):
        if self.gap in self.string:
            self.string.remove(self.gap)

    def put(self, symbol, args):
        has_rules = symbol in self.with_rules
        module = Module(symbol, args, self.born, self.turtle.state, has_rules, self.is_late)
        self.string.insert(self.string.index(self.gap), module)
        self.turtle.follow(module)
        return module

    def write(self, successor, scope, is_immediate=False):
        """Return False if the branch has vanished, which drops the rest of the successor."""
        for symbol, texts in successor:
            args = [
                scope.value(text, self.turtle.state if is_immediate else None) for text in texts
            ]
            rule = self.production(symbol)
            if symbol == "retract":
                goes_on = self.retract(*args)
            elif rule and rule.is_immediate:
                inner = Scope(self, rule, Site(Module(symbol, args, self.born, self.turtle.state)))
                goes_on = self.write(inner.choose().successor, inner, is_immediate=True)
            else:
                goes_on = self.put(symbol, args)
            if not goes_on:
                return False
        return True

    def retract(self, length):
        if length == 0:
            return True
        outcome = cable.retract(self.string, self.gap, length, self.seen)
        if outcome:
            self.turtle = Turtle(outcome[0])
            for module in outcome[1]:
                self.put(*module)
        return outcome is not None

    def replace(self, scope, arrow, is_late):
        """Write an arrow's successor in the place of the scope's module."""
        at = self.string.index(scope.site.module)
        del self.string[at]
        self.turtle, self.is_late = Turtle(scope.place), is_late
        self.open_gap(at)
        self.write(arrow.successor, scope)
        self.close_gap()

    def insert(self, scope, arrow):
        """Write an arrow's successor at the scope's point of the cable, or behind its sample."""
        (sample, fraction), self.is_late, rest = scope.site, True, []
        if scope.rule.symbol == "sample":
            self.turtle = Turtle(sample.place)
            self.turtle.follow(sample)
            self.open_gap(self.string.index(sample) + 1)
        else:
            place, near, rest = cable.open_edge(self.string, sample, fraction)
            self.seen["cut a crooked edge" if len(near) == 3 else "cut a straight edge"] += 1
            self.turtle = Turtle(place)
            self.open_gap(self.string.index(sample))
            [self.put(*module) for module in near][-1].is_cut = True
        self.write(arrow.successor, scope)
        for module in rest:
            self.put(*module)
        self.close_gap()

    def in_any_order(self, action, first, others):
        """Act on the first ones in turn, and then on the others, whose order must not matter."""
        string, seen = list(self.string), self.seen.copy()
        places = [module.place for module in string]
        for each in first + others:
            action(each)
        if len(others) > 1 and self.seen["vanished at a fork"] > seen["vanished at a fork"]:
            result, self.string, self.seen = self.string, string, seen
            for module, place in zip(string, places, strict=True):
                module.place = place
            for each in first + others[::-1]:
                action(each)
            if not are_alike(self.string, result):
                raise OpenOrder
        self.survey = Survey(self.string)

    def rewrite(self, module):
        # A live module that a cone has erased in this step is gone.
        if module in self.string:
            scope = Scope(self, self.production(module.symbol), Site(module))
            if arrow := scope.choose():
                self.replace(scope, arrow, module.is_late)

    def take_part(self, end, ends_step):
        """Rewrite all live modules, for the time from now to the end of a step or of its part."""
        self.dt, self.ends_step, self.born = end - self.time, ends_step, end
        live = [each for each in self.string if each.has_rules and self.production(each.symbol)]
        late = [each for each in live if each.is_late]
        if live:
            self.in_any_order(self.rewrite, [each for each in live if not each.is_late], late)
        self.time = end

    def take_step(self):
        self.take_part((self.step + 1) * self.script.dt, True)
        self.step += 1
