"""The typed intermediate representation: functions of basic blocks, in static single assignment.

A value has one of five types. What changes lives in memory, so there are no phi nodes. A function
may raise a status, a whole number other than 0, which unwinds its callers up to a handler.
`OPERATIONS` lists all instructions.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

FLOAT, INT, BOOL, POINTER = "float", "int", "bool", "pointer"
# Four floats that are worked on at once, and a boolean for each. The width is the same on every
# processor, so that sums are formed in the same order.
LANES, MASK, WIDTH = "float4", "bool4", 4

OPERATIONS = {
    "add sub mul div": "arithmetic on two values of one type; whole numbers wrap around",
    "and or xor shl shr lshr mul_high": "bitwise logic, shifts, and the upper half of a product",
    "lt le eq ne": "comparisons; only `ne` holds for NaN",
    "select": "the second operand if the first holds, else the third",
    "neg abs sqrt floor ceil rint": "the functions that every processor rounds alike",
    "convert": "to the result's type, which for a float means truncation",
    "splat lane any": "a value in all lanes, the value of one, and whether any holds",
    "power_of_two": "2^n, from a float whose lowest bits hold n",
    "allocate table address": "memory on the stack, a constant array, a pointer plus an offset",
    "load store copy clear prefetch": "access to memory",
    "call": "of a named function, or of a pointer; a raised status goes to the call's handler",
    "status": "what the handler at hand has caught",
    "jump branch switch return raise": "the ends of a block",
}
_ENDS = {"jump", "branch", "switch", "return", "raise"}


class Value:
    """The result of an instruction, a parameter, or a literal. Operators write instructions."""

    __slots__ = ("function", "literal", "number", "type")

    def __init__(self, function: "Function", type: str, literal: float | None = None) -> None:
        self.function, self.type, self.literal = function, type, literal
        self.number = function.new_number() if literal is None else -1

    def __add__(self, other: "Operand") -> "Value":
        return self.function.binary("add", self, other)

    def __sub__(self, other: "Operand") -> "Value":
        return self.function.binary("sub", self, other)

    def __rsub__(self, other: "Operand") -> "Value":
        return self.function.binary("sub", other, self)

    def __mul__(self, other: "Operand") -> "Value":
        return self.function.binary("mul", self, other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self.function.binary("div", self, other)

    def __and__(self, other: "Operand") -> "Value":
        return self.function.binary("and", self, other)

    def __or__(self, other: "Operand") -> "Value":
        return self.function.binary("or", self, other)

    def __invert__(self) -> "Value":
        return self.function.binary("xor", self, True)

    __radd__, __rmul__ = __add__, __mul__


Operand = Value | float


class Signature(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    results: tuple[str, ...]
    raises: bool = False
    is_pure: bool = False
    """Whether its result depends on its arguments alone."""


class Access(NamedTuple):
    """Where a load or a store goes, relative to its pointer."""

    offset: int
    storage: str
    """A value's type, or a narrower one such as `uint32`."""
    alias_class: str
    """Accesses of different classes never overlap."""
    name: str


class Instruction(NamedTuple):
    operation: str
    results: tuple[Value, ...]
    operands: tuple[Value, ...]
    detail: Any
    origin: Any
    """What it was written for, which listings show beside it."""


class Block:
    def __init__(self, number: int) -> None:
        self.number = number
        self.instructions: list[Instruction] = []

    @property
    def is_ended(self) -> bool:
        return bool(self.instructions) and self.instructions[-1].operation in _ENDS


