"""Prints the typed IR, and what LLVM makes of it, with the origin of each instruction beside it."""

import re
from collections.abc import Iterator
from typing import Any

from nlsys.native import ir

# A line of a listing, and its origin or None.
Line = tuple[str, Any]


def _name(value: ir.Value) -> str:
    if value.literal is None:
        return f"v{value.number}"
    kind = {ir.BOOL: bool, ir.INT: int}.get(value.type, float)
    return repr(kind(value.literal))


def _text(each: ir.Instruction) -> str:
    operation, detail, words = each.operation, each.detail, list(map(_name, each.operands))
    targets = [f"b{block.number}" for block in ir.targets_of(each)]
    if operation in ("load", "store"):
        words[0] = detail.name.replace("[]", f"[at {words[0]}]")
    elif operation == "call":
        name = detail[0].name.rpartition(".")[2] or words.pop()
        words, targets = [f"{name}({', '.join(words)})"], [f"on a status {x}" for x in targets]
    elif operation == "switch":
        cases = [*detail[0], "else"]
        targets = [f"{case}: {target}" for case, target in zip(cases, targets, strict=True)]
    elif operation == "address":
        words = [f"{words[0]} + {detail} * {words[1]}"]
    elif operation in ("allocate", "lane"):
        words.append(str(detail))
    results = ", ".join(f"{_name(value)}: {value.type}" for value in each.results)
    return f"{results}{' = ' * bool(results)}{operation} {', '.join(words + targets)}".rstrip()


def typed_ir(function: ir.Function) -> Iterator[Line]:
    parameters = ", ".join(f"{_name(each)}: {each.type}" for each in function.parameters)
    yield f"function {function.name}({parameters})", None
    for block in function.blocks:
        yield f"b{block.number}:", None
        yield from ((f"  {_text(each)}", each.origin) for each in block.instructions)


def llvm_ir(text: str, origins: list[Any]) -> Iterator[Line]:
    """Take a module with debug information, and leave out all metadata."""
    numbers = dict(re.findall(r"^(!\d+) = !DILocation\(line: (\d+)", text, re.MULTILINE))
    for line in text.splitlines():
        if not line.startswith(("!", ";", "source_filename", "target", "attributes")):
            found = re.search(r", !dbg (?:(!\d+)|!DILocation\(line: (\d+))", line)
            number = int(found[2] or numbers[found[1]]) if found else 0
            plain = re.sub(r", !(dbg|tbaa|prof) .*| !dbg !\d+| +; preds.*", "", line)
            yield plain, origins[number - 1] if number else None


def machine_code(text: str, origins: list[Any]) -> Iterator[Line]:
    """Take the assembly language of a module with debug information, and leave out directives."""
    origin = None
    for line in text.expandtabs(4).splitlines():
        if found := re.match(r"\s+\.loc\s+\d+ (\d+)", line):
            origin = origins[int(found[1]) - 1] if int(found[1]) else None
        elif re.match(r"\s+[a-z]", line):
            yield line, origin
        elif re.match(r"\.?LBB|_?[a-z]+\d+:", line):
            yield line, None
