"""The functions that the subset of Python knows without their source."""

import functools
import math
import mmap
import typing
from collections.abc import Callable
from typing import Any

import numpy as np

from nlsys.native import intrinsics, ir
from nlsys.native.places import Place, variable
from nlsys.native.records import size_of

_C_LIBRARY = (
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "expm1",
    "log", "log1p", "log2", "log10", "erf", "lgamma", "pow", "hypot", "fmod",
)  # fmt: skip
_REALLOCATE = ir.Signature("PyMem_RawRealloc", (ir.POINTER, ir.INT), (ir.POINTER,))
_ADVISE = ir.Signature("madvise", (ir.POINTER, ir.INT, ir.INT), ())


def call_c_library(name: str, function: ir.Function, *arguments: ir.Operand) -> ir.Value:
    assert name in _C_LIBRARY
    signature = ir.Signature(name, (ir.FLOAT,) * len(arguments), (ir.FLOAT,), is_pure=True)
    return function.call(signature, *arguments)[0]


def _unary(operation: str, function: ir.Function, x: ir.Operand) -> ir.Value:
    return function.unary(operation, function.value(x, ir.FLOAT))


def _abs(function: ir.Function, x: ir.Value) -> ir.Value:
    return function.maximum(x, 0 - x) if x.type == ir.INT else function.unary("abs", x)


def _clear(function: ir.Function, place: Place) -> Place:
    function.write("clear", (), place.address, function.value(size_of(place.type)))
    return place


def _item_size(function: ir.Function, array: Place) -> int:
    return size_of(typing.get_args(array.type)[0])


def _advanced(function: ir.Function, start: ir.Value, count: ir.Operand, size: int = 1) -> ir.Value:
    return function.compute("address", ir.POINTER, start, function.value(count), detail=size)


def _prefer_huge_pages(function: ir.Function, start: ir.Value, size: ir.Value) -> None:
    if hasattr(mmap, "MADV_HUGEPAGE"):
        before = function.value(start, ir.INT) & mmap.PAGESIZE - 1
        page = _advanced(function, start, 0 - before)
        function.call(_ADVISE, page, size + before, mmap.MADV_HUGEPAGE)


def lanes_at(array: Place, index: ir.Operand) -> Place:
    place = array.item(index, tuple[float, float, float, float])
    return Place(place.base, intrinsics.Lanes, place.name, place.offset)


def _sum_lanes(function: ir.Function, lanes: ir.Value) -> ir.Value:
    a, b, c, d = (function.compute("lane", ir.FLOAT, lanes, detail=at) for at in range(ir.WIDTH))
    return (a + b) + (c + d)


# Each takes the function that is being written, and then the arguments of the call.
BUILT_INS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): functools.partial(call_c_library, name) for name in _C_LIBRARY},
    math.sqrt: functools.partial(_unary, "sqrt"),
    # As in Python, NumPy's rounding gives floats, and that of `math` whole numbers.
    np.floor: functools.partial(_unary, "floor"),
    np.ceil: functools.partial(_unary, "ceil"),
    np.rint: functools.partial(_unary, "rint"),
    math.floor: lambda f, x: f.value(_unary("floor", f, x), ir.INT),
    math.ceil: lambda f, x: f.value(_unary("ceil", f, x), ir.INT),
    math.isfinite: lambda f, x: f.compare("lt", _unary("abs", f, x), math.inf),
    math.radians: lambda f, x: f.binary("mul", x, math.pi / 180),
    abs: _abs,
    min: lambda f, *values: functools.reduce(f.minimum, values),
    max: lambda f, *values: functools.reduce(f.maximum, values),
    int: lambda f, x: f.value(x, ir.INT),
    float: lambda f, x: f.value(x, ir.FLOAT),
    bool: lambda f, x: f.value(x, ir.BOOL),
    len: lambda f, array: array.field("count").load(),
    intrinsics.new: lambda f, cls: _clear(f, variable(f, cls)),
    intrinsics.assign: lambda f, target, source: target.store(source),
    intrinsics.clear: _clear,
    intrinsics.view: lambda f, cls, array, index: array.item(index, cls),
    intrinsics.item_size: _item_size,
    intrinsics.address_of: lambda f, array, index: _advanced(
        f, array.field("data").load(), index, _item_size(f, array)
    ),
    intrinsics.advanced: _advanced,
    intrinsics.reallocate: lambda f, *arguments: f.call(_REALLOCATE, *arguments)[0],
    intrinsics.prefer_huge_pages: _prefer_huge_pages,
    intrinsics.move_bytes: lambda f, *all: f.write("copy", (), *map(f.value, all), detail=True),
    intrinsics.clear_bytes: lambda f, *all: f.write("clear", (), *map(f.value, all)),
    intrinsics.prefetch: lambda f, address: f.write("prefetch", (), address),
    intrinsics.mul_high: lambda f, a, b: f.binary("mul_high", a, b),
    intrinsics.shift_right: lambda f, a, b: f.binary("lshr", a, b),
    intrinsics.load_lanes: lambda f, array, index: lanes_at(array, index).load(),
    intrinsics.store_lanes: lambda f, array, index, lanes: lanes_at(array, index).store(lanes),
    intrinsics.sum_lanes: _sum_lanes,
}
