"""Gathers what `nlsys explain` shows."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsys.analysis.theory.expectations import Expectation, symbol_of
from nlsys.language.check.params import comment_on, declarations_of, value_text
from nlsys.language.checked import Emit
from nlsys.language.syntax import tree
from nlsys.runs.firing_counts import Tracer
from nlsys.support import symbols

VERSION = 1

Row = dict[str, Any]


def explanation(
    tracer: Tracer,
    expected: Expectation,
    steps: int | None,
    neurons: Iterable[tuple[dict[str, int], NDArray[np.int64]]],
) -> Row:
    """Each neuron is its counts of symbols and of arrows."""
    count, sums, squares, fired = 0, Counter[str](), Counter[str](), np.zeros(len(tracer.arrows))
    for counts, firings in neurons:
        count, fired = count + 1, fired + firings
        sums.update(counts)
        squares.update({name: value**2 for name, value in counts.items()})

    def error(name: str) -> float | None:
        spread = count * squares[name] - sums[name] ** 2
        return math.sqrt(spread / (count - 1)) / count if count > 1 else None

    own, compiled = tracer.file.source, set(tracer.run.program.counted_arrows)
    return {
        "version": VERSION,
        "model": tracer.run.grammar,
        "seed": tracer.run.seed,
        "neurons": count,
        "steps": steps,
        "params": list(_params(tracer)),
        "symbols": [
            {
                "symbol": name,
                "role": role,
                "mean": sums[name] / count,
                "error": error(name),
                "expected": None if expected.counts is None else expected.counts.get(name, 0.0),
            }
            for name, role in _roles(tracer, sums).items()
        ],
        # A library has more than any one grammar takes from it.
        "productions": [
            {"line": arrow.place, "fired": total / count, "production": arrow.text}
            for arrow, total in zip(tracer.arrows, fired.tolist(), strict=True)
            if arrow.span.source is own or arrow.span in compiled
        ],
        "verdict": expected.verdict,
        "growth_factor": expected.factor,
        "ending_probability": expected.ending,
    }


def _params(tracer: Tracer) -> Iterator[Row]:
    for name, declared in declarations_of(tracer.file).items():
        domain = next((each.domain for each in reversed(declared) if each.domain), [])
        if isinstance(domain, tree.Interval):
            ends = (end.span.text if end else "" for end in (domain.low, domain.high))
            allowed = " .. ".join(ends).strip()
        else:
            allowed = ", ".join(option.span.text for option in domain)
        remark = next(filter(None, map(comment_on, reversed(declared))), "")
        value = value_text(tracer.grammar.params[name])
        yield {"param": name, "value": value, "range": allowed, "meaning": remark}


def _roles(tracer: Tracer, found: Iterable[str]) -> dict[str, str]:
    grammar, roles = tracer.grammar, dict[str, list[str]]()
    for form, rule in grammar.rules.items():
        roles[symbol_of(form.name)] = ["rewritten at once" if rule.immediate else "rewritten"]
    for event in (each for each in grammar.events if not each.on_cable):
        roles.setdefault(event.form.name, []).append("has events")
    for form in grammar.interpretations:
        roles.setdefault(symbol_of(form.name), []).append("interpreted")
    successors = [grammar.axiom, *(a.successor for r in grammar.all_rules for a in r.arrows)]
    written = {symbol_of(x.form.name) for items in successors for x in items if isinstance(x, Emit)}
    for name in sorted((written & {form.name for form in tracer.run.program.forms}) | {*found}):
        is_built_in = name in symbols.BUILT_IN and grammar.angle is None
        roles.setdefault(name, ["built in" if is_built_in else "terminal"])
    return {name: ", ".join(dict.fromkeys(words)) for name, words in roles.items()}
