"""Replays the firings of events in the slow rewriter, and works out how likely they were.

The engine may draw the times and sites of events in any way, so they are taken from it. For that,
a grammar leaves three kinds of evidence:

- Each event's successor holds one record, `X(event, arrow, time, draw, label, ...)`, which goes on
  with the `PLACE` of its site. `draw` is the event's only draw, the let `d`.
- `Log -> L(time) Log` marks the start of each part of a step. A ring may cut a step and leave no
  record, if it finds nothing to pick or if its cone vanishes.
- A cone's first argument is a label that no other cone has. Only one event retracts, and without
  a draw, so a cone that is missing after a ring says all about that firing.

Retraction erases records, so the run is also stopped a sliver after each cut. Productions must
rest in so short a part, or they could erase the record first.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import reference_cable as cable
from reference_cones import Grower, Scope, Site

PLACE = "path_distance, position.x, position.y, position.z"
SLIVER = 1e-7
RESTS = "dt > 1e-6"
# Times that differ by less are the same, as the two sides may add them up differently.
INSTANT = 1e-11
# No rate or weight on the cable may exceed this, so that rejection draws a point exactly.
CEILING = 4


class Firing(NamedTuple):
    event: int
    arrow: int
    time: float
    draw: float
    label: float
    place: tuple
    record: tuple | None


def firings_in(string):
    records = [module.args for module in string if module.symbol == "X"]
    return [Firing(int(x[0]), int(x[1]), *x[2:5], x[5:9], x) for x in records]


def retracts(event):
    return any(symbol == "retract" for symbol, _ in event.arrows[0].successor)


class History:
    """What the engine did in one run. `is_erased` says whether records may not last."""

    def __init__(self, model, seed, end, is_erased):
        self.model, self.seed, self.end, self.is_erased = model, seed, end, is_erased
        self.string = self.grow(end)
        logged = [module.args[0] for module in self.string if module.symbol == "L"]
        self.cuts = sorted(logged + [firing.time for firing in firings_in(self.string)])

    def grow(self, time):
        return list(self.model.grow(seed=self.seed, time=time).string)

    def next_cut(self, time):
        return next((cut for cut in self.cuts if cut > time + INSTANT), math.inf)

    def string_after(self, time):
        return self.grow(time + SLIVER) if self.is_erased and time < self.end else self.string


class Replay(Grower):
    """Goes round the loop of docs/events.md, and asks the history wherever chance decides."""

    def __init__(self, script, history):
        self.history, self.record = history, None
        super().__init__(script, seed=0)
        self.phase_began = self.last_scatter = 0

    def run(self):
        self.change_phase()
        while self.time < self.history.end:
            whole, deadline = (self.step + 1) * self.script.dt, self.deadline()
            end, ring = min(whole, deadline, self.history.end), self.history.next_cut(self.time)
            if ring < end - INSTANT:
                self.ring(ring)
            else:
                self.wait(end)
                self.take_part(end, end in (whole, self.history.end))
                self.step += end == whole
                self.seen["a phase cut a step"] += end == deadline != whole
                self.scatter()
            self.change_phase()
        return self.string

    def deadline(self):
        is_timed = self.phase and self.phase.duration
        return self.phase_began + float(self.phase.duration) if is_timed else math.inf

    def change_phase(self):
        phases = self.script.phases
        while self.time >= self.deadline() or (
            self.phase and self.phase.until and self.outside().value(self.phase.until)
        ):
            self.seen["a phase ended by " + ("a condition" if self.phase.until else "time")] += 1
            named = [phase for phase in phases if phase.name == self.phase.then]
            self.phase = (named or phases[phases.index(self.phase) + 1 :])[0]
            self.phase_began = self.time

    def events(self, each_step):
        return [e for e in self.script.events if e.each_step == each_step and self.applies(e)]

    def modules_for(self, event):
        """Return the modules that an event could pick, or the samples that end its edges."""
        symbol = "u'" if event.symbol in ("cable", "sample") else event.symbol
        modules = [module for module in self.string if module.symbol == symbol]
        return [each for each in modules if event.symbol != "cable" or cable.edge_length(each)]

    def scope(self, event, module, fraction=None):
        return Scope(self, event, Site(module, 1 if event.symbol == "sample" else fraction))

    def weight(self, scope):
        """Return a site's own rate, or its weight if the clock is shared."""
        event = scope.rule
        return scope.value(event.weight if event.per else event.rate) if scope.offers() else 0

    def running_clocks(self):
        """Return the clocks that have something to pick. An edge is judged near its ends."""
        return {
            (event, module.place[2]["arbor"] if event.per == "arbor" else None)
            for event in self.events(each_step=False)
            for module in self.modules_for(event)
            for fraction in ((1e-9, 1 - 1e-9) if event.symbol == "cable" else (None,))
            if self.weight(self.scope(event, module, fraction))
        }

    def firings_at(self, time, after, each_step):
        firings = [each for each in firings_in(after) if abs(each.time - time) < INSTANT]
        return [each for each in firings if self.script.events[each.event].each_step == each_step]

    def ring(self, time):
        self.wait(time)
        after = self.history.string_after(time)
        firings = self.firings_at(time, after, each_step=False)
        clocks = None if firings else self.running_clocks()
        self.take_part(time, False)
        picks = [(self.site_of(each), each) for each in firings]
        if all(retracts(scope.rule) for scope, _ in picks):
            picks += self.vanished(after)
        if not picks:
            self.seen["a ring found nothing to pick"] += 1
            assert clocks - self.running_clocks(), f"nothing rang, but {time} cuts a step"
            return
        event, arbor = picks[0][0].rule, picks[0][0].place[2]["arbor"]
        self.seen[f"event {event.symbol} per {event.per}"] += 1
        assert all(scope.rule is event for scope, _ in picks), f"two events fired at {time}"
        rivals = self.modules_for(event)
        if event.per == "arbor":
            rivals = [each for each in rivals if each.place[2]["arbor"] == arbor]
            assert all(scope.site.module in rivals for scope, _ in picks)
        count = event.pick
        if event.symbol != "cable":
            count = min(count, sum(self.weight(self.scope(event, each)) > 0 for each in rivals))
            assert len({scope.site for scope, _ in picks}) == len(picks)
        assert len(picks) == count, f"{len(picks)} sites were picked at {time}"
        self.seen["picked several"] += count > 1
        self.witness(picks, rivals)
        self.fire(picks)

    def scatter(self):
        """Sprout what the events with `each step` have saved up."""
        events = self.events(each_step=True)
        if any(event.each_step for event in self.script.events):
            after = self.history.string_after(self.time)
            firings = self.firings_at(self.time, after, each_step=True)
            picks = [(self.site_of(each), each) for each in firings]
            self.seen["event cable each step"] += len(picks)
            self.witness_scatter(events, picks, self.time - self.last_scatter)
            self.fire(picks)
        self.last_scatter = self.time

    def site_of(self, firing):
        """Return the scope of the one site that has the label and the place of a record."""
        event, found = self.script.events[firing.event], []
        assert self.applies(event), f"{firing} is out of its phase"
        for module in self.modules_for(event):
            fraction = None
            if event.symbol == "cable":
                start = module.place[2]["path_distance"]
                fraction = (firing.place[0] - start) / cable.edge_length(module)
                if not 0 < fraction < 1:
                    continue
            elif event.head and abs(module.args[0] - firing.label) > 1e-9:
                continue
            scope = self.scope(event, module, fraction)
            if math.dist(scope.value(PLACE), firing.place) < 1e-8:
                found.append(scope)
        assert len(found) == 1, f"{len(found)} sites match {firing}"
        assert event.arrows[firing.arrow] in found[0].offers(), f"{firing} took a closed arrow"
        assert self.weight(found[0]) > 0, f"{firing} had no weight"
        return found[0]

    def vanished(self, after):
        """Return the picks that the labels of missing cones give away."""
        picks = []
        for event in filter(retracts, self.events(each_step=False)):
            labels = [
                each.args[0] for each in after if each.symbol in self.with_rules and each.args
            ]
            for module in self.modules_for(event):
                if not any(abs(module.args[0] - label) < 1e-9 for label in labels):
                    scope = self.scope(event, module)
                    assert self.weight(scope) > 0, f"a cone without weight is gone at {self.time}"
                    self.seen["an event made a cone vanish"] += 1
                    picks.append((scope, Firing(None, 0, self.time, 0, module.args[0], (), None)))
        return picks

    def fire(self, picks):
        self.born = self.time
        if picks and picks[0][0].rule.symbol == "cable":
            # Each point is looked up anew, since an earlier one may have cut its edge.
            for _, firing in picks:
                self.in_any_order(self.act, [(self.site_of(firing), firing)], [])
        elif picks:
            self.in_any_order(self.act, [], picks)

    def act(self, pick):
        scope, firing = pick
        scope["d"], self.record = firing.draw, firing.record
        arrow = scope.rule.arrows[firing.arrow]
        if scope.site.fraction is None:
            self.replace(scope, arrow, is_late=True)
        else:
            self.insert(scope, arrow)

    def put(self, symbol, args):
        # A record may not last until the strings are compared.
        if symbol == "X" and self.record:
            assert np.allclose(args, self.record, 1e-7, 1e-7), (self.record, "should be", args)
        return super().put(symbol, args)

    def wait(self, end):
        """The string stands still from now until this time."""

    def witness(self, picks, rivals):
        """A ring has picked these among the rivals, and is about to act."""

    def witness_scatter(self, events, picks, passed):
        """These points are about to sprout, for the time that has passed."""


