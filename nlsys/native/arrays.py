"""Grows arrays, in compiled code."""

from typing import Any

from nlsys.native.intrinsics import (
    address_of,
    advanced,
    clear_bytes,
    inline,
    item_size,
    move_bytes,
    out_of_line,
    prefer_huge_pages,
    reallocate,
)
from nlsys.native.records import ALIGNMENT, ARRAY_LIMIT, NO_MEMORY, Array, Halt, T

_FIRST_BYTES = 1024
# From this size on, faults of pages and misses of their table take much of the time.
_HUGE_BYTES = 4 << 20


@out_of_line
def _enlarge(array: Array[Any], count: int, size: int) -> None:
    capacity = max(count, 2 * array.capacity, _FIRST_BYTES // size)
    if array.most:
        capacity = min(capacity, array.most)
    if capacity < count:
        # Its owner can then tell which array has reached its limit.
        array.most = -array.most
        raise Halt(ARRAY_LIMIT)
    padding = int(array.data) - int(array.allocation)
    allocation = reallocate(array.allocation, capacity * size + ALIGNMENT)
    if not allocation:
        raise Halt(NO_MEMORY)
    if capacity * size >= _HUGE_BYTES:
        prefer_huge_pages(allocation, capacity * size + ALIGNMENT)
    data = advanced(allocation, -int(allocation) & ALIGNMENT - 1)
    if int(data) - int(allocation) != padding:
        move_bytes(data, advanced(allocation, padding), array.count * size)
    array.allocation, array.data, array.capacity = allocation, data, capacity


@inline
def extend(array: Array[T], more: int) -> int:
    """Add items that hold anything, and return the index of the first."""
    first = array.count
    if first + more > array.capacity:
        _enlarge(array, first + more, item_size(array))
    array.count = first + more
    return first


def extend_with_zeros(array: Array[T], more: int) -> int:
    first = extend(array, more)
    clear_bytes(address_of(array, first), more * item_size(array))
    return first


def fill_with_zeros(array: Array[T], count: int) -> None:
    array.count = 0
    extend_with_zeros(array, count)


@inline
def append(array: Array[T], item: T) -> None:
    index = extend(array, 1)
    array[index] = item


def swap(a: Array[T], b: Array[T]) -> None:
    a.data, b.data = b.data, a.data
    a.count, b.count = b.count, a.count
    a.capacity, b.capacity = b.capacity, a.capacity
    a.allocation, b.allocation = b.allocation, a.allocation
