"""Calls a grammar's routines, and suspends and resumes them.

Routines call each other on the processor's stack. When that grows deep, or the work budget is
spent, the innermost raises SUSPENDED. Each routine that this unwinds saves its locals, their
count, and the point to resume from. The scheduler later resumes them one by one, the innermost
first. So recursion is limited only by memory, and Python gets to see Ctrl-C.
"""

from nlsys.native.arrays import extend
from nlsys.native.intrinsics import address_of, inline, move_bytes, out_of_line
from nlsys.native.records import Address, Halt
from nlsys.runtime import status
from nlsys.runtime.state import State
from nlsys.runtime.tables import Quantity, Routine

_TRAILER = 2


@inline
def call(state: State, routine: Routine) -> int:
    state.progress.running = routine.head
    return routine.code(state, 0)


@inline
def run(state: State, routine: Routine) -> bool:
    """Return False if the routine was suspended."""
    outcome = call(state, routine)
    return outcome == 0 or has_ended(state, outcome)


@out_of_line
def has_ended(state: State, outcome: int) -> bool:
    """Take a routine's status. Errors are raised."""
    if outcome == status.SUSPENDED:
        _keep_unwound(state)
        return False
    if outcome == status.VANISHED:
        state.stack.count = state.brackets.count = 0
    elif outcome != status.UNMATCHED:
        raise Halt(outcome)
    state.fault.is_blamed = False
    return True


def _keep_unwound(state: State) -> None:
    """Move the saved routines to the stack, in the reverse order, so the innermost is on top."""
    unwound = state.unwound
    while len(unwound):
        size = int(unwound[len(unwound) - _TRAILER]) + _TRAILER
        top = extend(state.stack, size)
        unwound.count -= size
        move_bytes(address_of(state.stack, top), address_of(unwound, len(unwound)), 8 * size)


def resume(state: State) -> None:
    stack = state.stack
    count, point = int(stack[len(stack) - _TRAILER]), int(stack[len(stack) - 1])
    stack.count -= count + _TRAILER
    state.resumed_locals, state.fault.is_blamed = address_of(stack, len(stack)), False
    outcome = state.tables.resume.code(state, point)
    if outcome:
        has_ended(state, outcome)


def save(state: State, point: int, count: int) -> Address:
    """Return where a routine that is being suspended is to copy its locals."""
    first = extend(state.unwound, count + _TRAILER)
    state.unwound[first + count], state.unwound[first + count + 1] = count, point
    return address_of(state.unwound, first)


def blame(state: State, head: int) -> Address:
    """Return where a routine that is being unwound is to copy its arguments, for a message.

    Only the innermost routine matters, so the others are given room that nobody reads.
    """
    if state.fault.is_blamed:
        return address_of(state.fault_arguments, state.tables.most_arguments)
    state.fault.is_blamed, state.fault.head = True, head
    return address_of(state.fault_arguments, 0)


def check_work(state: State) -> None:
    """Stop, for a loop that cannot pause, if it has come to the limit on work."""
    if state.work.done >= state.setting.most_work:
        raise Halt(status.WORK_LIMIT)


def value_of(state: State, quantity: Quantity) -> float:
    if not quantity.exact.code:
        return quantity.constant
    run(state, quantity.exact)
    return state.low


def bounds_of(state: State, quantity: Quantity) -> tuple[float, float]:
    if not quantity.bounds.code:
        value = value_of(state, quantity)
        return value, value
    run(state, quantity.bounds)
    return state.low, state.high
