"""Counts all the work of a run: that of compiled code, and what Python and NumPy do for it.

The unit is one operation of arithmetic in a grammar. Other work is priced by its time.
"""

from collections import Counter
from typing import NamedTuple

from nlsys.environment.fields.diffusion import Stock, work_of_replenishing
from nlsys.language.diagnostics import Span, quoted

# Python's share of a round, of a cell's turn in it, and of a snapshot of a cell.
ROUND, TURN, SNAPSHOT = 1400, 40, 3000
TURN_WITH_MAIL = 400
# One call of an environment, and each cell and each message in it.
DELIVERY, SENDER, MESSAGE = 8000, 2000, 10
WORDS_COPIED_AT_ONCE = 10
# If nothing ends its run, a tissue may do one neuron's work, and as much again for this many cells.
_CELLS_TO_A_LIMIT = 50


class Cause(NamedTuple):
    """Work that is done outside compiled code."""

    what: str
    help: str
    span: Span | None = None


STEPPING = Cause(
    "keeping the cells and their surroundings in step", "end the run earlier, or lengthen dt"
)
SNAPSHOTS = Cause("snapshots", "take them less often")


def upkeep(stock: Stock) -> tuple[Cause, int]:
    """Return what a resource costs in each round."""
    resource = stock.resource
    cause = Cause(
        f"updating the resource {quoted(resource.name)}", "widen its spacing", resource.span
    )
    return cause, work_of_replenishing(stock.packed, resource)


class Work:
    def __init__(self, millions: int, cells: int = 1, has_end: bool = True) -> None:
        self.cells, self.millions = cells, millions * cells
        if cells > 1 and not has_end:
            self.millions = millions + millions * cells // _CELLS_TO_A_LIMIT
        """The limit for all cells together."""
        self._total = 0
        self._by_cause = Counter[Cause]()

    def add(self, amount: int, cause: Cause | None = None) -> None:
        self._total += amount
        if cause:
            self._by_cause[cause] += amount

    @property
    def is_spent(self) -> bool:
        return self._total >= self.millions * 10**6

    @property
    def cause(self) -> Cause | None:
        """The largest outside compiled code, if that has done less than half."""
        if 2 * self._by_cause.total() <= self._total:
            return None
        return self._by_cause.most_common(1)[0][0]
