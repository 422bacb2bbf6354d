"""What the routines of one grammar share, and the numbers that stand for its parts."""

from dataclasses import dataclass, field
from typing import TypeVar

from nlsys.compiler.analysis.layout import Layout
from nlsys.language.checked import Grammar
from nlsys.language.declared import Declared
from nlsys.language.diagnostics import Diagnostic, Span, refusal
from nlsys.native import ir
from nlsys.runtime.driver.program import Check
from nlsys.support.symbols import Form

T = TypeVar("T")

# Instructions of the typed IR. So many compile in some ten seconds.
MOST_INSTRUCTIONS = 500_000


def numbered(numbers: dict[T, int], item: T) -> int:
    return numbers.setdefault(item, len(numbers))


@dataclass(eq=False)
class Module:
    grammar: Grammar
    layout: Layout
    is_turned: bool
    """Whether the cell's axes may differ from the world's."""
    counts_arrows: bool
    functions: dict[ir.Function, str] = field(default_factory=dict)
    """Each with a title for listings."""
    constants: list[float] = field(default_factory=list)
    """Numbers are data, so that the code stays the same whatever the params are."""
    literal_modules: list[float] = field(default_factory=list)
    forms: dict[Form, int] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=dict)
    heads: dict[Span, int] = field(default_factory=dict)
    arrows: dict[Span, int] = field(default_factory=dict)
    subjects: dict[Declared, int] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    resume_points: list[ir.Function] = field(default_factory=list)
    """The function of each. They are numbered from 1."""
    look_count: int = 0
    size: int = 0
    """A measure of the work of compiling the functions that are finished."""

    def number_of(self, value: float | str) -> float:
        """A choice is the number of its name. Adding zero turns -0 into 0."""
        return float(numbered(self.labels, value) if isinstance(value, str) else value) + 0.0

    def new_function(self, kind: str, title: str, parameters: list[str]) -> ir.Function:
        function = ir.Function(f"{kind}{len(self.functions)}", parameters)
        function.raises, self.functions[function] = True, title
        return function

    def check_size(self, function: ir.Function) -> None:
        if self.size + function.size > MOST_INSTRUCTIONS:
            message = f"the grammar compiles to over {MOST_INSTRUCTIONS:,} instructions"
            help = "put numbers in tables, and use defs less often within each other"
            raise refusal(Diagnostic(function.origin or self.grammar.axiom_span, message, help))
