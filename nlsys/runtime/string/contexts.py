"""Matches the contexts of a module's productions, before the step rewrites any module.

A context lies in the tree, not in the text: to the left it follows the way to the root, and to the
right the module's own branch, entering a side branch only where it has a bracket itself. The
results go into the module's record, where its rule finds them.
"""

from nlsys.native.intrinsics import inline
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string.store import form_of, node_of
from nlsys.runtime.tables import CLOSING, OPENING, Pattern, Wanted

# The symbol of the string's end, which nothing wants.
_END = -1


def match(state: State) -> None:
    """Match those of the module at hand."""
    form, before = form_of(state, state.module), state.work.done
    for number in range(form.first_pattern, form.first_pattern + form.pattern_count):
        pattern = state.tables.patterns[number]
        is_match = _left(state, pattern) and _right(state, pattern)
        state.words[state.module + pattern.matched] = is_match
    state.work.on_contexts += state.work.done - before


@inline
def _symbol(state: State, record: int) -> int:
    return form_of(state, record).symbol if record else _END


@inline
def _step(state: State, record: int, is_forward: bool) -> int:
    state.work.done += 1
    return node_of(state, record).next if is_forward else node_of(state, record).previous


def _beside(state: State, record: int, is_forward: bool, pattern: Pattern) -> int:
    """Return the nearest record that is not ignored, or 0."""
    while True:
        record = _step(state, record, is_forward)
        if not (record and state.tables.ignored[pattern.first_ignored + _symbol(state, record)]):
            return record


def _leave(state: State, record: int, is_forward: bool) -> int:
    """Return the bracket that ends a record's branch, going on from it this way; or 0."""
    depth = 1
    while depth:
        record = _step(state, record, is_forward)
        symbol = _symbol(state, record)
        if symbol == _END:
            break
        if symbol in (OPENING, CLOSING):
            depth += 1 if (symbol == OPENING) == is_forward else -1
    return record


def _takes(state: State, wanted: Wanted, record: int) -> bool:
    """Say whether a record is the one wanted. If so, keep its values."""
    if _symbol(state, record) != wanted.symbol:
        return False
    words, width = state.words, form_of(state, record).width
    if not wanted.least_width <= width <= wanted.most_width:
        return False
    for at in range(wanted.count):
        words[state.module + wanted.offset + at] = (
            words[record + HEADER + at] if at < width else 0.0
        )
    return True


def _left(state: State, pattern: Pattern) -> bool:
    record = state.module
    for number in range(pattern.first_wanted, pattern.first_wanted + pattern.left_count):
        wanted = state.tables.wanted[number]
        record = _beside(state, record, False, pattern)
        while wanted.symbol != OPENING and _symbol(state, record) in (OPENING, CLOSING):
            if _symbol(state, record) == CLOSING:
                record = _leave(state, record, False)
            record = _beside(state, record, False, pattern)
        if not _takes(state, wanted, record):
            return False
    return True


def _right(state: State, pattern: Pattern) -> bool:
    record, first = state.module, pattern.first_wanted + pattern.left_count
    for number in range(first, first + pattern.right_count):
        wanted = state.tables.wanted[number]
        if wanted.symbol == CLOSING:
            record = _leave(state, record, True)
        else:
            record = _beside(state, record, True, pattern)
        while wanted.symbol != OPENING and _symbol(state, record) == OPENING:
            record = _beside(state, _leave(state, record, True), True, pattern)
        if not _takes(state, wanted, record):
            return False
    return True
