"""Cuts and erases cable in a plain list of modules, as docs/retraction.md and docs/events.md say.

Each module remembers its place: the turtle as it reached that module before the step, or as it
wrote it. That is what a retraction puts the turtle back to.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from reference import Turtle, turn

BILLIONTH = 1e-9
NO_JUNCTION = 1e30


@dataclass(eq=False)
class Module:
    symbol: str
    args: list = field(default_factory=list)
    born: float = 0
    place: tuple | None = None
    has_rules: bool = False
    is_late: bool = False
    """Whether an event made it, or the module that it descends from."""
    is_cut: bool = False
    """Whether it is a sample that an event cut into an edge."""


class NotATip(Exception):
    pass


def partner(string, at):
    """Return the position of the bracket that matches the one here."""
    stride, depth = 1 if string[at].symbol == "[" else -1, 0
    while depth := depth + (string[at].symbol == "[") - (string[at].symbol == "]"):
        at += stride
    return at


def way_back(string, at):
    """Yield the positions on the way to the root. A side branch shows only its `]`."""
    while at > 0:
        at -= 1
        yield at
        if string[at].symbol == "]":
            at = partner(string, at)


def way_on(string, at):
    """Yield the positions on the rest of the branch. A side branch shows only its `[`."""
    while (at := at + 1) < len(string) and string[at].symbol != "]":
        yield at
        if string[at].symbol == "[":
            at = partner(string, at)


def previous_sample(string, at):
    return next((each for each in way_back(string, at) if string[each].symbol == "u'"), None)


def stretch_ahead(string, at):
    """Yield the positions up to the next sample on each branch ahead, with those samples."""
    for each in way_on(string, at):
        yield each
        if string[each].symbol == "u'":
            return
        if string[each].symbol == "[":
            yield from stretch_ahead(string, each)


def children(string, at):
    return sum(string[each].symbol == "u'" for each in stretch_ahead(string, at))


def lives(string, at):
    """Whether the rest of the branch holds a sample, or a symbol with productions or events."""
    ahead = [string[each] for each in stretch_ahead(string, at)]
    return any(module.symbol == "u'" or module.has_rules for module in ahead)


def daughters(string, at):
    """Count the living branches that leave before the next sample, the straight way included."""
    count, goes_on = 0, False
    for each in way_on(string, at):
        goes_on |= string[each].symbol == "u'" or string[each].has_rules
        if string[each].symbol == "u'":
            break
        if string[each].symbol == "[":
            count += daughters(string, each)
    return count + goes_on


def until_junction(string, far, fraction):
    length = (1 - fraction) * edge_length(far)
    for each in way_on(string, string.index(far)):
        if string[each].symbol == "J'":
            return length
        if string[each].symbol == "u'":
            length += edge_length(string[each])
    return NO_JUNCTION


# An edge is known by the sample at its far end.


def edge_length(far):
    position, _, path = far.place
    return math.dist(position, path["sample"][1]) if path["sample"] else 0


def turn_along(far):
    """Return the yaw and pitch that head the turtle along an edge."""
    position, _, path = far.place
    angles = Turtle(far.place).turn_for("toward", position - path["sample"][1])
    return angles if math.hypot(*angles) > 1e-7 else [0, 0]


def radius_at(far, fraction):
    return (1 - fraction) * far.place[2]["last_radius"] + fraction * far.args[0]


def place_at(far, fraction):
    """Return the turtle just behind a sample at this point of an edge, headed along the edge."""
    position, axes, path = far.place
    if path["sample"]:
        position = (1 - fraction) * path["sample"][1] + fraction * position
        axes = axes @ turn(*turn_along(far))
    turtle = Turtle((position, axes, path))
    turtle.follow(Module("u'", [radius_at(far, fraction)]))
    return turtle.state


def open_edge(string, far, fraction):
    """Take out the way to an edge's far sample, as far as it leads past a point.

    Return the turtle's place, the modules that lead from there to a new sample at the point, and
    those that lead on to the far one.
    """
    rest, last = (1 - fraction) * edge_length(far), string[string.index(far) - 1]
    sample, along = ("u'", [radius_at(far, fraction)]), turn_along(far)
    if last.symbol == "t" and along == [0, 0] and rest <= last.args[0] * (1 + BILLIONTH):
        string.remove(last)
        return last.place, [("t", [last.args[0] - rest]), sample], [("t", [rest])]
    m = turn(*along).T
    undo = [math.atan2(m[1, 0], m[0, 0]), -math.asin(m[2, 0]), math.atan2(m[2, 1], m[2, 2])]
    return far.place, [("r", [*along, 0]), ("t", [-rest]), sample], [("t", [rest]), ("r", undo)]


# The gap is a module that stands where a successor is being written.


def erase_behind(string, gap, kept):
    """Erase what lies between a position and the gap. A bracket takes its partner with it."""
    at = string.index(gap)
    opened = [each for each in way_back(string, at) if each > kept and string[each].symbol == "["]
    for closing in sorted((partner(string, each) for each in opened), reverse=True):
        del string[closing]
    del string[kept + 1 : at]


def nearest_fork(string, at):
    """Return the nearest bracket since the previous sample where a living branch leaves."""
    for each in way_back(string, at):
        if string[each].symbol == "u'":
            return None
        if string[each].symbol in ("[", "]") and lives(string, partner(string, each)):
            return each
    return None


def last_spine(string, sample, gap):
    """Return the end of the spines that follow a sample before any turn or move.

    They may stand in brackets.
    """
    kept = sample
    for each in way_on(string, sample):
        symbol = string[each].symbol
        end = partner(string, each) if symbol == "[" else each
        if end >= string.index(gap) or symbol in ("r", "t", "J'", "tag"):
            break
        kept = end if symbol in ("s", "[") else kept
    return kept


def vanish(string, gap, start):
    """Erase the gap's branch back to a position, and the bracket there if it is its own."""
    erase_behind(string, gap, start)
    if start >= 0 and string[start].symbol == "[":
        del string[start : partner(string, start) + 1]
    else:
        string.remove(gap)


