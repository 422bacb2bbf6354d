"""All that nlsys uses of Numba beyond its documented interfaces. Growth uses none of it.

pyproject.toml allows only the versions of Numba that tests/support/test_kernel_cache.py has passed
with.

- **Reference counts.** Numba counts references to each array that is passed to a function, with
  atomic instructions. The option `_nrt`, which its own library uses, turns that off.
- **The cache.** Numba's own watches only the file that defines a function, although callees and
  constants from other files are compiled into it. It also hands a damaged file to LLVM, which
  aborts, and its paths are too long for Windows. So a dispatcher's `_cache` is replaced.
"""

import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, registry, serialize

from nlsys.support import cache

NO_REFERENCE_COUNTS = {"_nrt": False}


def keep_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = _Cache(dispatcher.py_func)


class _Cache:
    """The cache of one function, with the methods that a dispatcher calls."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._file, self._function = Path(function.__code__.co_filename), function.__qualname__
        # Read now, so that the name describes the code that was imported, whatever is edited later.
        cache.sources(self._file)

    def _name(self, signature: Any) -> str:
        processor = registry.cpu_target.target_context.codegen().magic_tuple()
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, processor
        return cache.name_for(self._file, repr(tools), f"{self._function}{signature}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = cache.read_kernel(self._name(signature))
        return payload and compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, "an address holds in one process only"
        cache.write_kernel(self._name(signature), serialize.dumps(compiled._reduce()))
