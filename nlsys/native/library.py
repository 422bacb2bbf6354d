"""Functions in the subset of Python that are compiled together, once, and kept on disk."""

import ctypes
import functools
import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from nlsys.native import ir, llvm, machine_code
from nlsys.native.places import CHECKS_BOUNDS, Place
from nlsys.native.python.statements import (
    Translator,
    parameter_shapes,
    result_shape,
    symbol_of,
    write_call,
)
from nlsys.native.python.values import types_in
from nlsys.native.records import CTYPES, NO_MEMORY, OUT_OF_BOUNDS, Halt, Record
from nlsys.support import cache

Source = Callable[..., Any]
_STORING = ".storing"


def _storing_result(callee: ir.Signature) -> ir.Function:
    """C can return only the status, so this stores the result where a further argument points."""
    function = ir.Function(callee.name + _STORING, [*callee.parameters, ir.POINTER])
    function.is_exported, (*arguments, out) = True, function.parameters
    (result,) = function.call(callee, *arguments)
    Place(out, Annotated[int, result.type]).store(result)
    function.return_()
    function.finish()
    return function


class Library:
    """`file` is that which makes the library. All that it imports counts as its source."""

    def __init__(self, file: str, *exports: Source) -> None:
        self._file, self._exports, self._lock = Path(file), exports, threading.Lock()
        self._loaded: tuple[machine_code.MachineCode, set[str]] | None = None
        self._from_python: dict[Source, Source] = {}
        # Read now, so that the key describes the code that was imported, whatever is edited later.
        cache.sources(self._file)

    @functools.cached_property
    def key(self) -> str:
        return cache.name_for(self._file, machine_code.toolchain(), str(CHECKS_BOUNDS))

    def load(self) -> tuple[machine_code.MachineCode, set[str]]:
        """Return the code, and the names of the functions that raise."""
        with self._lock:
            if self._loaded is None:
                entry = cache.read_kernel(self.key)
                if entry is None:
                    cache.announce()
                    cache.write_kernel(self.key, entry := self._compile())
                raising, _, data = entry.partition(b"\n")
                code = machine_code.MachineCode(data)
                for each in self._exports:
                    code.publish(symbol_of(each))
                self._loaded = code, set(json.loads(raising))
            return self._loaded

    def _compile(self) -> bytes:
        module, raising, wrappers = Translator(), [], []
        for each in self._exports:
            function = module.translate(each, tuple(parameter_shapes(each)))
            function.is_exported = True
            raising += [function.name] * function.raises
            if function.raises and len(function.results) == 1:
                wrappers.append(_storing_result(function.signature))
        assembly = llvm.assembly([*module.functions.values(), *wrappers])
        data = machine_code.object_file(assembly, machine_code.FULL)
        return json.dumps(raising).encode() + b"\n" + data

    @functools.cache  # noqa: B019 (a library lasts as long as its module)
    def _interface(self, source: Source) -> tuple[ir.Signature, Any, Any]:
        assert source in self._exports, source
        name, shapes, result = (
            symbol_of(source),
            tuple(parameter_shapes(source)),
            result_shape(source),
        )
        types = tuple(types_in(shapes)), tuple(types_in(result))
        return ir.Signature(name, *types, name in self.load()[1]), shapes, result

    def write_call(self, caller: ir.Function, source: Source, *arguments: Any) -> Any:
        """Call one of the functions from other IR."""
        return write_call(caller, *self._interface(source), arguments)

    def call(self, source: Source, *arguments: Record | float) -> Any:
        """Call one of the functions from Python, without the GIL.

        It takes records and numbers, and returns at most one number.
        """
        if source not in self._from_python:
            self._from_python[source] = self._bind(self._interface(source)[0])
        return self._from_python[source](
            *[ctypes.byref(x) if isinstance(x, Record) else x for x in arguments]
        )

    def _bind(self, signature: ir.Signature) -> Source:
        name, parameters = signature.name, [CTYPES[each] for each in signature.parameters]
        result, code = CTYPES[signature.results[0]] if signature.results else None, self.load()[0]
        if not signature.raises:
            return ctypes.CFUNCTYPE(result, *parameters)(code.address(name))
        if result:
            name, parameters = name + _STORING, [*parameters, ctypes.c_void_p]
        function = ctypes.CFUNCTYPE(ctypes.c_int64, *parameters)(code.address(name))

        def raising(*arguments: Any) -> Any:
            out = [result()] if result else []
            if status := function(*arguments, *map(ctypes.byref, out)):
                raise {NO_MEMORY: MemoryError, OUT_OF_BOUNDS: IndexError}.get(status, Halt)(status)
            return out[0].value if out else None

        return raising
