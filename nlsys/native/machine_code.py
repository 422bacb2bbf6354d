"""Has LLVM turn its assembly language into an object file, and loads that into this process."""

import ctypes
import functools
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite
import llvmlite.binding as llvm

# How hard LLVM works. QUICK is linear in the size of the code. LIGHT suits code that needs no
# inlining, such as a grammar's, which runs no faster with FULL.
QUICK, LIGHT, FULL = "quick", "light", "full"

# Each call of llvmlite holds a lock of its own, but loading takes several that belong together.
_lock = threading.RLock()


@functools.cache
def processor() -> tuple[str, str, str]:
    """Return the triple, name and features of the target. Numba's variables choose another."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features


def toolchain() -> str:
    """Return all that an object file depends on, beside its source."""
    return repr((llvmlite.__version__, processor()))


@functools.cache
def _initialise() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Unlike malloc, this has one name on every system. It needs no GIL.
    reallocate = ctypes.cast(ctypes.pythonapi.PyMem_RawRealloc, ctypes.c_void_p)
    llvm.add_symbol("PyMem_RawRealloc", reallocate.value)


def _target_machine(level: str) -> Any:
    _initialise()
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name,
        features=features,
        opt={QUICK: 0, LIGHT: 1, FULL: 3}[level],
        reloc="static" if triple.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@contextmanager
def _optimised(assembly: str, level: str, machine: Any) -> Iterator[Any]:
    # A context of its own is freed with the module, and must outlive that.
    with llvm.create_context() as context, llvm.parse_assembly(assembly, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if level != QUICK:
            _optimise(module, level, machine)
        yield module


def _optimise(module: Any, level: str, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # Loops are too short to repay vectorising, and those that would use lanes themselves.
    options.loop_vectorization = options.loop_interleaving = False
    options.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, options)
    if level == FULL:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_aggressive_dce_pass()
    passes.run(module, builder)


def object_file(assembly: str, level: str) -> bytes:
    with _lock, _optimised(assembly, level, machine := _target_machine(level)) as module:
        return bytes(machine.emit_object(module))


def listings(assembly: str, level: str) -> tuple[str, str]:
    """Return the optimised LLVM IR, and the processor's assembly language."""
    with _lock, _optimised(assembly, level, machine := _target_machine(level)) as module:
        return str(module), str(machine.emit_assembly(module))


class MachineCode:
    """A loaded object file. Its addresses hold for as long as this lives."""

    def __init__(self, data: bytes) -> None:
        with _lock:
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(""), _target_machine(QUICK)
            )
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(data))
            self._engine.finalize_object()
        # The garbage collector would free the engine and its parts in any order.
        weakref.finalize(self, self._engine.close).atexit = False

    def address(self, name: str) -> int:
        address = int(self._engine.get_function_address(name))
        assert address, name
        return address

    def publish(self, name: str) -> None:
        """Let code that is loaded later call one of these functions by its name."""
        llvm.add_symbol(name, self.address(name))
