"""What an expression stands for: a value of the IR, a place, a tuple of those, or a constant."""

import typing
from collections.abc import Iterator
from typing import Annotated, Any

from nlsys.native import ir
from nlsys.native.places import Place, value_type
from nlsys.native.records import record_class, storage_of

# The type of a scalar in the IR, the annotation of a record, or a tuple of shapes.
Shape = Any


class Unsupported(Exception):
    """The source is not in the subset."""


def is_constant(item: Any) -> bool:
    if isinstance(item, tuple):
        return all(map(is_constant, item))
    return not isinstance(item, ir.Value | Place)


def shape_of(item: Any) -> Shape:
    if isinstance(item, tuple):
        return tuple(map(shape_of, item))
    return item.type if isinstance(item, Place) else ir.type_of(item)


def annotated_shape(annotation: Any) -> Shape | None:
    """Return None where the annotation leaves the shape open, as a type variable does."""
    if storage := storage_of(annotation):
        return value_type(storage)
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        return tuple(map(annotated_shape, arguments))
    if record_class(annotation) and None not in map(annotated_shape, arguments):
        return annotation
    return None


def common_shape(a: Shape, b: Shape) -> Shape:
    if isinstance(a, tuple):
        return tuple(common_shape(x, y) for x, y in zip(a, b, strict=True))
    return ir.common_type(a, b) if isinstance(a, str) else a


def types_in(shape: Shape) -> list[str]:
    if isinstance(shape, tuple):
        return [type for part in shape for type in types_in(part)]
    return [shape if isinstance(shape, str) else ir.POINTER]


def flattened(function: ir.Function, item: Any, shape: Shape) -> list[ir.Value]:
    """Return an item's scalars, widened to a shape."""
    if isinstance(shape, tuple):
        pairs = zip(item, shape, strict=True)
        return [value for part, inner in pairs for value in flattened(function, part, inner)]
    own = shape_of(item)
    is_scalar = isinstance(own, str) and isinstance(shape, str)
    if (ir.common_type(own, shape) if is_scalar else own) != shape:
        raise Unsupported(f"{own} is given where {shape} is needed")
    return [item.address if isinstance(item, Place) else function.value(item, shape)]


def assembled(shape: Shape, values: Iterator[ir.Value]) -> Any:
    """Undo `flattened`."""
    if isinstance(shape, tuple):
        return tuple(assembled(part, values) for part in shape)
    return next(values) if isinstance(shape, str) else Place(next(values), shape)


class Variable:
    """Memory on the stack for an item of one shape. LLVM turns it into registers."""

    def __init__(self, function: ir.Function, shape: Shape) -> None:
        self._function, self._shape = function, shape
        self._places = [
            Place(function.allocate(8 * ir.WIDTH if type == ir.LANES else 8), Annotated[int, type])
            for type in types_in(shape)
        ]

    def load(self) -> Any:
        return assembled(self._shape, (place.load() for place in self._places))

    def store(self, item: Any) -> None:
        values = flattened(self._function, item, self._shape)
        for place, value in zip(self._places, values, strict=True):
            place.store(value)
