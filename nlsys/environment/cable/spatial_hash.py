"""A hierarchical spatial hash of all cable in a space.

A *segment* is an edge, a stem's first sample, or a soma. It is entered once, by its midpoint, in
the finest of several grids whose cells are twice its size; each grid is four times as coarse as the
last. A hash table leads from a grid cell to a list of blocks, each one cache line long. An entry
there holds its segment's quantised position, so that most segments are rejected without being read.

Queries see the cable as it was before the step. So a change becomes visible to its own neuron when
that commits it, and to the other neurons when the round is closed. Until then an erased segment
stays in the hash, and a moved one leaves a copy at its old place.
"""

import math

from nlsys.native.arrays import append, extend, extend_with_zeros, fill_with_zeros, swap
from nlsys.native.intrinsics import address_of, advanced, inline, out_of_line, prefetch, shift_right
from nlsys.native.records import I32, U32, Array, Record, record
from nlsys.support.vectors import Vector, along, minus, norm, times

MOST_SEGMENTS = 1 << 29
_LEVELS, _FIRST_SLOTS, _ENTRIES = 64, 1 << 10, 6
_MOST_CELLS = 2.0**40
_LOWER = 2**32 - 1
# µm, where the grammar does not say how far it searches.
_USUAL_REACH = 2.0
# Passing over an entry is far cheaper than opening another cell.
_CELL_IN_REACHES, _LARGEST_CELL = 5, 40.0
# A search goes a little too far, so that it also serves the next query at a point nearby.
_SPARE = 1.25
ALIVE, SEEN_BY_OWN, SEEN_BY_OTHERS, _INDEXED = 1, 2, 4, 8


@record
class Segment(Record):
    neuron: I32
    kind: I32
    parent: I32  # of a free segment, the next free one
    flags: I32
    start: Vector
    end: Vector
    radii: tuple[float, float]
    length: float
    distance: float  # along the path, at its end


@record
class _Block(Record):
    """Only the first block of a cell is ever part full."""

    key: int
    next: U32
    count: U32
    # A segment, a byte for each coordinate of its midpoint within the cell, and one for its extent.
    entries: tuple[int, int, int, int, int, int]


@record
class _Level(Record):
    extent: float  # the farthest that a surface is from its midpoint, or 0 if the grid is empty
    low: Vector  # the box of all midpoints so far, in cells. A flat arbor needs one layer of them.
    high: Vector


@record
class Index(Record):
    """Segment 0 and block 0 stand for none."""

    segments: Array[Segment]
    blocks: Array[_Block]
    table: Array[int]  # the upper half of a cell's key, and its first block
    old_table: Array[int]
    levels: Array[_Level]
    changes: Array[I32]  # the segments whose changes not all neurons see yet
    found: Array[I32]  # by the last search
    found_center: Vector
    found_reach: float  # negative once `found` is out of date
    cell_size: float  # in the finest grid
    near: float  # the radius of the first search for what is nearest
    free_segment: int
    free_block: int
    taken_slots: int
    committed: int  # how many changes their own neurons see
    work: int  # since the runtime last took it over
    most_work: int  # after which a query is broken off
    prefetched: int  # the module for which memory was last prefetched
    is_alone: bool  # whether there is only one neuron


def new_index(search_radii: list[float], neurons: int) -> Index:
    """Return an index, which compiled code must `prepare`."""
    reach = min(search_radii, default=_USUAL_REACH)
    size = min(max(_CELL_IN_REACHES * reach, 1e-3), _LARGEST_CELL)
    index = Index(cell_size=size, near=_SPARE * size / _CELL_IN_REACHES, is_alone=neurons == 1)
    index.segments.most = MOST_SEGMENTS
    return index


def prepare(index: Index) -> None:
    fill_with_zeros(index.segments, 1)
    fill_with_zeros(index.blocks, 1)
    fill_with_zeros(index.table, _FIRST_SLOTS)
    index.found_reach = -1.0


@inline
def _key(level: int, x: int, y: int, z: int) -> int:
    """Return 64 bits that stand for a cell. The eight that make a cube get slots side by side."""
    # The level lies above all bits of a cell's number, to which it is added.
    key = _mixed(_mixed(_mixed(level << 48, x), y), z) * 0xBF58476D1CE4E5B9
    return key ^ shift_right(key, 32) ^ (4 * (x & 1) + 2 * (y & 1) + (z & 1))


@inline
def _mixed(key: int, number: int) -> int:
    key = (key + (number >> 1) + 1) * 0x9E3779B97F4A7C15
    return key ^ shift_right(key, 32)


@inline
def _slot(index: Index, key: int) -> int:
    """Return the slot that has this key, or the empty one that would."""
    table, mask = index.table, len(index.table) - 1
    slot = key & mask
    while table[slot]:
        if table[slot] >> 32 == key >> 32 and index.blocks[table[slot] & _LOWER].key == key:
            break
        slot = slot + 9 & mask
    return slot


