"""Writes the typed IR as LLVM's assembly language.

Text is several times faster to build than `llvmlite.ir` objects, and is what LLVM is given either
way. No instruction has a fast-math flag, so LLVM may neither fuse nor reorder arithmetic, and every
processor and level of optimisation gives the same bits.
"""

import itertools
import struct
from collections.abc import Iterable
from typing import Any

from nlsys.native import ir

_TYPES = {
    ir.FLOAT: "double", ir.INT: "i64", ir.BOOL: "i1", ir.POINTER: "ptr",
    ir.LANES: f"<{ir.WIDTH} x double>", ir.MASK: f"<{ir.WIDTH} x i1>",
}  # fmt: skip
_NARROW = {ir.BOOL: "i8", "uint8": "i8", "uint16": "i16", "uint32": "i32", "int32": "i32"}
_OF_INTEGERS = {
    "div": "sdiv", "shr": "ashr", "lt": "icmp slt", "le": "icmp sle", "eq": "icmp eq",
    "ne": "icmp ne",
}  # fmt: skip
_OF_FLOATS = {
    "add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "lt": "fcmp olt", "le": "fcmp ole",
    "eq": "fcmp oeq", "ne": "fcmp une",
}  # fmt: skip
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil", "rint": "rint"}
_INLINING = {"": "", "always": " alwaysinline", "never": " noinline"}
_RARE = ", !prof !0"
_DEBUG_UNIT = """!llvm.dbg.cu = !{!2}
!llvm.module.flags = !{!3}
!2 = distinct !DICompileUnit(language: DW_LANG_C, file: !4, emissionKind: LineTablesOnly)
!3 = !{i32 2, !"Debug Info Version", i32 3}
!4 = !DIFile(filename: "grammar", directory: "")"""
# The numbers of metadata: those above, then two for each alias class, and then the functions'.
_FIRST_ALIAS_CLASS, _FIRST_SCOPE = 5, 100_000


def assembly(functions: Iterable[ir.Function], origins: dict[Any, int] | None = None) -> str:
    """Return a module.

    If `origins` is given, the instructions' origins are numbered in it from 1. Those numbers are
    the lines of the module's debug information, which LLVM carries through to the machine code.
    """
    module, functions = _Module(origins), list(functions)
    lines = [line for each in functions for line in _Writer(module, each).lines()]
    own = {each.name for each in functions}
    lines += [text for name, text in module.declarations.items() if name not in own]
    lines += ['!0 = !{!"branch_weights", i32 1, i32 100000}', '!1 = !{!"nlsys"}']
    for number in module.alias_classes.values():
        lines.append(f'!{number + 1} = !{{!"class {number}", !1, i64 0}}')
        lines.append(f"!{number} = !{{!{number + 1}, !{number + 1}, i64 0}}")
    if origins is not None:
        lines.append(_DEBUG_UNIT)
    return "\n".join(lines) + "\n"


def _literal(type: str, value: float) -> str:
    if type == ir.FLOAT:
        is_short = abs(value) < 1e6 and value == int(value) and str(value) != "-0.0"
        return f"{int(value)}.0" if is_short else "0x" + struct.pack(">d", value).hex().upper()
    if type == ir.BOOL:
        return "true" if value else "false"
    if type == ir.INT:
        return str((int(value) + 2**63) % 2**64 - 2**63)
    if type == ir.POINTER:
        return "null"
    scalar = ir.FLOAT if type == ir.LANES else ir.BOOL
    return "<" + ", ".join([f"{_TYPES[scalar]} {_literal(scalar, value)}"] * ir.WIDTH) + ">"


def _name(value: ir.Value) -> str:
    return f"%v{value.number}" if value.literal is None else _literal(value.type, value.literal)


def _typed(value: ir.Value) -> str:
    return f"{_TYPES[value.type]} {_name(value)}"


def _returned(signature: ir.Signature) -> list[str]:
    """A function that raises returns a status first, which is 0 if it has not."""
    return ["i64"] * signature.raises + [_TYPES[each] for each in signature.results]


