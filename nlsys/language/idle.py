"""Finds what has no effect in a grammar's main file, whatever its params are set to."""

from nlsys.language.diagnostics import Diagnostic, quoted
from nlsys.language.names import Names, symbol_name


def find(names: Names, asked: set[str], written: set[str]) -> list[Diagnostic]:
    """`asked` holds the params that are named anywhere, and `written` the symbols of a run."""
    main, found = names.main, []
    for name, param in main.params.items():
        if name not in asked and not (main.file.is_classic and name == "angle"):
            found.append((param.name.span, f"the param {quoted(name)} is never used", "remove it"))
    for name, symbol in main.symbols.items():
        own = [head for head in symbol.heads if head.span.source is main.file.source]
        if own and name not in written:
            message = f"this can never apply: nothing leads from the axiom to {quoted(name)}"
            found.append((own[0].span, message, "write it in a successor, or remove its rules"))
            continue
        for production in symbol.productions if symbol.home is main else ():
            for module in (*production.left, *production.right):
                text = symbol_name(module.name)
                if text not in written:
                    message = f"this can never match: {quoted(text)} is never written"
                    found.append((module.span, message, "correct the context, or remove it"))
    warned = {each.span for each in names.report.warnings}
    fresh = (Diagnostic(*each, "warning") for each in found if each[0] not in warned)
    return sorted(fresh, key=lambda each: each.span.start)
