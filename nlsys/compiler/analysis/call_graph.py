"""Finds the routines that have to be resumable, as nothing bounds their work or their depth."""

from collections import defaultdict

from nlsys.language.checked import Emit, Item, Repeat, Rule
from nlsys.support.symbols import Form

# A routine that calls others which call others can double its work with each line of a grammar.
_MOST_MODULES, _MOST_DEPTH = 2000, 16


def unbounded(rules: dict[Form, Rule], also: set[Form]) -> set[Form]:
    """Return the forms whose rule repeats, recurses, calls much, or writes one of `also`."""
    callees = {
        form: [item.form for item in _items(rule) if isinstance(item, Emit) and item.form in rules]
        for form, rule in rules.items()
    }
    callers, open_calls = defaultdict(list), {form: len(each) for form, each in callees.items()}
    for caller, forms in callees.items():
        for form in forms:
            callers[form].append(caller)
    # Callees are taken before their callers, so what lies on or above a cycle is never taken.
    ready, bounded = [form for form in rules if not open_calls[form]], dict[Form, tuple[int, int]]()
    while ready:
        form = ready.pop()
        items, inner = _items(rules[form]), [bounded[each] for each in callees[form]]
        modules = len(items) + sum(count for count, _ in inner)
        depth = 1 + max((levels for _, levels in inner), default=0)
        is_open = any(
            isinstance(item, Repeat) or (isinstance(item, Emit) and item.form in also)
            for item in items
        )
        if is_open or modules > _MOST_MODULES or depth > _MOST_DEPTH:
            continue
        bounded[form] = modules, depth
        for caller in callers[form]:
            open_calls[caller] -= 1
            ready += [caller] * (not open_calls[caller])
    return rules.keys() - bounded.keys()


def _items(rule: Rule) -> list[Item]:
    return [item for arrow in rule.arrows for item in arrow.successor]
