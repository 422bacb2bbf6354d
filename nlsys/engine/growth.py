"""Grows one string: gives the machine its arrays, enlarges them, and enforces the limits."""

import threading
from collections.abc import Callable

import numpy as np

from nlsys.engine import faults, machine
from nlsys.engine.bytecode import AXIOM_ADDRESS, DT, Program
from nlsys.engine.store import HEADER, Words, string_in
from nlsys.neuron.string import String
from nlsys.support.errors import LimitError
from nlsys.support.limits import Limits, Schedule

# Fuel for some tens of milliseconds. In between, Python can see Ctrl-C.
_TANK = 10_000_000
_FIRST_WORDS = 1 << 18
_FIRST_ROOM = 1 << 10
# A thread keeps a store of up to this many words for its next neuron, as fresh pages are slow.
_KEPT_WORDS = 1 << 23

_spare = threading.local()


def generator(seed: int, index: int) -> np.random.Generator:
    """Return the random numbers of one neuron, which depend on no other neuron's."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(index,))))


def grow(
    program: Program,
    random: np.random.Generator,
    schedule: Schedule,
    limits: Limits,
    between: Callable[[], None] = lambda: None,
) -> tuple[String, int]:
    """Return the string, and the number of steps that it took.

    `between` is called now and then, and may raise an exception to stop the run.
    """
    most_words = limits.memory << 17
    words = vars(_spare).pop("words", None)
    if words is None or len(words) > most_words:
        words = np.empty(min(_FIRST_WORDS, most_words))
    words[:HEADER] = 0
    live = np.empty((2, _FIRST_ROOM), np.uint32)
    stack, moves = np.empty(_FIRST_ROOM), np.empty(_FIRST_ROOM)
    free, offers = np.zeros(len(program.forms), np.uint32), np.empty(2 * program.most_weights)
    registers = program.registers.copy()
    registers[DT] = schedule.dt
    state = np.zeros(machine.STATE_SIZE, np.int64)
    state[machine.ADDRESS], state[machine.USED] = AXIOM_ADDRESS, HEADER
    # Writing the axiom is the step before the first, and rewrites no module.
    state[machine.STEPS], state[machine.CHANGED], state[machine.MODULE] = -1, 1, -1
    state[machine.LAST_STEP] = limits.steps if schedule.steps is None else schedule.steps
    fuel = limits.work * 10**6
    status = machine.OUT_OF_FUEL
    while status != machine.DONE:
        if status == machine.OUT_OF_FUEL:
            between()
            if fuel + state[machine.FUEL] <= 0:
                raise faults.too_much_work(program, state, limits)
            filling = min(fuel, _TANK - int(state[machine.FUEL]))
            state[machine.FUEL] += filling
            fuel -= filling
        elif status == machine.FAULT:
            raise faults.fault(program, state, registers, offers)
        elif status == machine.STRING_FULL:
            if len(words) == most_words:
                raise faults.string_too_large(program, state, limits)
            words = _enlarged(words, int(state[machine.USED]), most_words)
        elif status == machine.STACK_FULL:
            if len(stack) >= most_words // 2:
                raise faults.too_deep(program, state, limits)
            stack = _enlarged(stack, len(stack), most_words // 2)
        elif status == machine.MOVES_FULL:
            moves = _enlarged(moves, len(moves), most_words)
        else:
            live = np.concatenate([live, np.empty_like(live)], axis=1)
        status = machine.run(
            program.code, program.layout, program.probes, registers, words, words.view(np.uint32),
            free, live, stack, moves, offers, state, schedule.dt, schedule.last_dt, random,
        )  # fmt: skip
    cones = live[state[machine.ROW], : state[machine.LIVE]]
    if len(cones) and schedule.steps is None:
        raise faults.never_adult(program, words, cones, limits)
    string = string_in(words, int(state[machine.USED]), cones, program)
    if state[machine.USED] <= _KEPT_WORDS:
        _spare.words = words
    return string, int(state[machine.STEPS])


def _enlarged(array: Words, used: int, most: int) -> Words:
    try:
        # Pages cost nothing until they are written, so a long stride only saves copying.
        larger = np.empty(min(8 * len(array), most))
    except MemoryError:
        raise LimitError("the machine has no memory left for this neuron") from None
    larger[:used] = array[:used]
    return larger