def dissolve(string, sample):
    """Erase a fork's `J'`, and the `S'` after it unless the survivor has a bracket of its own."""
    junctions = [each for each in stretch_ahead(string, sample) if string[each].symbol == "J'"]
    straight_on = set(way_on(string, sample)) & set(stretch_ahead(string, sample))
    segments = [each for each in straight_on if string[each].symbol == "S'"]
    segments = [each for each in segments if junctions and each > junctions[0]]
    for each in sorted(junctions + segments, reverse=True):
        del string[each]


def rejoin(string, sample):
    """Make one edge of the two that a side branch had cut, if nothing else stands between them."""
    around = string[sample - 1 : sample + 3]
    if not string[sample].is_cut or [each.symbol for each in around] != ["t", "u'", "t", "u'"]:
        return False
    first, cut, second, far = around
    share = edge_length(cut) / (edge_length(cut) + edge_length(far))
    radius = (1 - share) * first.place[2]["last_radius"] + share * far.args[0]
    if not np.isclose(cut.args[0], radius, rtol=BILLIONTH, atol=0):
        return False
    whole = Module("t", [first.args[0] + second.args[0]], first.born, first.place)
    string[sample - 1 : sample + 2] = [whole]
    far.place = *far.place[:2], cut.place[2]
    return True


def retract(string, gap, length, seen):
    """Erase cable behind the gap, and count in `seen` how that ended.

    Return the turtle's place and the modules to be written there, or None if the branch vanished.
    """
    if children(string, string.index(gap)):
        raise NotATip
    while True:
        at = string.index(gap)
        sample, fork = previous_sample(string, at), nearest_fork(string, at)
        if fork is not None:
            seen["vanished at a fork"] += 1
            vanish(string, gap, fork)
            if sample is not None and daughters(string, sample) == 1:
                seen["dissolved a fork"] += 1
                dissolve(string, sample)
                seen["rejoined an edge"] += rejoin(string, sample)
            return None
        if sample is None or previous_sample(string, sample) is None:
            seen["a stem vanished"] += 1
            way = way_back(string, at if sample is None else sample)
            vanish(string, gap, next((i for i in way if string[i].symbol in ("[", "]", "G")), -1))
            return None
        far = string[sample]
        if length == 0:
            seen["ended on a sample"] += 1
            erase_behind(string, gap, last_spine(string, sample, gap))
            turtle = Turtle(far.place)
            turtle.follow(far)
            return turtle.state, []
        erase_behind(string, gap, sample)
        edge = edge_length(far)
        if length < edge * (1 - BILLIONTH):
            seen["ended within an edge"] += 1
            place, near, _ = open_edge(string, far, 1 - length / edge)
            string.remove(far)
            return place, near
        string.remove(far)
        length = length - edge if length > edge * (1 + BILLIONTH) else 0
