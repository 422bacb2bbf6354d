"""Bounds on each primitive's result, given bounds on its operands.

Bounds may be loose, but never too tight: events are thinned against them. Where no operand gives a
result, or nothing better is known, they are infinite. A boolean's are "surely" and "perhaps".
"""

import math

import numpy as np

from nlsys.native.intrinsics import out_of_line
from nlsys.runtime.numerics.arithmetic import modulo

OPERATIONS = (
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log2",
    "log10", "sqrt", "erf", "abs", "floor", "ceil", "round", "sign", "%", "^", "atan2", "hypot",
    "min", "max", "+", "-", "*", "/", "<", "<=", "==", "either",
)  # fmt: skip
(
    _SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN, _SINH, _COSH, _TANH, _EXP, _LOG, _LOG2,
    _LOG10, _SQRT, _ERF, _ABS, _FLOOR, _CEIL, _ROUND, _SIGN, _MOD, _POWER, _ATAN2, _HYPOT,
    _MIN, _MAX, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _LESS, _AT_MOST, _EQUAL, _EITHER,
) = range(len(OPERATIONS))  # fmt: skip
_ANY = -math.inf, math.inf


def bound(which: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Return bounds for one of `OPERATIONS` on a value from a to b, and one from c to d."""
    low, high = _bound(which, a, b, c, d)
    return low if low == low else -math.inf, high if high == high else math.inf


def _bound(which: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if which == _ADD:
        return a + c, b + d
    if which == _SUBTRACT:
        return a - d, b - c
    if which == _LESS:
        return 1.0 * (b < c), 1.0 * (a < d)
    if which == _AT_MOST:
        return 1.0 * (b <= c), 1.0 * (a <= d)
    if which == _EQUAL:
        return 1.0 * (a == b == c == d), 1.0 * (a <= d and c <= b)
    if which == _EITHER:
        return min(a, c), max(b, d)
    if _SIN <= which <= _TAN:
        return _periodic(which, a, b)
    if which == _MOD:
        if c == d != 0 and np.floor(a / c) == np.floor(b / c) and modulo(a, c) <= modulo(b, c):
            return modulo(a, c), modulo(b, c)
        return _ANY if c == d == 0 else (min(c, 0.0), max(d, 0.0))
    if which == _ATAN2 and a <= 0 <= b and c <= 0:
        return -math.pi, math.pi
    is_whole_power = which == _POWER and c == d == np.floor(c)
    if which in (_ABS, _COSH, _HYPOT) or (is_whole_power and modulo(c, 2.0) == 0):
        a, b = _magnitude(a, b)
    elif (which == _DIVIDE and c <= 0 <= d) or (is_whole_power and c < 0 and a <= 0 <= b):
        return _ANY
    elif _LOG <= which <= _SQRT or (which == _POWER and not is_whole_power):
        if b < 0 or (which == _POWER and a < 0 and c != d):
            return _ANY
        a = max(a, 0.0)
    elif which in (_ASIN, _ACOS):
        if b < -1 or a > 1:
            return _ANY
        a, b = max(a, -1.0), min(b, 1.0)
    if which == _HYPOT:
        c, d = _magnitude(c, d)
    # What is left is monotonic in each operand, so its extremes lie at the corners.
    low, high = math.inf, -math.inf
    for corner in range(4):
        value = _value(which, b if corner & 1 else a, d if corner & 2 else c)
        if value != value:
            return _ANY
        low, high = min(low, value), max(high, value)
    return low, high


@out_of_line
def _value(which: int, x: float, y: float) -> float:
    if which == _MULTIPLY:
        # An infinite bound is never reached, so zero times it is zero.
        return x * y if x and y else 0.0
    if which == _DIVIDE:
        return x / y
    if which == _SIN:
        return math.sin(x)
    if which == _COS:
        return math.cos(x)
    if which == _TAN:
        return math.tan(x)
    if which == _ASIN:
        return math.asin(x)
    if which == _ACOS:
        return math.acos(x)
    if which == _ATAN:
        return math.atan(x)
    if which == _SINH:
        return math.sinh(x)
    if which == _COSH:
        return math.cosh(x)
    if which == _TANH:
        return math.tanh(x)
    if which == _EXP:
        return math.exp(x)
    if which == _LOG:
        return math.log(x)
    if which == _LOG2:
        return math.log2(x)
    if which == _LOG10:
        return math.log10(x)
    if which == _SQRT:
        return math.sqrt(x)
    if which == _ERF:
        return math.erf(x)
    if which == _ABS:
        return abs(x)
    if which == _FLOOR:
        return np.floor(x)
    if which == _CEIL:
        return np.ceil(x)
    if which == _ROUND:
        return np.rint(x)
    if which == _SIGN:
        return (x > 0) - (x < 0)
    if which == _POWER:
        return math.pow(x, y)
    if which == _ATAN2:
        return math.atan2(x + 0.0, y + 0.0)
    if which == _HYPOT:
        return math.hypot(x, y)
    return min(x, y) if which == _MIN else max(x, y)


def _magnitude(a: float, b: float) -> tuple[float, float]:
    return 0.0 if a < 0 < b else min(abs(a), abs(b)), max(abs(a), abs(b))


def _periodic(which: int, a: float, b: float) -> tuple[float, float]:
    if not b - a < math.tau:
        return _ANY if which == _TAN else (-1.0, 1.0)
    x, y = _value(which, a, 0.0), _value(which, b, 0.0)
    if which == _TAN:
        return (x, y) if x <= y and b - a < math.pi else _ANY
    peak = math.pi / 2 if which == _SIN else 0.0
    has_peak = np.ceil((a - peak) / math.tau) <= (b - peak) / math.tau
    has_trough = np.ceil((a - peak) / math.tau - 0.5) <= (b - peak) / math.tau - 0.5
    return -1.0 if has_trough else min(x, y), 1.0 if has_peak else max(x, y)
