"""A bound that is too tight would silently lose events, so each is held against the function."""

import math

import numpy as np
import pytest

from nlsys.language import functions
from nlsys.native.library import Library
from nlsys.native.records import Array, borrow
from nlsys.runtime.numerics import intervals

ENDS = [-40, -7, -3, -2, -1, -0.5, -1e-3, 0, 1e-3, 0.5, 1, 1.5, 2, 3, 7, 40]


def fill(ends: Array[float], which: int, a: float, b: float, c: float, d: float) -> None:
    ends[0], ends[1] = intervals.bound(which, a, b, c, d)


LIBRARY = Library(__file__, fill)


def bound(*arguments):
    LIBRARY.call(fill, borrow(ends := np.empty(2)), *arguments)
    return tuple(ends)


@pytest.mark.parametrize("name", [n for n in intervals.OPERATIONS if n != "either"])
def test_a_bound_holds_every_value_and_closes_on_a_point(name):
    random, which = np.random.default_rng(1), intervals.OPERATIONS.index(name)

    def value(x, y):
        if name in functions.TESTS:
            return float(functions.TESTS[name](x, y))
        is_unary = name in functions.FUNCTIONS and functions.FUNCTIONS[name].parameters == "x"
        return functions.compute(name, [x] if is_unary else [x, y])

    for _ in range(1500):
        (a, b), (c, d) = np.sort(random.choice(ENDS, (2, 2))).tolist()
        d = c if random.random() < 0.4 else d
        low, high = bound(which, a, b, c, d)
        inside = [(random.uniform(a, b), random.uniform(c, d)) for _ in range(6)]
        whole = [(a, y) for y in range(math.ceil(c), math.floor(d) + 1)][:3]
        for x, y in [*inside, *whole, (a, c), (a, d), (b, c), (b, d)]:
            if (found := value(x, y)) is not None:
                assert low - 1e-12 * abs(found) <= found <= high + 1e-12 * abs(found), (a, b, c, d)
        x, y = inside[0]
        if (found := value(x, y)) is not None and not (name == "atan2" and x == 0):
            assert bound(which, x, x, y, y) == pytest.approx((found, found))