class Function:
    """A function, and the means to write it. Instructions go to the end of `block`."""

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        self.name, self.size, self._numbers = name, 0, 0
        self.parameters = [Value(self, each) for each in parameters]
        self.results: tuple[str, ...] = ()
        self.raises = self.is_exported = False
        self.inlining = ""
        """`always`, `never`, or nothing to leave it to LLVM."""
        self.origin: Any = None
        self.handler: Block | None = None
        """Where a raised status goes. Without a handler it goes to the caller."""
        self.blocks: list[Block] = []
        self.entry = self.new_block()
        """Runs first, and stays open until `finish`."""
        self.block = self._body = self.new_block()

    @property
    def signature(self) -> Signature:
        parameters = tuple(each.type for each in self.parameters)
        return Signature(self.name, parameters, self.results, self.raises)

    def new_number(self) -> int:
        self._numbers += 1
        return self._numbers - 1

    def new_block(self) -> Block:
        self.blocks.append(Block(len(self.blocks)))
        return self.blocks[-1]

    @contextmanager
    def writing_to(self, block: Block) -> Iterator[None]:
        before, self.block = self.block, block
        yield
        self.block = before

    def finish(self) -> None:
        """Close the entry block, and drop the blocks that nothing leads to."""
        self.block, self.origin = self.entry, None
        self.jump(self._body)
        reached, pending = {self.entry}, [self.entry]
        while pending:
            for each in pending.pop().instructions:
                for target in set(targets_of(each)) - reached:
                    reached.add(target)
                    pending.append(target)
        self.blocks = [block for block in self.blocks if block in reached]

    def write(
        self, operation: str, types: Sequence[str], *operands: Value, detail: Any = None
    ) -> tuple[Value, ...]:
        if self.block.is_ended:
            self.block = self.new_block()
        results = tuple([Value(self, each) for each in types])
        self.block.instructions.append(
            Instruction(operation, results, operands, detail, self.origin)
        )
        self.size += 1
        return results

    def compute(self, operation: str, type: str, *operands: Value, detail: Any = None) -> Value:
        return self.write(operation, (type,), *operands, detail=detail)[0]

    # Values.

    def value(self, operand: Operand, type: str | None = None) -> Value:
        """Return a number or a value as a value of a type."""
        if not isinstance(operand, Value):
            return Value(self, type or type_of(operand), operand)
        if type is None or operand.type == type:
            return operand
        if operand.literal is not None:
            return Value(self, type, operand.literal)
        if type in (LANES, MASK) and operand.type not in (LANES, MASK):
            return self.compute(
                "splat", type, self.value(operand, FLOAT if type == LANES else BOOL)
            )
        if type in (BOOL, MASK):
            return self.compare("ne", operand, 0)
        return self.compute("convert", type, operand)

    def binary(self, operation: str, left: Operand, right: Operand) -> Value:
        type = common_type(type_of(left), type_of(right))
        if type == BOOL and operation not in ("and", "or", "xor"):
            type = INT
        return self.compute(operation, type, self.value(left, type), self.value(right, type))

    def compare(self, operation: str, left: Operand, right: Operand) -> Value:
        if operation in ("gt", "ge"):
            operation, left, right = "l" + operation[1], right, left
        type = common_type(INT, type_of(left), type_of(right))
        result = MASK if type == LANES else BOOL
        return self.compute(operation, result, self.value(left, type), self.value(right, type))

    def select(self, test: Value, then: Operand, otherwise: Operand) -> Value:
        type = common_type(type_of(then), type_of(otherwise))
        if test.type == MASK:
            type = common_type(type, MASK)
        ways = self.value(then, type), self.value(otherwise, type)
        return self.compute("select", type, test, *ways)

    def minimum(self, a: Operand, b: Operand) -> Value:
        return self.select(self.compare("lt", b, a), b, a)

    def maximum(self, a: Operand, b: Operand) -> Value:
        return self.select(self.compare("gt", b, a), b, a)

    def unary(self, operation: str, operand: Value) -> Value:
        return self.compute(operation, operand.type, operand)

    def allocate(self, size: int) -> Value:
        """Return the address of so many bytes, which last until the function returns."""
        with self.writing_to(self.entry):
            return self.compute("allocate", POINTER, detail=size)

    def call(
        self, callee: Signature, *arguments: Operand, pointer: Value | None = None
    ) -> tuple[Value, ...]:
        pairs = zip(arguments, callee.parameters, strict=True)
        values = [self.value(each, type) for each, type in pairs] + ([pointer] if pointer else [])
        self.raises |= callee.raises and not self.handler
        handler = self.handler if callee.raises else None
        return self.write("call", callee.results, *values, detail=(callee, handler))

    # Control.

    def jump(self, target: Block) -> None:
        if not self.block.is_ended:
            self.write("jump", (), detail=target)

    def branch(self, test: Value, then: Block, otherwise: Block, is_rare: bool = False) -> None:
        self.write("branch", (), test, detail=(then, otherwise, is_rare))

    def switch(self, number: Value, cases: dict[int, Block], default: Block) -> None:
        self.write("switch", (), number, detail=(cases, default))

    def return_(self, *values: Value) -> None:
        self.write("return", (), *values)

    def raise_(self, status: Operand, is_handled: bool = True) -> None:
        handler = self.handler if is_handled else None
        self.raises |= not handler
        self.write("raise", (), self.value(status, INT), detail=handler)

    @contextmanager
    def only_if(self, test: Value, is_rare: bool = False) -> Iterator[None]:
        then, after = self.new_block(), self.new_block()
        self.branch(test, then, after, is_rare)
        self.block = then
        yield
        self.jump(after)
        self.block = after


def targets_of(instruction: Instruction) -> list[Block]:
    operation, detail = instruction.operation, instruction.detail
    if operation in ("jump", "raise"):
        return [detail] if detail else []
    if operation == "branch":
        return list(detail[:2])
    if operation == "switch":
        return [*detail[0].values(), detail[1]]
    return [detail[1]] if operation == "call" and detail[1] else []


def type_of(operand: Operand) -> str:
    if isinstance(operand, Value):
        return operand.type
    return BOOL if isinstance(operand, bool) else INT if isinstance(operand, int) else FLOAT


def common_type(*types: str) -> str:
    """Return the narrowest type that all of these convert to without loss."""
    if MASK in types and not set(types) <= {BOOL, MASK}:
        return LANES
    return max(types, key=(BOOL, INT, FLOAT, MASK, LANES, POINTER).index)
