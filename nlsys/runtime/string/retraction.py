"""Takes cable back from behind a cone, and erases what a cut removes.

A cone's *stretch* is what lies on its path between its previous sample and itself. It holds a fork
if a branch with a sample or a cone leaves it. Retraction eats one stretch and one edge at a time,
and ends in an edge, on a sample, or by vanishing at a fork or at the stem's first sample.
"""

from nlsys.native.arrays import append
from nlsys.native.intrinsics import assign, inline, new
from nlsys.native.records import Halt
from nlsys.neuron import roles
from nlsys.neuron.pose import Pose
from nlsys.runtime import status, surroundings
from nlsys.runtime.events import dormant, sites
from nlsys.runtime.state import HEADER, State
from nlsys.runtime.string import cable, frames, store, tallies
from nlsys.runtime.string.store import (
    form_of,
    frame_of,
    next_of,
    node_of,
    notes_of,
    previous_of,
    role_of,
)

# A cut this close to a sample, as a share of the edge, falls on it.
_CLOSE = 1e-9


@inline
def _partner(state: State, bracket: int) -> int:
    return notes_of(state, bracket).partner


@inline
def _is_cone(state: State, record: int) -> bool:
    form = form_of(state, record)
    return (form.is_live | form.is_site) & (form.role >= roles.OTHER)


def _lives(state: State, record: int, cones_count: bool) -> bool:
    """Say whether the branch has a sample or a cone, from this record on."""
    depth = 0
    while record and depth >= 0:
        state.work.done += 1
        role = role_of(state, record)
        if role == roles.SAMPLE or (cones_count and _is_cone(state, record)):
            return True
        depth += (role == roles.PUSH) - (role == roles.POP)
        record = next_of(state, record)
    return False


def _stretch(state: State) -> tuple[int, int]:
    """Return the previous sample, and the nearest bracket since at which another branch leaves."""
    record, fork = state.gap.tail, 0
    while record and role_of(state, record) != roles.SAMPLE:
        state.work.done += 1
        role = role_of(state, record)
        if role in (roles.PUSH, roles.POP):
            other = _partner(state, record)
            if not fork and _lives(state, next_of(state, other), True):
                fork = record
            record = other if role == roles.POP else record
        record = previous_of(state, record)
    return record, fork


def _erase(state: State, record: int) -> None:
    """Take a record out of the string and the totals. It may border on the open gap."""
    gap, node, form = state.gap, node_of(state, record), form_of(state, record)
    state.work.done += 2
    if record == gap.tail:
        # All that a shift from here would have moved is gone already.
        gap.tail = node.previous
    else:
        state.progress.needs_recount |= node.shift != 0
        node_of(state, node.next).previous = node.previous
        if record == gap.after:
            gap.after = node.next
        else:
            node_of(state, node.previous).next = node.next
    if form.notes:
        tallies.withdraw(state, record)
    node.shift = 0
    if form.is_live or form.is_site:
        # It may be listed as live or picked, so it cannot be used again before the step is over.
        dormant.remove(state, record)
        node.is_erased = True
        append(state.erased, record)
        state.progress.has_erased_live |= form.is_live
    else:
        store.free(state, record)


def prune(state: State) -> None:
    """Erase what follows the gap on its branch: from the far end, so that children go first."""
    record, last, depth = state.gap.after, 0, 0
    while depth or role_of(state, record) != roles.POP:
        depth += (role_of(state, record) == roles.PUSH) - (role_of(state, record) == roles.POP)
        record, last = next_of(state, record), record
    while state.gap.after != record:
        before = previous_of(state, last)
        _erase(state, last)
        last = before


def free_erased(state: State) -> None:
    if state.progress.has_erased_live:
        waiting, kept = state.waiting, 0
        state.work.done += len(waiting) >> 1
        for record in waiting:
            waiting[kept] = record
            kept += not node_of(state, record).is_erased
        waiting.count, state.progress.has_erased_live = kept, False
    for at in range(len(state.erased) - 1, -1, -1):
        store.free(state, state.erased[at])
    state.erased.count = 0


def _erase_behind(state: State, kept: int) -> None:
    """Erase back to a record. A bracket that the cone stands in takes its partner with it."""
    depth = 0
    while state.gap.tail != kept:
        record = state.gap.tail
        role = role_of(state, record)
        if role == roles.PUSH and depth == 0:
            _erase(state, _partner(state, record))
            # What followed the partner now follows the cone.
            state.progress.needs_recount |= role_of(state, state.gap.after) != roles.POP
        else:
            depth += (role == roles.POP) - (role == roles.PUSH)
        _erase(state, record)


