"""The growing string: a ring of records in one array of 8-byte words.

A record is known by the index of its first word. It is a `Node` and the module's values, and then
whichever of a `Frame`, `Notes`, the values of contexts and a `Dormancy` its form needs. Record 0
stands before the first module and after the last. A freed record waits in a list for its form, so
rewriting a module touches nothing else in the string.

The array moves when it grows, so a part of a record must be looked up again after any append.
"""

from nlsys.native.arrays import append, extend
from nlsys.native.intrinsics import address_of, assign, inline, prefetch, view
from nlsys.native.records import size_of
from nlsys.neuron import roles
from nlsys.neuron.pose import Pose
from nlsys.runtime.state import HEADER, Frame, Node, Notes, State
from nlsys.runtime.tables import POSED, TALLIED, FormInfo

_SAMPLE_WORDS = HEADER + 1 + (size_of(Frame) + size_of(Notes)) // 8
_LINE_WORDS = 8


@inline
def node_of(state: State, record: int) -> Node:
    return view(Node, state.words, record)


@inline
def form_of(state: State, record: int) -> FormInfo:
    return state.tables.forms[node_of(state, record).form]


@inline
def role_of(state: State, record: int) -> int:
    """The string's two ends count as closing it."""
    return form_of(state, record).role if record else roles.POP


@inline
def next_of(state: State, record: int) -> int:
    return node_of(state, record).next


@inline
def previous_of(state: State, record: int) -> int:
    return node_of(state, record).previous


@inline
def value_of(state: State, record: int) -> float:
    """Return a module's first value."""
    return state.words[record + HEADER]


@inline
def pose_of(state: State, record: int) -> Pose:
    return view(Pose, state.words, record + form_of(state, record).frame)


@inline
def frame_of(state: State, record: int) -> Frame:
    return view(Frame, state.words, record + form_of(state, record).frame)


@inline
def notes_of(state: State, record: int) -> Notes:
    return view(Notes, state.words, record + form_of(state, record).notes)


@inline
def fetch(state: State, record: int) -> None:
    """Have a record with a frame and notes loaded ahead of its use."""
    for word in range(0, _SAMPLE_WORDS + _LINE_WORDS - 1, _LINE_WORDS):
        prefetch(address_of(state.words, record + word))


@inline
def copy_pose(target: Pose, source: Pose) -> None:
    # One number at a time, as a wide load of numbers that were just stored one by one stalls.
    target.position = source.position
    target.orientation = source.orientation


@inline
def copy_frame(state: State, target: Frame, source: Frame) -> None:
    """Copy as much as the grammar keeps."""
    if state.tables.keeps == TALLIED:
        assign(target, source)
    else:
        copy_pose(target.pose, source.pose)


@inline
def save_turtle(state: State, record: int, form: FormInfo) -> None:
    if state.tables.keeps == TALLIED:
        assign(view(Frame, state.words, record + form.frame), state.turtle)
    else:
        copy_pose(view(Pose, state.words, record + form.frame), state.turtle.pose)


@inline
def load_turtle(state: State, record: int, form: FormInfo) -> None:
    if state.tables.keeps == TALLIED:
        state.turtle = view(Frame, state.words, record + form.frame)
    elif state.tables.keeps == POSED:
        copy_pose(state.turtle.pose, view(Pose, state.words, record + form.frame))


@inline
def join(state: State, before: int, after: int) -> None:
    node_of(state, before).next, node_of(state, after).previous = after, before


@inline
def _link(state: State, record: int, form: int) -> None:
    node, tail = node_of(state, record), state.gap.tail
    node.previous, node.shift, node.form, node.is_erased, node.is_cone = tail, 0, form, False, False
    node_of(state, tail).next = state.gap.tail = record


@inline
def _allocate(state: State, size: int, width: int) -> int:
    state.record_count += 1
    state.value_count += width
    return extend(state.words, size)


def append_terminal(state: State, form: int, width: int) -> int:
    """Add a record to the gap, for a module that is never taken out and has only its values."""
    record = _allocate(state, HEADER + width, width)
    _link(state, record, form)
    return record


def append_module(state: State, form: int) -> int:
    """Add a record to the gap, and return it. The caller writes its values."""
    info, record = state.tables.forms[form], state.free[form]
    if record:
        state.free[form] = next_of(state, record)
    else:
        record = _allocate(state, info.size, info.width)
    _link(state, record, form)
    if info.frame:
        save_turtle(state, record, info)
    if info.is_live:
        append(state.waiting, record)
    return record


@inline
def free(state: State, record: int) -> None:
    node = node_of(state, record)
    node.next, node.shift, state.free[node.form] = state.free[node.form], 0, record
