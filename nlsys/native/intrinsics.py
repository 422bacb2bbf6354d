"""What the subset of Python has beyond Python. These have a meaning only in compiled code."""

import functools
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from nlsys.native import ir
from nlsys.native.records import Address, Array, R

F = TypeVar("F", bound=Callable[..., Any])

# Four floats. Arithmetic takes them lane by lane, and repeats a plain float in each lane.
Lanes = Annotated[float, ir.LANES]


def inline(function: F) -> F:
    """Have a function compiled into each of its callers."""
    function.inlining = "always"  # type: ignore[attr-defined]
    return function


def out_of_line(function: F) -> F:
    """Keep a function out of its callers, so that rare work does not slow a hot loop."""
    function.inlining = "never"  # type: ignore[attr-defined]
    return function


class Table:
    """Constant floats, which are worked out only when the code that reads them is compiled."""

    def __init__(self, name: str, make: Callable[[], Sequence[float]]) -> None:
        self.name, self.numbers = name, functools.cache(make)

    def __getitem__(self, index: int) -> float:
        return self.numbers()[index]


def new(cls: type[R]) -> R:
    """Return a record of zeros, which lasts until the caller returns."""
    raise NotImplementedError


def assign(target: R, source: R) -> None:
    """Copy a record into another that a variable refers to."""
    raise NotImplementedError


def clear(target: object) -> None:
    """Set a record to zeros."""
    raise NotImplementedError


def view(cls: type[R], array: Array[Any], index: int) -> R:
    """Return the record that starts at an item. It holds until the array next grows."""
    raise NotImplementedError


def item_size(array: Array[Any]) -> int:
    raise NotImplementedError


def address_of(array: Array[Any], index: int) -> Address:
    """The index may be out of bounds."""
    raise NotImplementedError


def advanced(address: Address, offset: int) -> Address:
    raise NotImplementedError


def reallocate(allocation: Address, size: int) -> Address:
    raise NotImplementedError


def prefer_huge_pages(allocation: Address, size: int) -> None:
    """Ask Linux for pages of 2 MiB, as NumPy does for its large arrays. Elsewhere, do nothing."""
    raise NotImplementedError


def move_bytes(target: Address, source: Address, size: int) -> None:
    raise NotImplementedError


def clear_bytes(target: Address, size: int) -> None:
    raise NotImplementedError


def prefetch(address: Address) -> None:
    """Ask the processor to load memory ahead of its use. Any address will do."""
    raise NotImplementedError


def mul_high(a: int, b: int) -> int:
    """Return the upper 64 bits of the product of two unsigned numbers."""
    raise NotImplementedError


def shift_right(number: int, bits: int) -> int:
    """Shift as an unsigned number."""
    raise NotImplementedError


def load_lanes(array: Array[float], index: int) -> Lanes:
    raise NotImplementedError


def store_lanes(array: Array[float], index: int, lanes: Lanes) -> None:
    raise NotImplementedError


def sum_lanes(lanes: Lanes) -> float:
    raise NotImplementedError
