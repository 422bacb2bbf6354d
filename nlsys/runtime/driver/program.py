"""A compiled grammar, which can be sent to another process, and its machine code in this one."""

import functools
import threading
import typing
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlsys.environment.packing import Packed
from nlsys.language.checked import Message
from nlsys.language.declared import Declared, Resource
from nlsys.language.diagnostics import Span
from nlsys.language.functions import Bounds
from nlsys.native import machine_code
from nlsys.native.records import Array, Record, ctype_of, fields_of, record_class, size_of
from nlsys.runtime.library import RUNTIME
from nlsys.runtime.tables import Routine, Tables
from nlsys.support import cache
from nlsys.support.symbols import POSE_QUERIES, Form

# The operations whose results a failed check does not store, as Python gets the same bits.
REPEATED = {"+", "-", "*", "/", "unit"}
# How the names of some steps begin. The author's message, or the rule's symbol, follows.
AUTHORS, WEIGHTS, RETRACTION = "error: ", "weights: ", "retraction: "


class Operand(NamedTuple):
    kind: typing.Literal["constant", "stored", "step"]
    number: float
    """Its value, its place among the stored values, or the step that it is the result of."""


class Step(NamedTuple):
    """An operation that can fail."""

    span: Span
    name: str
    """A primitive, a query, or the words for a value with bounds."""
    operands: tuple[Operand, ...] = ()
    result: Operand | None = None
    bounds: Bounds | None = None


class Check(NamedTuple):
    """One test in the generated code, and the steps that it covers."""

    steps: tuple[Step, ...]
    stored: int
    form: Form | None
    """What is being rewritten, if any module is."""


def _item_type(array: str) -> Any:
    return typing.get_args(fields_of(Tables)[array].type)[0]


def pack_tables(whole: Tables, arrays: dict[str, Sequence[Record | float]]) -> dict[str, bytes]:
    """Return the bytes of each array by its name, and those of the whole by an empty one."""
    packed = {name: (ctype_of(_item_type(name)) * len(x))(*x) for name, x in arrays.items()}
    return {name: bytes(items) for name, items in (packed | {"": whole}).items()}


def _routines_in(type: Any, start: int = 0) -> Iterator[int]:
    """Yield the word at which each routine of a record has its code."""
    if type is Routine:
        yield start // 8
    elif record_class(type):
        for offset, inner in fields_of(record_class(type)).values():
            yield from _routines_in(inner, start + offset)


_lock = threading.Lock()


@functools.lru_cache(maxsize=32)
def _load(assembly: str, level: str) -> machine_code.MachineCode:
    RUNTIME.load()
    # The key of the runtime covers the processor, and the way in which this package calls LLVM.
    name = cache.digest(assembly.encode(), level.encode(), RUNTIME.key.encode())
    data = cache.read_grammar(name)
    if data is None:
        cache.write_grammar(name, data := machine_code.object_file(assembly, level))
    return machine_code.MachineCode(data)


class Linked:
    """The machine code, and tables that point into it. They hold for as long as this lives."""

    def __init__(self, program: "Program") -> None:
        with _lock:
            self._code = _load(program.assembly, program.level)
        addresses = np.array([0, *map(self._code.address, program.entries)], np.int64)
        self._buffers = {
            name: np.frombuffer(bytearray(x), np.uint8) for name, x in program.tables.items()
        }
        self.tables = Tables.from_buffer(self._buffers[""].data)
        for name, buffer in self._buffers.items():
            type = _item_type(name) if name else Tables
            if columns := list(_routines_in(type)):
                rows = buffer.view(np.int64).reshape(-1, size_of(type) // 8)
                rows[:, columns] = addresses[rows[:, columns]]
            if name:
                setattr(self.tables, name, Array(buffer.ctypes.data, len(buffer) // size_of(type)))


@dataclass(frozen=True, eq=False)
class Program:
    assembly: str
    """LLVM's. It holds no number that a param could change."""
    level: str
    entries: list[str]
    """The functions that the tables lead to."""
    tables: dict[str, bytes]
    forms: tuple[Form, ...]
    """As a string shows them."""
    labels: tuple[str, ...]
    checks: list[Check]
    heads: list[Span]
    """Those of the rules, and the axiom."""
    in_phase: dict[tuple[Span, str], Span | None]
    """For a rule's head and a phase, the first head that can apply then, if any can."""
    phases: dict[str, Span]
    event_spans: list[Span]
    counted_arrows: list[Span]
    packed: Packed
    subjects: list[Declared]
    """What it asks about."""
    messages: dict[int, Message]
    """By form."""
    search_radii: list[float]
    angle: float | None
    """As in the grammar: None unless that is in the classic notation."""
    is_indexed: bool
    """Whether its cable is kept in an index."""
    is_interpreted: bool

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "linked"}

    @functools.cached_property
    def linked(self) -> Linked:
        return Linked(self)

    @functools.cached_property
    def fills_queries(self) -> bool:
        return any(form.name in POSE_QUERIES for form in self.forms)

    @functools.cached_property
    def has_world(self) -> bool:
        """Whether it asks about anything that changes outside its own string."""
        return self.is_indexed or any(isinstance(each, Resource) for each in self.subjects)
