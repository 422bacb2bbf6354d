"""Typed places in memory, through which both front ends read and write records."""

import os
import typing
from typing import Any

from nlsys.native import ir
from nlsys.native.records import OUT_OF_BOUNDS, fields_of, record_class, size_of, storage_of

# With this set, every index into an array is checked, in the runtime and in a grammar's code.
CHECKS_BOUNDS = os.environ.get("NLSYS_CHECK_BOUNDS", "") not in ("", "0")


class Place:
    """A pointer plus a constant offset, and the type of what is there."""

    def __init__(
        self, base: ir.Value, type: Any, name: str = "", offset: int = 0, alias_class: str = ""
    ) -> None:
        self.base, self.type, self.name, self.offset = base, type, name, offset
        self.function, self._alias_class = base.function, alias_class

    @property
    def address(self) -> ir.Value:
        if not self.offset:
            return self.base
        offset = self.function.value(self.offset)
        return self.function.compute("address", ir.POINTER, self.base, offset, detail=1)

    def field(self, path: str) -> "Place":
        """Return a field of this record, or with a dotted path a field of a field."""
        name, _, rest = path.partition(".")
        cls = record_class(self.type)
        offset, type = fields_of(cls)[name]
        whole, alias_class = f"{self.name}.{name}", f"{cls.__name__}.{name}"
        place = Place(self.base, type, whole, self.offset + offset, alias_class)
        return place.field(rest) if rest else place

    def item(self, index: ir.Operand, view: Any = None) -> "Place":
        """Return an item of this array or tuple; with `view`, a record that starts at that item."""
        function, items = self.function, typing.get_args(self.type)
        type, size, is_array = view or items[0], size_of(items[0]), record_class(self.type)
        if CHECKS_BOUNDS and (is_array or isinstance(index, ir.Value)):
            count = self.field("count").load() if is_array else len(items)
            last = function.binary("add", index, -(-size_of(type) // size))
            is_outside = function.compare("lt", index, 0) | function.compare("gt", last, count)
            with function.only_if(is_outside, is_rare=True):
                function.raise_(OUT_OF_BOUNDS)
        base, offset = (self.field("data").load(), 0) if is_array else (self.base, self.offset)
        alias_class = "" if is_array else self._alias_class
        if isinstance(index, ir.Value):
            index = function.value(index, ir.INT)
            base = function.compute("address", ir.POINTER, base, index, detail=size)
            return Place(base, type, f"{self.name}[]", offset, alias_class)
        return Place(base, type, f"{self.name}[{index}]", offset + int(index) * size, alias_class)

    def _access(self, storage: str) -> ir.Access:
        # Floats are also read as lanes, and as the plain words of a string, so they share a class.
        alias_class = ir.FLOAT if storage in (ir.FLOAT, ir.LANES) else self._alias_class or storage
        return ir.Access(self.offset, storage, alias_class, self.name)

    def load(self) -> Any:
        """Return a value, a tuple of values, or for a record or a pointer to one, its place."""
        if storage := storage_of(self.type):
            value = self.function.compute(
                "load", value_type(storage), self.base, detail=self._access(storage)
            )
            target = target_of(self.type)
            return Place(value, target, self.name) if target else value
        if record_class(self.type):
            return self
        return tuple(self.item(at).load() for at in range(len(typing.get_args(self.type))))

    def store(self, value: Any) -> None:
        """Store what `load` would return. A record is copied."""
        function = self.function
        if storage := storage_of(self.type):
            value = value.address if isinstance(value, Place) else value
            value = function.value(value, value_type(storage))
            function.write("store", (), self.base, value, detail=self._access(storage))
        elif record_class(self.type):
            assert value.type == self.type, f"{value.type} is stored as {self.type}"
            size = function.value(size_of(self.type))
            function.write("copy", (), self.address, value.address, size)
        else:
            assert len(value) == len(typing.get_args(self.type))
            for at, each in enumerate(value):
                self.item(at).store(each)


def value_type(storage: str) -> str:
    """Narrow whole numbers are widened when they are loaded."""
    return ir.INT if "int" in storage and storage != ir.POINTER else storage


def target_of(type: Any) -> Any:
    """Return the record that a type points to, or None."""
    is_pointer = storage_of(type) == ir.POINTER
    return type.__origin__ if is_pointer and record_class(type.__origin__) else None


def variable(function: ir.Function, type: Any, name: str = "") -> Place:
    """Return a place on the stack."""
    size = 8 * ir.WIDTH if storage_of(type) == ir.LANES else size_of(type)
    return Place(function.allocate(size), type, name)