def _joined(types: list[str]) -> str:
    return "void" if not types else types[0] if len(types) == 1 else f"{{{', '.join(types)}}}"


class _Module:
    def __init__(self, origins: dict[Any, int] | None) -> None:
        self.origins, self.scopes = origins, itertools.count(_FIRST_SCOPE)
        self.declarations: dict[str, str] = {}
        self.alias_classes: dict[str, int] = {}

    def declare(self, name: str, result: str, parameters: Iterable[str], extra: str = "") -> str:
        if name not in self.declarations:
            self.declarations[name] = f"declare {result} @{name}({', '.join(parameters)}){extra}"
        return f"{result} @{name}"

    def alias_tag(self, alias_class: str) -> str:
        number = self.alias_classes.setdefault(
            alias_class, _FIRST_ALIAS_CLASS + 2 * len(self.alias_classes)
        )
        return f"!tbaa !{number}"


class _Writer:
    """Writes one function. Each operation that is more than one instruction has a method."""

    def __init__(self, module: _Module, function: ir.Function) -> None:
        self._module, self._function = module, function
        self._returned, self._lines = _returned(function.signature), list[str]()
        self._temporaries, self._propagates = 0, False

    def lines(self) -> list[str]:
        function, lines, origins = self._function, self._lines, self._module.origins
        linkage, parameters = (
            "" if function.is_exported else "internal ",
            map(_typed, function.parameters),
        )
        head = f"{_joined(self._returned)} @{function.name}({', '.join(parameters)})"
        attributes, scope = f"nounwind{_INLINING[function.inlining]}", next(self._module.scopes)
        if origins is not None:
            attributes += f" !dbg !{scope}"
            details = "type: !DISubroutineType(types: !{}), spFlags: DISPFlagDefinition, unit: !2"
            lines.append(f"!{scope} = distinct !DISubprogram(file: !4, {details})")
        lines.append(f"define {linkage}{head} {attributes} {{")
        for block in function.blocks:
            lines.append(f"b{block.number}:")
            if block is function.entry:
                lines.append("  %status = alloca i64")
            for each in block.instructions:
                first = len(lines)
                getattr(self, f"_{each.operation}", self._simple)(each)
                if origins is not None:
                    line = origins.setdefault(each.origin, len(origins) + 1)
                    place = f", !dbg !DILocation(line: {line}, scope: !{scope})"
                    lines[first:] = [x + place * x.startswith(" ") for x in lines[first:]]
            if not block.is_ended:
                lines.append("  unreachable")
        if self._propagates:
            lines.append("propagate:")
            self._leave([self._new("load i64, ptr %status")])
        return [*lines, "}", ""]

    def _new(self, text: str) -> str:
        self._temporaries += 1
        self._lines.append(f"  %t{self._temporaries} = {text}")
        return f"%t{self._temporaries}"

    def _define(self, each: ir.Instruction, text: str) -> None:
        self._lines.append(f"  %v{each.results[0].number} = {text}")

    def _intrinsic(self, name: str, result: str, *arguments: str) -> str:
        types = [each.rpartition(" ")[0] if each[-1] != ">" else result for each in arguments]
        return f"call {self._module.declare(f'llvm.{name}', result, types)}({', '.join(arguments)})"

    def _simple(self, each: ir.Instruction) -> None:
        operation, first = each.operation, each.operands[0]
        if operation in _INTRINSICS:
            name = f"{_INTRINSICS[operation]}.{f'v{ir.WIDTH}' * (first.type == ir.LANES)}f64"
            self._define(each, self._intrinsic(name, _TYPES[first.type], _typed(first)))
            return
        names = _OF_FLOATS if first.type in (ir.FLOAT, ir.LANES) else _OF_INTEGERS
        operation = names.get(operation, operation)
        self._define(each, f"{operation} {_typed(first)}, {_name(each.operands[1])}")

    def _neg(self, each: ir.Instruction) -> None:
        self._define(each, f"fneg {_typed(each.operands[0])}")

    def _select(self, each: ir.Instruction) -> None:
        self._define(each, f"select {', '.join(map(_typed, each.operands))}")

    def _mul_high(self, each: ir.Instruction) -> None:
        a, b = (self._new(f"zext {_typed(operand)} to i128") for operand in each.operands)
        high = self._new(f"lshr i128 {self._new(f'mul i128 {a}, {b}')}, 64")
        self._define(each, f"trunc i128 {high} to i64")

    def _convert(self, each: ir.Instruction) -> None:
        (source,), target = each.operands, each.results[0].type
        if source.type == ir.FLOAT:
            # Out of range the result is arbitrary, but without `freeze` it would be undefined.
            self._define(each, f"freeze i64 {self._new(f'fptosi {_typed(source)} to i64')}")
            return
        how = {ir.INT: "sitofp", ir.POINTER: "ptrtoint"}.get(source.type)
        how = how or ("zext" if target == ir.INT else "uitofp")
        self._define(each, f"{how} {_typed(source)} to {_TYPES[target]}")

    def _splat(self, each: ir.Instruction) -> None:
        type = _TYPES[each.results[0].type]
        first = self._new(f"insertelement {type} poison, {_typed(each.operands[0])}, i32 0")
        order = f"<{ir.WIDTH} x i32> zeroinitializer"
        self._define(each, f"shufflevector {type} {first}, {type} poison, {order}")

    def _lane(self, each: ir.Instruction) -> None:
        self._define(each, f"extractelement {_typed(each.operands[0])}, i32 {each.detail}")

    def _any(self, each: ir.Instruction) -> None:
        name = f"vector.reduce.or.v{ir.WIDTH}i1"
        self._define(each, self._intrinsic(name, "i1", _typed(each.operands[0])))

    def _power_of_two(self, each: ir.Instruction) -> None:
        integers = f"<{ir.WIDTH} x i64>"
        bits = self._new(f"bitcast {_typed(each.operands[0])} to {integers}")
        for operation, number in (("add", 1023), ("shl", 52)):
            operand = ", ".join([f"i64 {number}"] * ir.WIDTH)
            bits = self._new(f"{operation} {integers} {bits}, <{operand}>")
        self._define(each, f"bitcast {integers} {bits} to {_TYPES[ir.LANES]}")

    def _allocate(self, each: ir.Instruction) -> None:
        self._define(each, f"alloca [{each.detail} x i8], align 8")

    def _table(self, each: ir.Instruction) -> None:
        name, numbers = each.detail
        items = ", ".join(f"double {_literal(ir.FLOAT, number)}" for number in numbers)
        declaration = f"@{name} = internal constant [{len(numbers)} x double] [{items}]"
        self._module.declarations[name] = declaration
        self._define(each, f"getelementptr i8, ptr @{name}, i64 0")

    def _address(self, each: ir.Instruction) -> None:
        base, index = map(_typed, each.operands)
        self._define(each, f"getelementptr [{each.detail} x i8], {base}, {index}")

    def _accessed(self, each: ir.Instruction) -> str:
        access, pointer = each.detail, _name(each.operands[0])
        if access.offset:
            pointer = self._new(f"getelementptr inbounds i8, ptr {pointer}, i64 {access.offset}")
        alignment = ", align 8" * (access.storage == ir.LANES)
        return f"ptr {pointer}{alignment}, {self._module.alias_tag(access.alias_class)}"

    def _load(self, each: ir.Instruction) -> None:
        storage, type = each.detail.storage, _TYPES[each.results[0].type]
        if not (narrow := _NARROW.get(storage)):
            self._define(each, f"load {type}, {self._accessed(each)}")
            return
        loaded = self._new(f"load {narrow}, {self._accessed(each)}")
        how = {ir.BOOL: "trunc", "int32": "sext"}.get(storage, "zext")
        self._define(each, f"{how} {narrow} {loaded} to {type}")

    def _store(self, each: ir.Instruction) -> None:
        value = _typed(each.operands[1])
        if narrow := _NARROW.get(each.detail.storage):
            how = "zext" if each.detail.storage == ir.BOOL else "trunc"
            value = f"{narrow} {self._new(f'{how} {value} to {narrow}')}"
        self._lines.append(f"  store {value}, {self._accessed(each)}")

    def _copy(self, each: ir.Instruction) -> None:
        # With a detail, the two may overlap in part.
        name = "memmove.p0.p0.i64" if each.detail else "memcpy.p0.p0.i64"
        arguments = *map(_typed, each.operands), "i1 false"
        self._lines.append("  " + self._intrinsic(name, "void", *arguments))

    def _clear(self, each: ir.Instruction) -> None:
        start, size = map(_typed, each.operands)
        call = self._intrinsic("memset.p0.i64", "void", start, "i8 0", size, "i1 false")
        self._lines.append(f"  {call}")

    def _prefetch(self, each: ir.Instruction) -> None:
        # For reading, into every level of the cache, as data.
        arguments = _typed(each.operands[0]), "i32 0", "i32 3", "i32 1"
        self._lines.append("  " + self._intrinsic("prefetch.p0", "void", *arguments))

    def _call(self, each: ir.Instruction) -> None:
        (callee, handler), returned = each.detail, _returned(each.detail[0])
        type, arguments = _joined(returned), each.operands[: len(callee.parameters)]
        if callee.name:
            # LLVM would otherwise swap some calls of the C library for others that round otherwise.
            extra = " nounwind" + " nobuiltin willreturn memory(none)" * callee.is_pure
            parameters = (_TYPES[parameter] for parameter in callee.parameters)
            target = self._module.declare(callee.name, type, parameters, extra)
        else:
            target = f"{type} {_name(each.operands[-1])}"
        call = f"call {target}({', '.join(map(_typed, arguments))})"
        if not callee.raises and len(returned) < 2:
            self._lines.append(
                f"  %v{each.results[0].number} = {call}" if returned else f"  {call}"
            )
            return
        status = whole = self._new(call)
        for at, result in enumerate(each.results, callee.raises):
            self._lines.append(f"  %v{result.number} = extractvalue {type} {whole}, {at}")
        if callee.raises:
            status = self._new(f"extractvalue {type} {whole}, 0") if each.results else whole
            has_raised, after = self._new(f"icmp ne i64 {status}, 0"), f"after{self._temporaries}"
            self._lines += [
                f"  store i64 {status}, ptr %status",
                f"  br i1 {has_raised}, label %{self._catching(handler)}, label %{after}{_RARE}",
                f"{after}:",
            ]

    def _catching(self, handler: ir.Block | None) -> str:
        self._propagates |= not handler
        return f"b{handler.number}" if handler else "propagate"

    def _status(self, each: ir.Instruction) -> None:
        self._define(each, "load i64, ptr %status")

    def _raise(self, each: ir.Instruction) -> None:
        self._lines.append(f"  store {_typed(each.operands[0])}, ptr %status")
        self._lines.append(f"  br label %{self._catching(each.detail)}")

    def _jump(self, each: ir.Instruction) -> None:
        self._lines.append(f"  br label %b{each.detail.number}")

    def _branch(self, each: ir.Instruction) -> None:
        then, otherwise, is_rare = each.detail
        ways = f"label %b{then.number}, label %b{otherwise.number}"
        self._lines.append(f"  br {_typed(each.operands[0])}, {ways}{_RARE * is_rare}")

    def _switch(self, each: ir.Instruction) -> None:
        cases, default = each.detail
        ways = " ".join(f"i64 {case}, label %b{block.number}" for case, block in cases.items())
        self._lines.append(
            f"  switch {_typed(each.operands[0])}, label %b{default.number} [{ways}]"
        )

    def _return(self, each: ir.Instruction) -> None:
        self._leave(["0"] * self._function.raises + list(map(_name, each.operands)))

    def _leave(self, values: list[str]) -> None:
        """Return these values, and anything for the rest."""
        type, whole = _joined(self._returned), "poison"
        if len(self._returned) < 2:
            self._lines.append(f"  ret {type} {''.join(values)}")
            return
        for at, (part, value) in enumerate(zip(self._returned, values, strict=False)):
            whole = self._new(f"insertvalue {type} {whole}, {part} {value}, {at}")
        self._lines.append(f"  ret {type} {whole}")
