"""Compiles the kernels of measuring, reading, writing and drawing, with Numba.

No kernel is compiled with `fastmath`, not even to fuse a product and a sum. That would round
differently on processors with and without such an instruction.
"""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from nlsys.support import cache, vectors
from nlsys.support.kernels.numba_internals import NO_REFERENCE_COUNTS, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. An unsigned index spares the test for a negative one.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {"no_cpython_wrapper": True, **_OPTIONS, **NO_REFERENCE_COUNTS}


def _cached(function: Function, **options: object) -> Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that, like a helper, counts no references."""
    return _cached(function, **NO_REFERENCE_COUNTS)


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it.

    It counts no references, so arrays pass through it for free, and it cannot allocate any.
    """
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def subroutine(function: Function) -> Function:
    """Compile a helper that stays a function of its own, to keep rare work out of a hot loop."""
    return cast(Function, numba.njit(**_INNER)(function))


def allow_in_kernels(module: ModuleType) -> None:
    """Let kernels call the plain functions of a module, as they do helpers."""
    for function in vars(module).values():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            register_jitable(forceinline=True, **_INNER)(function)


allow_in_kernels(vectors)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an element ahead of its use. The index may be out of bounds."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), write


class _Notice(event.Listener):
    """Numba calls this on cache misses only."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].__module__.startswith("nlsys."):
            cache.announce()

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())
