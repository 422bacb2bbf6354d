"""Lists each stage of compiling a grammar, with the grammar's lines beside it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from nlsys.compiler.analysis.layout import Layout
from nlsys.compiler.lowering.module import Module
from nlsys.compiler.program import level_for
from nlsys.compiler.tables import TableBuilder
from nlsys.language.checked import Grammar
from nlsys.language.diagnostics import Span
from nlsys.language.tools.checked_text import checked_text
from nlsys.native import listing, llvm, machine_code
from nlsys.native.listing import Line

_COLUMN, _QUOTED = 72, 70


def stages(grammar: Grammar) -> Iterator[str]:
    module = Module(grammar, Layout(grammar, False), is_turned=False, counts_arrows=False)
    TableBuilder(module).build()
    numbers: dict[Any, int] = {}
    assembly = llvm.assembly(module.functions, numbers)
    optimised, native = machine_code.listings(assembly, level_for(module))
    parts = {
        "The checked grammar, with its defs written out and its params folded": checked_text(
            grammar
        ),
        "The records of the string, in words of 8 bytes": _records(module),
        "The typed IR": _typed_ir(module),
        "LLVM IR": listing.llvm_ir(assembly, list(numbers)),
        "LLVM IR after optimising": listing.llvm_ir(optimised, list(numbers)),
        "Machine code for this processor": listing.machine_code(native, list(numbers)),
    }
    for number, (title, lines) in enumerate(parts.items(), 1):
        yield f"== {number}. {title}"
        yield ""
        yield from _beside(lines, grammar.axiom_span)
        yield ""


def _records(module: Module) -> Iterator[Line]:
    for form, number in module.forms.items():
        record = module.layout.record(form)
        parts = {"frame": record.frame, "notes": record.notes, "dormancy": record.dormancy}
        parts["contexts"] = min(record.contexts.values(), default=0)
        offsets = "".join(f", {name} at {offset}" for name, offset in parts.items() if offset)
        yield f"form {number}: {form.name.strip()}({form.types}), size {record.size}{offsets}", None


def _typed_ir(module: Module) -> Iterator[Line]:
    for function, title in module.functions.items():
        yield f"# {title}", None
        yield from listing.typed_ir(function)
        yield "", None


def _beside(lines: Iterable[Line], main: Span) -> Iterator[str]:
    """Quote a line of the grammar wherever the code turns to another."""
    quotes: dict[Span, str] = {}
    last = ""
    for text, span in lines:
        if span and span not in quotes:
            source = span.source.text
            start, end = span.start - span.column + 1, source.find("\n", span.start)
            quoted = " ".join(source[start : end if end >= 0 else None][: 4 * _QUOTED].split())
            file = "" if span.source is main.source else f" of {Path(span.source.name).name}"
            quotes[span] = f"line {span.line}{file}: {quoted[:_QUOTED]}"
        quote = quotes[span] if span else last
        yield text if quote == last else f"{text:{_COLUMN}}  # {quote}"
        last = quote if text else ""