class Audit(Replay):
    """Also adds up, over a run, how far the firings are from what the rates expect.

    For any mark f of a firing, the sum of f over the firings has the same mean as the integral of
    f times the rate. So each of `residuals` has the mean 0. The integrals are taken at one random
    time in each wait and one random point on each edge, which adds noise but no bias, even where a
    rate jumps. The site is picked after the cut step, so it is held against a second pick, which
    the reference draws from the same string.
    """

    def __init__(self, script, history, random):
        super().__init__(script, history)
        self.random, self.residuals = random, defaultdict(float)

    def masses(self, event):
        """Return a scope for each module, sample or edge, with its rate or weight."""
        masses = []
        for module in self.modules_for(event):
            is_edge = event.symbol == "cable"
            scope = self.scope(event, module, self.random.random() if is_edge else None)
            size = cable.edge_length(module) if is_edge else 1
            masses.append((scope, size * self.weight(scope)))
        return masses

    def wait(self, end):
        start, self.time = self.time, self.random.uniform(self.time, end)
        # A mark must be known before the ring, and the cut step may yet change the string.
        self.modules_before = len(self.string)
        for event in self.events(each_step=False):
            clocks = defaultdict(list)
            for scope, mass in self.masses(event):
                if mass:
                    arbor = scope.place[2]["arbor"] if event.per == "arbor" else None
                    clocks[arbor].append((scope, mass))
            for sites in clocks.values():
                scope = sites[0][0]
                rate = scope.value(event.rate) if event.per else sum(mass for _, mass in sites)
                self.add_rings(scope, -rate * (end - start))
        self.time = start

    def add_rings(self, scope, amount):
        marks = {"1": 1, "time": self.time, "modules": self.modules_before}
        if scope.rule.per == "arbor":
            marks["kind"] = scope.value("kind")
        for mark, value in marks.items():
            self.residuals[self.script.events.index(scope.rule), "rings", mark] += amount * value

    def add_site(self, scope, amount):
        marks = {name: scope.value(name) for name in ("path_distance", "position.y", "order")}
        marks |= {"1": 1, "weight": self.weight(scope), "fraction": scope.site.fraction or 0}
        for mark, value in marks.items():
            self.residuals[self.script.events.index(scope.rule), "sites", mark] += amount * value

    def draw_point(self, event, edges):
        lengths = np.array([cable.edge_length(edge) for edge in edges])
        while True:
            edge = edges[self.random.choice(len(edges), p=lengths / lengths.sum())]
            scope = self.scope(event, edge, self.random.random())
            weight = self.weight(scope)
            assert weight <= CEILING
            if self.random.uniform(0, CEILING) < weight:
                return scope

    def witness(self, picks, rivals):
        event = picks[0][0].rule
        self.add_rings(picks[0][0], 1)
        if event.symbol == "cable":
            drawn = [self.draw_point(event, rivals) for _ in picks]
        else:
            scopes = [self.scope(event, module) for module in rivals]
            weights, drawn = np.array([self.weight(scope) for scope in scopes], float), []
            for _ in picks:
                at = self.random.choice(len(scopes), p=weights / weights.sum())
                weights[at] = 0
                drawn.append(scopes[at])
        for (scope, firing), other in zip(picks, drawn, strict=True):
            self.add_site(scope, 1)
            self.add_site(other, -1)
            surplus = firing.arrow - event.arrows.index(scope.choose())
            self.residuals[self.script.events.index(event), "arrows", "1"] += surplus

    def witness_scatter(self, events, picks, passed):
        for scope, _ in picks:
            self.add_site(scope, 1)
        for event in events:
            for scope, mass in self.masses(event):
                self.add_site(scope, -mass * passed)
