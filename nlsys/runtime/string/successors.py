"""Takes a module out of the string, and closes the gap once its successor has been written."""

from nlsys.language.checked import WEIGHT_TOLERANCE
from nlsys.native.arrays import extend
from nlsys.native.intrinsics import inline, out_of_line
from nlsys.native.records import Halt
from nlsys.neuron import roles
from nlsys.runtime import status
from nlsys.runtime.numerics import pcg
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string import frames, store, tallies, turtle
from nlsys.runtime.string.store import form_of, node_of, role_of
from nlsys.runtime.tables import BLIND


@inline
def take_out(state: State) -> None:
    """Open a gap where the module at hand stands."""
    record, gap = state.module, state.gap
    node, form = node_of(state, record), form_of(state, record)
    if form.notes:
        tallies.drop(state, record)
    gap.tail, gap.after = node.previous, node.next
    gap.is_shifted = (node.shift != 0) | form.has_effect
    state.progress.has_changed, state.progress.writer = True, state.progress.running
    store.free(state, record)


def begin_successor(state: State) -> None:
    """Take out the module at hand, and put the turtle where it stood."""
    form = form_of(state, state.module)
    take_out(state)
    if state.tables.keeps != BLIND:
        store.load_turtle(state, state.module, form)
        if role_of(state, state.gap.after) != roles.POP:
            store.copy_frame(state, state.replaced, state.turtle)


def end_successor(state: State) -> None:
    gap = state.gap
    if state.tables.follows_shifts and role_of(state, gap.after) != roles.POP:
        _note_shift(state)
    node_of(state, gap.tail).next = gap.after
    # A cone that ends its successor gets its own record back, and the link to it still holds.
    if gap.tail != state.module:
        node_of(state, gap.after).previous = gap.tail


@out_of_line
def _note_shift(state: State) -> None:
    if state.gap.is_shifted or frames.has_moved(state):
        frames.shift(state, state.gap.tail)


def note_module(state: State) -> None:
    """Let the module that was just written act on the turtle's frame and on the tallies."""
    tallies.visit(state, state.gap.tail, tallies.NEW)


def _follow_module(state: State) -> None:
    """Do for the module just written what generated code does for one whose form it knows."""
    record = state.gap.tail
    form = form_of(state, record)
    if state.tables.keeps == BLIND:
        return
    # The classic turtle is followed by sweeps alone.
    if form.role in (roles.TURN, roles.MOVE):
        turtle.follow(state, record, form)
    elif form.role == roles.PUSH:
        turtle.push(state)
    elif form.role == roles.POP:
        turtle.pop(state)
    if form.is_noted:
        note_module(state)


def write_module(state: State, form: int, values: tuple[float, float, float]) -> None:
    """Write a module of up to three values."""
    record = store.append_module(state, form)
    for at in range(state.tables.forms[form].width):
        # Adding zero keeps -0 out of the string.
        state.words[record + HEADER + at] = values[at] + 0.0
    _follow_module(state)


def write_literal_modules(state: State, at: int, stop: int) -> None:
    """Write a stretch of the table of modules whose values are constant."""
    table = state.tables.literal_modules
    while at < stop:
        form = int(table[at])
        record, width = store.append_module(state, form), state.tables.forms[form].width
        for word in range(width):
            state.words[record + HEADER + word] = table[at + 1 + word]
        _follow_module(state)
        at, state.work.done = at + 1 + width, state.work.done + 1


def offer(state: State, arrow: int, weight: float) -> None:
    """Enter an arrow whose condition holds for the draw."""
    last = extend(state.offers, 1)
    entry = state.offers[last]
    entry.arrow, entry.weight = arrow, weight


def pick_arrow(state: State, plain: int, is_normalised: bool) -> int:
    """Draw one of the offered arrows. What their weights leave goes to `plain`, which may be -1."""
    offers = state.offers
    if not len(offers) or (is_normalised and not _normalise(state)):
        offers.count = 0
        return plain
    if is_normalised:
        plain = -1
    draw, total, chosen, last = pcg.uniform(state.random), 0.0, -1, -1
    for each in offers:
        if each.weight > 0:
            total, last = total + each.weight, each.arrow
            if chosen < 0 and draw < total:
                chosen = each.arrow
    if total > 1 + WEIGHT_TOLERANCE or (plain < 0 and total < 1 - WEIGHT_TOLERANCE):
        raise Halt(status.FAULT)
    offers.count = 0
    # Without a plain arrow, what rounding leaves over goes to the last arrow with any weight.
    return chosen if chosen >= 0 else plain if plain >= 0 else last


def _normalise(state: State) -> bool:
    """Divide the weights by their sum, and return whether that is more than 0."""
    largest = total = 0.0
    for each in state.offers:
        largest = max(largest, each.weight)
    for each in state.offers:
        total += each.weight / largest
    for each in state.offers:
        each.weight = each.weight / largest / total
    return largest > 0
