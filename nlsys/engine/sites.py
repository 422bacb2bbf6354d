"""The modules and edges that events can pick, each in a slot, with a weight for each event.

The weights are the leaves of a binary tree of sums: node n has the children 2n and 2n + 1, and slot
s is the leaf `len(slots) + s`. Changing or drawing one takes logarithmic time. Each sum is added up
afresh from its two children, so no rounding gathers. Slot 0 stands for none.
"""

import numpy as np

from nlsys.engine import bytecode as op
from nlsys.engine import memory as at
from nlsys.engine.memory import Memory
from nlsys.engine.store import FORM
from nlsys.support.jit import helper, signed

# The columns of `slots`. ARBOR is the one in which its weights are counted.
RECORD, ARBOR, RENEW, NEXT_FREE, NEXT_DUE, IS_DUE, COLUMNS = range(7)
# After this many draws from other arbors, going through the slots is the surer way.
_TRIES = 24


@helper
def has_room(m: Memory) -> bool:
    return bool(m.state[at.FREE_SLOT]) or m.state[at.SLOTS] < len(m.slots)


@helper
def open_slot(m: Memory, record: int) -> int:
    slot = m.state[at.FREE_SLOT]
    if slot:
        m.state[at.FREE_SLOT] = m.slots[slot, NEXT_FREE]
    else:
        slot = m.state[at.SLOTS]
        m.state[at.SLOTS] += 1
    m.slots[slot, RECORD] = record
    m.slots[slot, RENEW] = m.layout[m.links[2 * record + FORM], op.RENEW]
    return slot


@helper
def close_slot(m: Memory, slot: int) -> None:
    m.slots[slot, RECORD], m.slots[slot, RENEW] = 0, 0
    m.slots[slot, NEXT_FREE], m.state[at.FREE_SLOT] = m.state[at.FREE_SLOT], slot
    make_due(m, slot)


@helper
def make_due(m: Memory, slot: int) -> None:
    if not m.slots[slot, IS_DUE]:
        m.slots[slot, IS_DUE], m.slots[slot, NEXT_DUE] = 1, m.state[at.DUE_SLOT]
        m.state[at.DUE_SLOT] = slot


@helper
def weight_of(m: Memory, slot: int, event: int) -> float:
    return m.tree[len(m.slots) + slot, event]


@helper
def weigh(m: Memory, slot: int, event: int, weight: float) -> None:
    node = len(m.slots) + slot
    before = m.tree[node, event]
    if weight == before:
        return
    gained = (weight > 0) - (before > 0)
    m.arbors[0, m.events[event, op.COLUMN] + op.ELIGIBLE] += gained
    m.arbors[m.slots[slot, ARBOR], m.events[event, op.COLUMN] + op.ELIGIBLE] += gained
    m.tree[node, event] = weight
    while node > 1:
        weight += m.tree[node ^ 1, event]
        node >>= 1
        m.tree[node, event] = weight


@helper
def move(m: Memory, slot: int, arbor: int) -> None:
    """Count a slot's weights in another arbor."""
    for event in range(len(m.events)):
        if weight_of(m, slot, event) > 0:
            m.arbors[m.slots[slot, ARBOR], m.events[event, op.COLUMN] + op.ELIGIBLE] -= 1
            m.arbors[arbor, m.events[event, op.COLUMN] + op.ELIGIBLE] += 1
    m.slots[slot, ARBOR] = arbor


@helper
def draw(m: Memory, event: int, arbor: int, random: np.random.Generator) -> int:
    """Return a slot in proportion to its weight, from one arbor or with 0 from all."""
    for _ in range(_TRIES):
        node, left = 1, random.random() * m.tree[1, event]
        while node < len(m.slots):
            node *= 2
            # Rounding must never lead to a weight of zero.
            if left >= m.tree[node, event] and m.tree[node + 1, event] > 0:
                left -= m.tree[node, event]
                node += 1
        slot = node - len(m.slots)
        if arbor in (0, signed(m.slots[slot, ARBOR])):
            return slot
    m.state[at.FUEL] -= m.state[at.SLOTS]
    chosen, total = 0, 0.0
    for slot in range(1, m.state[at.SLOTS]):
        if m.slots[slot, ARBOR] == arbor:
            total += weight_of(m, slot, event)
    left = random.random() * total
    for slot in range(1, m.state[at.SLOTS]):
        if m.slots[slot, ARBOR] == arbor and weight_of(m, slot, event) > 0 and left >= 0:
            chosen, left = slot, left - weight_of(m, slot, event)
    return chosen
