"""Records with named fields, laid out alike for Python, the runtime and a grammar's code.

A record is a ctypes structure whose fields come from its annotations. A field is a `float`, `int`
or `bool`, a narrower whole number, a tuple of those, a record, an `Array`, a `Pointer` to a record,
or a `Callback`.
"""

import ctypes
import functools
import inspect
import typing
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from nlsys.native import ir

T = TypeVar("T")
R = TypeVar("R", bound="Record")

U8 = Annotated[int, "uint8"]
U16 = Annotated[int, "uint16"]
U32 = Annotated[int, "uint32"]
I32 = Annotated[int, "int32"]
Address = Annotated[int, ir.POINTER]
Pointer = Annotated[T, ir.POINTER]
# The address of machine code that takes a record and a whole number, and returns a whole number.
# It is false if it is null.
Callback = Annotated[Any, ir.POINTER]

CTYPES: dict[str, Any] = {
    ir.FLOAT: ctypes.c_double, ir.INT: ctypes.c_int64, ir.BOOL: ctypes.c_bool,
    ir.POINTER: ctypes.c_void_p, "uint8": ctypes.c_uint8, "uint16": ctypes.c_uint16,
    "uint32": ctypes.c_uint32, "int32": ctypes.c_int32,
}  # fmt: skip
# Arrays start on a line of the processor's cache.
ALIGNMENT = 64


class Halt(Exception):
    """Raised in compiled code, where it is no more than its status."""

    def __init__(self, status: int) -> None:
        self.status = status


# The statuses that this package raises. Those of its users start at FIRST_STATUS.
ARRAY_LIMIT, NO_MEMORY, OUT_OF_BOUNDS, FIRST_STATUS = range(1, 5)


class Record(ctypes.Structure):
    """A subclass needs the decorator `record`."""


class Field(NamedTuple):
    offset: int
    type: Any


@functools.cache
def storage_of(type: Any) -> str | None:
    """Return how a scalar is stored, or None for any other type."""
    if typing.get_origin(type) is Annotated:
        return str(type.__metadata__[0])
    return {float: ir.FLOAT, int: ir.INT, bool: ir.BOOL}.get(type)


@functools.cache
def record_class(type: Any) -> Any:
    """Return the class of a record or an array, or None for any other type."""
    origin = typing.get_origin(type) or type
    return origin if inspect.isclass(origin) and issubclass(origin, Record) else None


@functools.cache
def ctype_of(type: Any) -> Any:
    if storage := storage_of(type):
        return CTYPES[storage]
    if typing.get_origin(type) is tuple:
        items = typing.get_args(type)
        return ctype_of(items[0]) * len(items)
    return record_class(type)


def size_of(type: Any) -> int:
    return ctypes.sizeof(ctype_of(type))


def record(cls: type[R]) -> type[R]:
    cls._fields_ = [(name, ctype_of(type)) for name, type in cls.__annotations__.items()]
    return cls


@functools.cache
def fields_of(cls: Any) -> dict[str, Field]:
    return {
        name: Field(getattr(cls, name).offset, type) for name, type in cls.__annotations__.items()
    }


@record
class Array(Record, Generic[T]):
    """Items in a row. Compiled code grows one with the functions in `arrays.py`.

    An array without an `allocation` borrows its data, which the lender must keep alive.
    """

    data: Address
    count: int
    capacity: int
    most: int
    """The count beyond which it refuses to grow, or 0."""
    allocation: Address

    if TYPE_CHECKING:
        # Only compiled code can do these.
        def __len__(self) -> int: ...
        def __iter__(self) -> Iterator[T]: ...
        def __getitem__(self, index: int) -> T: ...
        def __setitem__(self, index: int, item: T) -> None: ...


_from_buffer: Any = ctypes.c_char.from_buffer


def borrow(items: NDArray[Any] | ctypes.Array[Any]) -> Array[Any]:
    """Return an array over the memory of a contiguous NumPy or ctypes array."""
    try:
        # This is several times as fast as NumPy's own way, but needs a byte that it could write.
        return Array(ctypes.addressof(_from_buffer(items)), len(items))
    except (TypeError, ValueError):
        return Array(np.asarray(items).ctypes.data, len(items))


def taken_from(array: Array[T]) -> Array[T]:
    """Empty an array, and return what it was. Its memory never has two owners, even on Ctrl-C."""
    taken = type(array).from_buffer_copy(array)
    ctypes.memset(ctypes.addressof(array), 0, ctypes.sizeof(Array))
    return taken


def pointer_to(target: R) -> R:
    """Return what a `Pointer` field takes from Python."""
    return typing.cast(R, ctypes.addressof(target))


def items_of(array: Array[T], type: Any) -> Any:
    """Return a ctypes array for Python, which holds until the array next grows."""
    items = ctype_of(type) * array.count
    return items.from_address(array.data) if array.count else items()


_reallocate = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)(
    ("PyMem_RawRealloc", ctypes.pythonapi)
)
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


@functools.cache
def _arrays_in(cls: Any) -> list[tuple[int, int]]:
    """Return the offset of each array in a record, and the size of its items."""
    found = []
    for offset, type in fields_of(cls).values():
        if record_class(type) is Array:
            found.append((offset, size_of(typing.get_args(type)[0])))
        elif record_class(type):
            found += [(offset + inner, size) for inner, size in _arrays_in(type)]
    return found


class Owner(Generic[R]):
    """Holds a record, and frees the memory of its arrays when it is dropped itself."""

    def __init__(self, value: R) -> None:
        self.value, self._free = value, _free
        start = ctypes.addressof(value)
        self._arrays = [
            (Array.from_address(start + offset), size) for offset, size in _arrays_in(type(value))
        ]

    def __del__(self) -> None:
        for array, _ in self._arrays:
            if array.allocation:
                self._free(array.allocation)

    @property
    def size(self) -> int:
        """The bytes that its own arrays have in use."""
        return sum(array.count * size for array, size in self._arrays if array.allocation)

    def copy(self) -> "Owner[R]":
        twin = type(self.value).from_buffer_copy(self.value)
        # It borrows all at first, so that an error on the way frees nothing twice.
        for offset, _ in _arrays_in(type(twin)):
            Array.from_buffer(twin, offset).allocation = 0
        other = Owner(twin)
        for (own, size), (array, _) in zip(self._arrays, other._arrays, strict=True):
            if own.allocation:
                array.allocation = _reallocate(None, own.count * size + ALIGNMENT)
                if not array.allocation:
                    raise MemoryError
                array.data, array.capacity = (
                    array.allocation + -array.allocation % ALIGNMENT,
                    own.count,
                )
                ctypes.memmove(array.data, own.data, own.count * size)
        return other