def _key_and_entry(index: Index, number: int) -> tuple[int, int]:
    """What has no finite place has the entry 0."""
    segment = index.segments[number]
    x, y, z = along(segment.start, minus(segment.end, segment.start), 0.5)
    extent = segment.length / 2 + max(segment.radii[0], segment.radii[1], 1e-300)
    level, size = 0, index.cell_size
    least = max(4 * extent, (abs(x) + abs(y) + abs(z)) / _MOST_CELLS)
    while size < least and level < _LEVELS:
        level, size = level + 1, 4 * size
    if level == _LEVELS or not math.isfinite(x + y + z + extent):
        return 0, 0
    if level >= len(index.levels):
        extend_with_zeros(index.levels, level + 1 - len(index.levels))
    fine = 256 / size
    _include(index.levels[level], (x * fine / 256, y * fine / 256, z * fine / 256), extent)
    i, j, k = math.floor(x * fine), math.floor(y * fine), math.floor(z * fine)
    place = (i & 255) << 24 | (j & 255) << 16 | (k & 255) << 8 | math.ceil(extent * fine)
    return _key(level, i >> 8, j >> 8, k >> 8), number << 32 | place


@inline
def _include(level: _Level, p: Vector, extent: float) -> None:
    if not level.extent:
        level.low = level.high = p
    (a, b, c), (x, y, z) = level.low, level.high
    level.low = min(a, p[0]), min(b, p[1]), min(c, p[2])
    level.high = max(x, p[0]), max(y, p[1]), max(z, p[2])
    level.extent = max(level.extent, extent)


def _add_entry(index: Index, number: int) -> None:
    key, entry = _key_and_entry(index, number)
    if not entry:
        return
    slot, index.found_reach = _slot(index, key), -1.0
    first = index.table[slot] & _LOWER
    if not first or index.blocks[first].count == _ENTRIES:
        index.taken_slots += first == 0
        full, first = first, index.free_block or extend_with_zeros(index.blocks, 1)
        block = index.blocks[first]
        index.free_block = block.next
        block.key, block.next, block.count = key, full, 0
        index.table[slot] = key & ~_LOWER | first
    block = index.blocks[first]
    block.entries[block.count] = entry  # type: ignore[index]
    block.count += 1
    if 2 * index.taken_slots > len(index.table):
        _rehash(index)


def _remove_entry(index: Index, number: int) -> None:
    key, entry = _key_and_entry(index, number)
    if not entry:
        return
    slot = _slot(index, key)
    following = first = index.table[slot] & _LOWER
    head = index.blocks[first]
    head.count -= 1
    last = head.entries[head.count]
    while following:
        block = index.blocks[following]
        following, index.work = block.next, index.work + _ENTRIES
        for at in range(block.count):
            if block.entries[at] == entry:
                block.entries[at], following = last, 0  # type: ignore[index]
    if head.next and not head.count:
        index.table[slot] = key & ~_LOWER | head.next
        head.next, index.free_block = index.free_block, first


@out_of_line
def _rehash(index: Index) -> None:
    """Cells that retraction has emptied keep their slots until now, and may make room."""
    slots = len(index.table)
    swap(index.table, index.old_table)
    fill_with_zeros(index.table, 2 * slots if 3 * len(index.segments) > slots else slots)
    index.taken_slots = 0
    for slot in index.old_table:
        first = slot & _LOWER
        block = index.blocks[first]
        if first and block.count:
            index.table[_slot(index, block.key)] = slot
            index.taken_slots += 1
        elif first:
            block.next, index.free_block = index.free_block, first


def _allocate(index: Index) -> int:
    number = index.free_segment or extend_with_zeros(index.segments, 1)
    index.free_segment = index.segments[number].parent
    return number


def _change(index: Index, number: int, flags: int) -> None:
    index.segments[number].flags = flags
    append(index.changes, number)


def insert(index: Index, number: int, new: Segment) -> int:
    """Add a segment, or move the one with a number other than 0. Returns its number."""
    if number:
        old = index.segments[number]
        shift = norm(minus(old.start, new.start)) + norm(minus(old.end, new.end))
        if shift <= 1e-14 * norm(new.end) and old.radii == new.radii and old.kind == new.kind:
            old.parent, old.distance = new.parent, new.distance
            return number
        _remove_entry(index, number)
        if old.flags & (SEEN_BY_OWN | SEEN_BY_OTHERS):
            left_behind = _allocate(index)
            index.segments[left_behind] = index.segments[number]
            _change(index, left_behind, index.segments[number].flags & ~ALIVE)
            _add_entry(index, left_behind)
    else:
        number = _allocate(index)
    new.length = norm(minus(new.end, new.start))
    index.segments[number] = new
    _change(index, number, ALIVE | _INDEXED)
    _add_entry(index, number)
    return number


