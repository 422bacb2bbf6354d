"""Evaluates and bounds the piecewise-linear functions of a packed table.

`packing.py` describes the array. A distribution is drawn from by inverting its cumulative function.
"""

import math

from nlsys.native.records import Array

QUESTIONS = ("quantile", "linear", "cumulative", "probability", "density")
QUANTILE, LINEAR, CUMULATIVE, PROBABILITY, DENSITY = range(len(QUESTIONS))


def _bisect(
    table: Array[float], start: int, count: int, stride: int, x: float, or_equal: bool
) -> int:
    """Return how many of some rising numbers lie below x."""
    low = 0
    while low < count:
        middle = (low + count) >> 1
        value = table[start + stride * middle]
        if value < x or (or_equal and value == x):
            low = middle + 1
        else:
            count = middle
    return low


def group_of(table: Array[float], given: float) -> int:
    return max(_bisect(table, 1, int(table[0]), 3, given, True) - 1, 0)


def _interpolate(
    table: Array[float], xs: int, ys: int, count: int, x: float, or_equal: bool
) -> float:
    above = _bisect(table, xs, count, 1, x, or_equal)
    if above == 0 or above == count:
        return table[ys + min(above, count - 1)]
    x0, x1 = table[xs + above - 1], table[xs + above]
    y0, y1 = table[ys + above - 1], table[ys + above]
    return y1 if x == x1 else y0 + (y1 - y0) * ((x - x0) / (x1 - x0))


def evaluate(table: Array[float], group: int, question: int, x: float) -> float:
    xs, count = int(table[2 + 3 * group]), int(table[3 + 3 * group])
    ys = xs + count
    if question == QUANTILE:
        return _interpolate(table, ys, xs, count, x, False)
    if question == DENSITY:
        above = _bisect(table, xs, count, 1, x, True)
        if above == 0 or above == count:
            return 0.0
        rise = table[ys + above] - table[ys + above - 1]
        return rise / (table[xs + above] - table[xs + above - 1])
    value = _interpolate(table, xs, ys, count, x, True)
    return (
        value - _interpolate(table, xs, ys, count, x, False) if question == PROBABILITY else value
    )


def extremes(
    table: Array[float], first: int, last: int, question: int, low: float, high: float
) -> tuple[float, float, int]:
    """Return bounds on an answer over some groups and a range of x, and the nodes that it took."""
    least, most, work = 0.0 if question == PROBABILITY else math.inf, -math.inf, 0
    for group in range(first, last + 1):
        xs, count = int(table[2 + 3 * group]), int(table[3 + 3 * group])
        start = _bisect(table, xs, count, 1, low, True)
        stop = _bisect(table, xs, count, 1, high, True)
        stop = start if question in (QUANTILE, CUMULATIVE) else stop
        for node in range(start - 2, stop):
            x = table[xs + node] if node >= start else low if node < start - 1 else high
            value = evaluate(table, group, question, x)
            # Where a curve jumps, the value before the jump counts too.
            value = table[xs + count + node] if question == LINEAR and node >= start else value
            least, most, work = min(least, value), max(most, value), work + 1
    return least, most, work
