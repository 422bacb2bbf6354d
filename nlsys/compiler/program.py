"""Runs the compiler's stages: analysis, lowering to the typed IR, and that to LLVM's."""

from nlsys.compiler.analysis.layout import Layout, is_swept
from nlsys.compiler.analysis.liveness import rules_out
from nlsys.compiler.lowering.module import Module
from nlsys.compiler.tables import TableBuilder
from nlsys.environment.packing import Packed
from nlsys.language.checked import Grammar
from nlsys.language.diagnostics import Diagnostic, Span, refusal
from nlsys.native import llvm, machine_code
from nlsys.runtime.driver.program import Program, pack_tables
from nlsys.support.symbols import MESSAGE, Form

# Instructions of the typed IR. Optimising more would take over two seconds.
MOST_OPTIMISED = 20_000


def compile_grammar(
    grammar: Grammar,
    packed: Packed,
    is_indexed: bool = False,
    is_turned: bool = False,
    counts_arrows: bool = False,
) -> Program:
    """With `is_indexed`, its cable is kept in an index even if only other cells ask about it.

    Only with `is_turned` does it serve a cell whose axes are not the world's. With
    `counts_arrows`, it counts how often each arrow applies.
    """
    if is_indexed and is_swept(grammar):
        message = "other cells could not feel this one, as its cable is not in its string"
        raise refusal(Diagnostic(grammar.axiom_span, message, "write it out in N++, with '=>'"))
    module = Module(grammar, Layout(grammar, is_indexed), is_turned, counts_arrows)
    builder = TableBuilder(module)
    tables = pack_tables(*builder.build())
    sent = {message.form: message for message in grammar.messages}
    return Program(
        assembly=llvm.assembly(module.functions),
        level=level_for(module),
        entries=builder.entries,
        tables=tables,
        forms=tuple(Form(MESSAGE if f in sent else f.name.strip(), f.types) for f in module.forms),
        labels=tuple(module.labels),
        checks=module.checks,
        heads=list(module.heads),
        in_phase=_heads_in_phases(grammar),
        phases={phase.name: phase.span for phase in grammar.phases},
        event_spans=[event.rule.span for event in grammar.events],
        counted_arrows=list(module.arrows),
        packed=packed,
        subjects=list(module.subjects),
        messages={module.forms[f]: each for f, each in sent.items() if f in module.forms},
        search_radii=grammar.search_radii,
        angle=grammar.angle,
        is_indexed=module.layout.is_indexed,
        is_interpreted=bool(grammar.interpretations),
    )


def level_for(module: Module) -> str:
    return machine_code.LIGHT if module.size <= MOST_OPTIMISED else machine_code.QUICK


def _heads_in_phases(grammar: Grammar) -> dict[tuple[Span, str], Span | None]:
    return {
        (rule.span, phase.name): next(
            (each.head for each in rule.arrows if not rules_out(each.condition, phase.name)), None
        )
        for rule in grammar.rules.values()
        for phase in grammar.phases
    }
