"""The state that cells which grow together share: the index of cable, and the resources."""

import copy

from nlsys.environment.cable.spatial_hash import Index
from nlsys.environment.fields.diffusion import Stock
from nlsys.environment.packing import Packed
from nlsys.language.declared import Resource
from nlsys.language.diagnostics import Diagnostic, quoted, refusal
from nlsys.native.records import Owner


class World:
    """Resources of one name are one, whichever grammars declare them."""

    def __init__(self, packed: list[Packed], index: Owner[Index] | None) -> None:
        self.index = index
        self.stocks: dict[str, Stock] = {}
        for each, array in (pair for one in packed for pair in one.items()):
            if not isinstance(each, Resource):
                continue
            if each.name not in self.stocks:
                self.stocks[each.name] = Stock(each, array)
            first = self.stocks[each.name].resource
            if list(vars(first).values())[2:] != list(vars(each).values())[2:]:
                place = first.span.seen_from(each.span)
                message = f"the resource {quoted(each.name)} differs from that on {place}"
                help = "cells that grow together share it, so declare it alike"
                raise refusal(Diagnostic(each.span, message, help))

    @property
    def words(self) -> int:
        """About how many 8-byte words a copy takes."""
        of_index = self.index.size // 8 if self.index else 0
        return of_index + sum(len(stock.packed) for stock in self.stocks.values())

    def copy(self) -> "World":
        other = copy.copy(self)
        other.index = self.index and self.index.copy()
        other.stocks = {name: Stock(x.resource, x.packed) for name, x in self.stocks.items()}
        return other
