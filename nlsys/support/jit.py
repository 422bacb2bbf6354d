"""Compiles kernels with Numba, once, into a cache that is never stale.

Numba's own cache watches only the file that defines a function, although callees and constants
from other files are compiled into it. So each kernel's cache folder is named after the text of
its file and of every nlsys file that this imports, directly or not.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float64]

# Casts for kernels. An unsigned index spares the test for a negative one.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from nlsys\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _sources(file: Path) -> dict[Path, bytes]:
    """Return the text of a file and of all that it imports from nlsys."""
    text = file.read_bytes()
    found = {file: text}
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        listed = [path / name for name in re.findall(r"(?:^|[(,])\s*(\w+)", names.decode())]
        for each in listed if path.is_dir() else [path]:
            found |= _sources(each.with_suffix(".py"))
    return found


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _cache_folder(file: Path) -> Path | None:
    texts = [text for _, text in sorted(_sources(file).items())]
    name = f"{file.stem}-{hashlib.sha256(b''.join(texts)).hexdigest()[:16]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folder = (Path(chosen) / "nlsys" if chosen else _PACKAGE / "__pycache__") / name
    if _writable(folder):
        return folder
    import platformdirs

    folder = platformdirs.user_cache_path("nlsys") / name
    return folder if _writable(folder) else None


def is_uncached(file: Path) -> bool:
    """Return whether a file has a cache folder with nothing in it yet."""
    folder = _cache_folder(file)
    return folder is not None and not any(folder.rglob("*.nbi"))


def cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply one of Numba's decorators, with the function's own cache folder."""
    folder = _cache_folder(Path(function.__code__.co_filename))
    usual = numba.config.CACHE_DIR
    # Numba reads this setting while it decorates, and not afterwards.
    numba.config.CACHE_DIR = str(folder)
    try:
        return decorator(cache=folder is not None)(function)
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    return cast(Function, cached(functools.partial(numba.njit, **_OPTIONS), function))


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that, like a helper, counts no references."""
    return cast(Function, cached(functools.partial(numba.njit, _nrt=False, **_OPTIONS), function))


def _inner(function: Function, **options: object) -> Function:
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
    template = compiled.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        # Otherwise each constant, and each width of integer, is compiled for anew.
        wide = (numba.int64 if isinstance(x, numba.types.Integer) else x for x in arguments)
        return template(tuple(wide), keywords)

    compiled.get_call_template = widened
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it.

    It counts no references, so arrays pass through it for free, and it cannot allocate any.
    """
    return _inner(function, forceinline=True, _nrt=False)


def fused(function: Function) -> Function:
    """Compile a helper in which a product and a sum may be one operation, with one rounding."""
    return _inner(function, forceinline=True, _nrt=False, fastmath={"contract"})


def subroutine(function: Function) -> Function:
    """Compile a helper that stays a function of its own, to keep rare work out of a hot loop."""
    return _inner(function, _nrt=False)


def allocating(function: Function) -> Function:
    """Compile a subroutine that may allocate, at the price of counting references."""
    return _inner(function, _nrt=True)


def _hint(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # For reading, into every level of the cache, as data.
    builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an element ahead of its use. The index may be out of bounds."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        _hint(builder, builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t))
        return context.get_dummy_value()

    return numba.void(array, numba.int64), write


@intrinsic
def prefetch_at(_: Any, address: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _hint(builder, builder.inttoptr(arguments[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return numba.void(numba.int64), write


@intrinsic
def _singly(_: Any, array: Any, index: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "monotonic", 8)

    return array.dtype(array, numba.int64), write


# Reads an element by itself. One wide read of elements that were just written singly has to wait.
singly = cast(Callable[[Floats, int], float], _singly)


def _pointer_to(item: Any) -> Any:
    def typer(_: Any, address: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return numba.types.CPointer(item)(numba.int64), write

    return intrinsic(typer)


# These let a kernel index an array by its address. Whoever passes that must keep the array alive.
floats_at = cast(Callable[[int], Floats], _pointer_to(numba.float64))
integers_at = cast(Callable[[int], NDArray[np.int64]], _pointer_to(numba.int64))
marks_at = cast(Callable[[int], NDArray[np.int32]], _pointer_to(numba.int32))


@functools.cache
def announce() -> None:
    """Say, once, that a wait is the one-time compilation."""
    print("nlsys: compiling code not used before; this happens once", file=sys.stderr)


class _Notice(event.Listener):
    """Numba calls this on cache misses only."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].__module__.startswith("nlsys."):
            announce()

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())
