"""The virtual machine, which rewrites the string step by step.

A step visits only the live modules, in the order of the string, and runs the rule of each. What a
rule writes is live from the next step on, which is what makes the rewriting parallel.

The machine allocates nothing. When an array is full, or its fuel is spent, it saves its state and
returns before the instruction has had any effect, and the next call goes on from there.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nlsys.engine import arithmetic, frames
from nlsys.engine import bytecode as op
from nlsys.engine.bytecode import DT, ENTRY, FRAME, PROBE, ROLE, SIZE, STEP, TIME, TURTLE, WIDTH
from nlsys.engine.frames import copy
from nlsys.engine.store import FLAGS, FORM, HEADER, MOVED, NEXT, PREVIOUS, Links, Words
from nlsys.language.checked import WEIGHT_TOLERANCE
from nlsys.neuron import roles
from nlsys.support.jit import helper, kernel, prefetch, signed, unsigned

# Why the machine returned.
DONE, FAULT, OUT_OF_FUEL, STRING_FULL, LIVE_FULL, STACK_FULL, MOVES_FULL = range(7)

# Its state between calls.
(
    ADDRESS,
    FUEL,
    MODULE,  # the record that is being rewritten
    RULE,  # the address at which that began
    TAIL,  # the last record before the gap that its successor fills
    AFTER,  # the first record behind that gap
    USED,  # words of the string
    HEIGHT,  # of the stack
    OFFERED,  # weights
    ROW,  # of `live` that this step reads; it writes the other
    CURSOR,
    LIVE,
    BORN,  # live modules of the next step
    MOVES,  # successors that shifted what follows them
    REFRESHED,  # how many of those have been seen to
    STEPS,  # finished
    CHANGED,  # whether this step has rewritten anything
    LAST_STEP,
) = range(18)
STATE_SIZE = 18

# A row of `moves` is a record and the frame behind it.
MOVE_SIZE = 1 + FRAME
# Slow instructions burn more fuel, so that a limit on work is roughly one on time.
_SLOW = 8
_AHEAD = 6


@helper
def _at(code: Links, address: int) -> int:
    return code[unsigned(address)]


@kernel
def run(
    code: Links,
    layout: Links,
    probes: int,
    registers: Words,
    words: Words,
    links: Links,
    free: Links,
    live: Links,
    stack: Words,
    moves: Words,
    offers: Words,
    state: NDArray[np.int64],
    dt: float,
    last_dt: float,
    random: np.random.Generator,
) -> int:
    """Run until the last step is over or no module is live, and return why it stopped.

    `links` is a view of `words`. After the last step the live modules are probed once more, so that
    those that remain are the ones that could still be rewritten.
    """
    r = registers
    pc, fuel, module, tail = state[ADDRESS], state[FUEL], state[MODULE], state[TAIL]
    used, offered, row = state[USED], state[OFFERED], state[ROW]
    cursor, born = state[CURSOR], state[BORN]
    status = DONE
    while True:
        fuel -= 1
        opcode = _at(code, pc)
        a = _at(code, pc + 1)
        if opcode == op.EMIT or opcode == op.SPROUT:
            if opcode == op.SPROUT and born == live.shape[1]:
                status = LIVE_FULL
                break
            record = signed(free[a])
            if record:
                free[a] = _at(links, 2 * record + NEXT)
            elif used + layout[a, SIZE] > len(words):
                status = STRING_FULL
                break
            else:
                record = used
                used += layout[a, SIZE]
            record = signed(np.uint32(record))
            links[unsigned(2 * tail + NEXT)] = record
            links[2 * record + PREVIOUS] = tail
            links[2 * record + FORM] = a
            links[2 * record + FLAGS] = 0
            tail = record
            width = signed(layout[a, WIDTH])
            index = 0
            while index < width:
                # Adding zero keeps -0 out of the string.
                words[unsigned(record + HEADER + index)] = r[_at(code, pc + 2 + index)] + 0.0
                index += 1
            if opcode == op.SPROUT:
                live[unsigned(1 - row), unsigned(born)] = record
                born += 1
                if layout[a, SIZE] > HEADER + width:
                    copy(words, record + HEADER + width, r, TURTLE, FRAME)
            pc += 2 + width
            continue
        b, c = _at(code, pc + 2), _at(code, pc + 3)
        if op.ADD <= opcode <= op.MATH:
            size = 4
            if opcode == op.ADD:
                value = r[b] + r[c]
            elif opcode == op.SUBTRACT:
                value = r[b] - r[c]
            elif opcode == op.MULTIPLY:
                value = r[b] * r[c]
            elif opcode == op.DIVIDE:
                value = r[b] / r[c]
            elif opcode == op.LESS:
                value = 1.0 if r[b] < r[c] else 0.0
            elif opcode == op.AT_MOST:
                value = 1.0 if r[b] <= r[c] else 0.0
            elif opcode == op.EQUAL:
                value = 1.0 if r[b] == r[c] else 0.0
            elif opcode == op.UNEQUAL:
                value = 1.0 if r[b] != r[c] else 0.0
            elif opcode == op.UNIFORM:
                value = r[b] + (r[c] - r[b]) * random.random() if r[b] <= r[c] else math.nan
            elif opcode == op.NORMAL:
                value = r[b] + r[c] * random.standard_normal()
                fuel -= 1
            elif opcode == op.DRAW:
                value = arithmetic.draw(_at(code, pc + 4), r[b], r[c], random)
                size, fuel = 5, fuel - _SLOW
            else:
                value = arithmetic.function(_at(code, pc + 5), r[b], r[c], r[_at(code, pc + 4)])
                size, fuel = 6, fuel - _SLOW // 2
            if math.isfinite(value):
                r[a] = value
                pc += size
                continue
            status = FAULT
        elif opcode == op.MOVE:
            r[a] = r[b]
            pc += 3
            continue
        elif opcode == op.COPY:
            copy(r, a, r, b, c)
            pc += 4
            continue
        elif opcode == op.CHECK:
            if r[b] <= r[a] <= r[c] and (not _at(code, pc + 4) or r[a] == np.floor(r[a])):
                pc += 5
                continue
            status = FAULT
        elif opcode == op.JUMP:
            pc = a
            continue
        elif opcode == op.JUMP_IF:
            pc = a if r[b] else pc + 3
            continue
        elif opcode == op.JUMP_UNLESS:
            pc = pc + 3 if r[b] else a
            continue
        elif opcode == op.CLEAR:
            for mark in range(b):
                r[a + mark] = 0.0
            pc += 3
            continue
        elif opcode == op.FORCE:
            pc += 3
            if not r[b]:
                r[b] = pc
                pc = a
            continue
        elif opcode == op.RESUME:
            pc = signed(r[a])
            continue
        elif opcode == op.WEIGH:
            offers[unsigned(2 * offered)] = r[b]
            offers[unsigned(2 * offered + 1)] = a
            offered += 1
            pc += 3
            continue
        elif opcode == op.PICK:
            chosen = _pick(offers, offered, b, random) if offered else a
            if chosen:
                pc, offered = chosen, 0
                continue
            status = FAULT
        elif opcode == op.LOAD:
            index = 0
            while index < b:
                r[unsigned(a + index)] = words[unsigned(module + HEADER + index)]
                index += 1
            pc += 3
            continue
        elif opcode == op.BEGIN:
            tail = _at(links, 2 * module + PREVIOUS)
            state[AFTER], state[CHANGED] = _at(links, 2 * module + NEXT), 1
            form = _at(links, 2 * module + FORM)
            links[unsigned(2 * module + NEXT)] = free[form]
            free[form] = module
            pc += 1
            continue
        elif opcode == op.END:
            links[unsigned(2 * tail + NEXT)] = state[AFTER]
            # A cone that ends its successor gets its own record back, and the link still holds.
            if tail != module:
                links[unsigned(2 * state[AFTER] + PREVIOUS)] = tail
        elif opcode in (op.KEEP, op.PARK, op.NEXT):
            pass
        else:
            if fuel < 0:
                status = OUT_OF_FUEL
                break
            status, pc = _rare(code, pc, r, links, layout, stack, moves, state, tail)
            fuel -= _SLOW // 2
            if status == DONE:
                continue

        # A probe may fail where the rule itself would not have gone, so that only means "perhaps".
        if opcode == op.KEEP or (status == FAULT and pc >= probes):
            if born == live.shape[1]:
                status = LIVE_FULL
                break
            live[1 - row, born] = module
            born, status = born + 1, DONE
        if status != DONE:
            break
        pc = op.NEXT_ADDRESS
        if fuel < 0:
            status = OUT_OF_FUEL
            break
        if cursor == state[LIVE]:
            if state[MOVES]:
                fuel -= _SLOW * _refresh(words, links, layout, r, stack, moves, state)
                if state[MOVES]:
                    status = STACK_FULL
                    break
            was_probe = state[STEPS] == state[LAST_STEP]
            # A step that only finds every module to be finished has not taken place.
            if not was_probe and (born or state[CHANGED]):
                state[STEPS] += 1
            state[LIVE], state[CHANGED] = born, 0
            row, cursor, born = 1 - row, 0, 0
            if was_probe or not state[LIVE]:
                break
            r[STEP], r[TIME] = state[STEPS], state[STEPS] * dt
            r[DT] = last_dt if state[STEPS] + 1 == state[LAST_STEP] else dt
        module = live[unsigned(row), unsigned(cursor)]
        cursor += 1
        if cursor + _AHEAD < state[LIVE]:
            # Cones lie wherever they were born, which in a large neuron is outside the cache.
            prefetch(words, live[unsigned(row), unsigned(cursor + _AHEAD)])
        column = PROBE if state[STEPS] == state[LAST_STEP] else ENTRY
        state[RULE] = pc = layout[_at(links, 2 * module + FORM), column]
    state[ADDRESS], state[FUEL], state[MODULE], state[TAIL] = pc, fuel, module, tail
    state[USED], state[OFFERED], state[ROW] = used, offered, row
    state[CURSOR], state[BORN] = cursor, born
    return status


@helper
def _pick(offers: Words, offered: int, plain: int, random: np.random.Generator) -> int:
    """Return the address of the successor that one draw picks, or 0 if the weights are wrong."""
    draw, total, chosen, likeliest = random.random(), 0.0, 0, 0
    index = 0
    while index < 2 * offered:
        weight = offers[unsigned(index)]
        if weight > 0:
            total += weight
            likeliest = index
            if not chosen and draw < total:
                chosen = signed(offers[unsigned(index + 1)])
        index += 2
    if total > 1 + WEIGHT_TOLERANCE or (not plain and total < 1 - WEIGHT_TOLERANCE):
        return 0
    # Without a plain arrow, what rounding leaves over goes to the last arrow with any weight.
    return chosen or signed(plain) or signed(offers[likeliest + 1])


@helper
def _rare(
    code: Links,
    pc: int,
    r: Words,
    links: Links,
    layout: Links,
    stack: Words,
    moves: Words,
    state: NDArray[np.int64],
    tail: int,
) -> tuple[int, int]:
    """Run an instruction that uses the stack or the turtle. Returns a status and an address."""
    opcode, height = _at(code, pc), state[HEIGHT]
    a, b, c, d = _at(code, pc + 1), _at(code, pc + 2), _at(code, pc + 3), _at(code, pc + 4)
    if opcode == op.REPEAT:
        if r[b] == 0:
            return DONE, signed(a)
        if height == len(stack):
            return STACK_FULL, pc
        stack[height], state[HEIGHT] = r[b], height + 1
        return DONE, pc + 3
    if opcode == op.AGAIN:
        stack[height - 1] -= 1
        if stack[height - 1] > 0:
            return DONE, signed(a)
        state[HEIGHT] = height - 1
        return DONE, pc + 2
    if opcode == op.CALL or opcode == op.TAIL_CALL:
        count = signed(_at(code, pc + 5))
        if height + c + 1 + count > len(stack):
            return STACK_FULL, pc
        if opcode == op.CALL:
            copy(stack, height, r, b, c)
            stack[height + c] = pc
            state[HEIGHT] = height = height + c + 1
        # By way of the stack, since a rule that calls itself may swap its own arguments.
        for index in range(count):
            stack[height + index] = r[_at(code, pc + 6 + index)]
        copy(r, d, stack, height, count)
        return DONE, signed(a)
    if opcode == op.RETURN:
        call = signed(stack[height - 1])
        first, saved = _at(code, call + 2), _at(code, call + 3)
        state[HEIGHT] = height - 1 - saved
        copy(r, first, stack, state[HEIGHT], saved)
        return DONE, call + 6 + _at(code, call + 5)
    if opcode == op.QUERY:
        return (DONE, pc + 4) if frames.query(r, a, b, c) else (FAULT, pc)
    if opcode == op.TOWARD:
        return (DONE, pc + 5) if frames.toward(r, a, r[b], r[c], r[d]) else (FAULT, pc)
    if opcode == op.ABOUT:
        turns = frames.about(r, a, r[b], r[c], r[d], r[_at(code, pc + 5)])
        return (DONE, pc + 6) if turns else (FAULT, pc)
    if opcode == op.TURN:
        frames.turn(r, r[a], r[b], r[c])
        return DONE, pc + 4
    if opcode == op.ADVANCE:
        frames.advance(r, r[a])
        return DONE, pc + 2
    if opcode == op.PUSH:
        if height + FRAME > len(stack):
            return STACK_FULL, pc
        copy(stack, height, r, TURTLE, FRAME)
        state[HEIGHT] = height + FRAME
        return DONE, pc + 1
    if opcode == op.POP:
        state[HEIGHT] = height - FRAME
        copy(r, TURTLE, stack, height - FRAME, FRAME)
        return DONE, pc + 1
    after = state[AFTER]
    if after and layout[links[2 * after + FORM], ROLE] != roles.POP:
        shifted = b != 0
        for index in range(FRAME):
            shifted |= r[TURTLE + index] != r[a + index]
        if shifted:
            at = state[MOVES] * MOVE_SIZE
            if at + MOVE_SIZE > len(moves):
                return MOVES_FULL, pc
            moves[at], links[2 * tail + FLAGS] = tail, MOVED
            copy(moves, at + 1, r, TURTLE, FRAME)
            state[MOVES] += 1
    return DONE, pc + 3


@helper
def _refresh(
    words: Words,
    links: Links,
    layout: Links,
    r: Words,
    stack: Words,
    moves: Words,
    state: NDArray[np.int64],
) -> int:
    """Renew the frames behind this step's moves, and return how many records that passed.

    The moves are in the order of the string, so the frame of one that no earlier walk has reached
    is right. They stay listed if the stack is too small.
    """
    work = 0
    while state[REFRESHED] < state[MOVES]:
        at = state[REFRESHED] * MOVE_SIZE
        record = signed(moves[at])
        if links[2 * record + FLAGS] == MOVED:
            copy(r, TURTLE, moves, at + 1, FRAME)
            passed = frames.refresh(record, words, links, layout, r, stack)
            if passed < 0:
                return work
            work += passed
        state[REFRESHED] += 1
    state[MOVES] = state[REFRESHED] = 0
    return work