def retract(state: State, left: float) -> None:
    gap = state.gap
    if not left:
        return
    if gap.open_bracket or not state.module or _lives(state, gap.after, False):
        raise Halt(status.FAULT)
    # The frames of what follows name samples that are about to go.
    state.progress.needs_recount |= role_of(state, gap.after) != roles.POP
    while True:
        sample, fork = _stretch(state)
        if fork or not sample or not notes_of(state, sample).parent:
            _vanish(state, sample, fork)
            raise Halt(status.VANISHED)
        notes = notes_of(state, sample)
        edge, born = notes.edge, notes.born
        store.fetch(state, notes.parent)
        sites.fetch(state, notes.site)
        if left <= 0:
            _erase_behind(state, _last_spine(state, sample))
            cable.leave(state, sample)
            return
        _erase_behind(state, sample)
        x, y, z = frame_of(state, sample).pose.position
        close = _CLOSE * edge + 1e-15 * (abs(x) + abs(y) + abs(z))
        if left < edge - close:
            way = cable.way_to(state, sample, 1 - left / edge)
            _erase(state, sample)
            if way[0]:
                _erase(state, way[0])
            cable.write_sample(state, way, born)
            return
        left = left - edge if left > edge + close else 0.0
        _erase(state, sample)


def _last_spine(state: State, sample: int) -> int:
    """Return the last spine, bare or in brackets, that follows a sample before any turn or move."""
    kept = record = sample
    while record != state.gap.tail:
        record = next_of(state, record)
        role = role_of(state, record)
        if role == roles.PUSH and _is_closed(state, record):
            kept = record = _partner(state, record)
        elif role == roles.SPINE:
            kept = record
        elif role not in (roles.OTHER, roles.SEGMENT) or _is_cone(state, record):
            break
    return kept


def _is_closed(state: State, bracket: int) -> bool:
    """Say whether a bracket of the stretch closes before the cone."""
    record, partner = bracket, _partner(state, bracket)
    while record not in (partner, state.gap.tail):
        state.work.done += 1
        record = next_of(state, record)
    return record == partner


def _vanish(state: State, sample: int, fork: int) -> None:
    """Erase the cone's branch, and close the gap."""
    gap, start = state.gap, fork
    if not fork:
        # A stem reaches back to its own bracket, or else to its soma or the stem before it.
        if sample:
            _erase_behind(state, previous_of(state, sample))
        start = gap.tail
        while role_of(state, start) not in (roles.PUSH, roles.POP, roles.SOMA):
            start = previous_of(state, start)
    _erase_behind(state, start)
    if role_of(state, start) == roles.PUSH:
        while gap.after != _partner(state, start):
            _erase(state, gap.after)
        _erase(state, gap.after)
        _erase(state, start)
    store.join(state, gap.tail, gap.after)
    gap.tail = gap.after = -1
    if fork and sample and _daughters(state, sample, False) == 1:
        _daughters(state, sample, True)
        sample = _rejoin(state, sample)
        if state.tables.reads_order or state.tables.reads_since_junction:
            cable.leave(state, sample)
            frames.shift(state, sample)


def _daughters(state: State, sample: int, dissolving: bool) -> int:
    """Count the branches that leave a sample. If `dissolving`, erase their junction's markers."""
    count, opened, is_past, record = 0, 0, False, next_of(state, sample)
    while record:
        state.work.done += 1
        role, following = role_of(state, record), next_of(state, record)
        # A live module with more of its branch ahead is not that branch's end.
        if role == roles.SAMPLE or (_is_cone(state, record) and not _lives(state, following, True)):
            count += 1
            following = _partner(state, opened) if opened else 0
        elif role == roles.PUSH:
            notes_of(state, record).parent, opened = opened, record
        elif role == roles.POP:
            following = following if opened else 0
            opened = notes_of(state, opened).parent if opened else 0
        elif dissolving and (
            role == roles.JUNCTION or (is_past and role == roles.SEGMENT and not opened)
        ):
            # A segment ends at a bracket, so a survivor within one keeps its own.
            is_past = True
            _erase(state, record)
        record = following
    return count


def _rejoin(state: State, sample: int) -> int:
    """Make one edge of the two that an event once cut, or old cable would fill up with samples.

    Returns the last sample whose frame is right.
    """
    before, move = previous_of(state, sample), next_of(state, sample)
    far = next_of(state, move) if move else 0
    if not (
        notes_of(state, sample).is_cut
        and role_of(state, before) == role_of(state, move) == roles.MOVE
    ):
        return sample
    if role_of(state, far) != roles.SAMPLE or not cable.is_straight(state, sample, far):
        return sample
    form, frame, notes = form_of(state, far), frame_of(state, far), notes_of(state, far)
    tallies.count(state, form, notes, -1)
    state.words[before + HEADER] += store.value_of(state, move)
    notes.edge += notes_of(state, sample).edge
    notes.parent = notes_of(state, sample).parent
    own_pose = new(Pose)
    assign(own_pose, frame.pose)
    assign(frame, frame_of(state, sample))
    frame.pose = own_pose
    dormant.make_due(state, far)
    _erase(state, sample)
    _erase(state, move)
    tallies.count(state, form, notes, 1)
    if state.is_indexed:
        state.turtle = frame
        surroundings.index_cable(state, far)
    if notes.site:
        sites.make_stale(state, notes.site)
    return far