def erase(index: Index, number: int) -> None:
    _change(index, number, index.segments[number].flags & ~ALIVE)


def _make_visible(index: Index, first: int, seen: int) -> None:
    """Let the changes from `first` on be seen, and free the segments that nobody sees any more."""
    for change in range(first, len(index.changes)):
        number = index.changes[change]
        segment = index.segments[number]
        flags = segment.flags | seen if segment.flags & ALIVE else segment.flags & ~seen
        if flags == _INDEXED:
            _remove_entry(index, number)
            segment.parent, index.free_segment, flags = index.free_segment, number, 0
        segment.flags = flags
    if seen & SEEN_BY_OTHERS:
        index.changes.count = 0
    index.committed = len(index.changes)


def commit(index: Index) -> None:
    _make_visible(index, index.committed, SEEN_BY_OWN | (SEEN_BY_OTHERS if index.is_alone else 0))


def close_round(index: Index) -> None:
    _make_visible(index, 0, SEEN_BY_OTHERS)


def prefetch_search(index: Index, p: Vector, depth: int) -> None:
    """Prefetch for a search here, by depth: its slots, their first blocks, or their second."""
    size = index.cell_size
    wide = (index.near + index.levels[0].extent) / size
    x, y, z = p[0] / size, p[1] / size, p[2] / size
    if not abs(x) + abs(y) + abs(z) < _MOST_CELLS:
        return
    # Both ends of each axis, even if they are one cell, since branches would cost more.
    for corner in range(8):
        i = math.floor(x + wide if corner & 4 else x - wide)
        j = math.floor(y + wide if corner & 2 else y - wide)
        k = math.floor(z + wide if corner & 1 else z - wide)
        slot = _key(0, i, j, k) & len(index.table) - 1
        if depth == 0:
            prefetch(address_of(index.table, slot))
        else:
            first = index.table[slot] & _LOWER
            prefetch(address_of(index.blocks, first if depth == 1 else index.blocks[first].next))


def search(index: Index, p: Vector, reach: float) -> None:
    """List in `found` at least all segments within reach of a point.

    If that would take more cells than there are segments, all are listed.
    """
    # A cone mostly makes several queries at one point, and one search then serves them all.
    if not norm(minus(p, index.found_center)) + reach <= index.found_reach:
        index.found_center, index.found_reach, index.found.count = p, reach, 0
        size = index.cell_size
        for level in range(len(index.levels)):
            if index.levels[level].extent and not _search_level(index, level, size, p, reach):
                index.found_reach, index.found.count = -1.0, 0
                for number in range(1, len(index.segments)):
                    append(index.found, number)
                break
            size *= 4
        for number in index.found:
            prefetch(address_of(index.segments, number))
            prefetch(advanced(address_of(index.segments, number + 1), -1))
    index.work += 2 * len(index.found)


@inline
def _search_level(index: Index, level: int, size: float, p: Vector, reach: float) -> bool:
    """Return False if it would be faster to list all segments."""
    grid, (x, y, z) = index.levels[level], times(p, 1 / size)
    wide = (reach + grid.extent) / size + 1e-3
    low = max(x - wide, grid.low[0]), max(y - wide, grid.low[1]), max(z - wide, grid.low[2])
    high = min(x + wide, grid.high[0]), min(y + wide, grid.high[1]), min(z + wide, grid.high[2])
    a, b, c = minus(high, low)
    if min(a, b, c) < 0:
        return True
    if (a + 1) * (b + 1) * (c + 1) > len(index.segments) + 64:
        return False
    # An entry's midpoint is known to within one 256th of a cell.
    slack = 256 * reach / size + 1
    for i in range(math.floor(low[0]), math.floor(high[0]) + 1):
        for j in range(math.floor(low[1]), math.floor(high[1]) + 1):
            for k in range(math.floor(low[2]), math.floor(high[2]) + 1):
                first = index.table[_slot(index, _key(level, i, j, k))] & _LOWER
                center = 256 * (x - i) - 0.5, 256 * (y - j) - 0.5, 256 * (z - k) - 0.5
                _search_cell(index, first, center, slack)
    return True


@inline
def _search_cell(index: Index, following: int, center: Vector, slack: float) -> None:
    found, (u, v, w) = index.found, center
    index.work += 2
    while following:
        block, count = index.blocks[following], extend(found, _ENTRIES)
        following = block.next
        prefetch(address_of(index.blocks, following))
        for at in range(block.count):
            entry = block.entries[at]
            a, b = (entry >> 24 & 255) - u, (entry >> 16 & 255) - v
            c, most = (entry >> 8 & 255) - w, slack + (entry & 255)
            found[count] = entry >> 32
            count += a * a + b * b + c * c <= most * most
        found.count, index.work = count, index.work + 2
