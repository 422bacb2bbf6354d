"""Compiled code that reads and prints plain SWC rows, several times as fast as NumPy's."""

import numpy as np

from nlsys.native.intrinsics import Table
from nlsys.native.library import Library
from nlsys.native.records import U8, Array, borrow
from nlsys.support.arrays import Floats, Int64s

Bytes = Array[U8]

# Enough to keep lengths to a part in a billion, and few enough to drop the turtle's rounding.
DECIMALS = 9

_TAB, _NEWLINE, _SPACE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b"\t\n #+-.09e"
_LOWER_CASE, _NOT_NEGATIVE = 32, 2**63 - 1
# The powers of ten that a float holds exactly.
_POWERS = 23
_TENS = Table("powers_of_ten", lambda: [float(10**power) for power in range(_POWERS)])
_SHORTEST_ROW = len("1 1 0 0 0 0 1\n")
_LONGEST_ROW = 7 * len("-1234567890123456e15 ")
# Rows are printed in blocks, to bound the memory that takes.
_BLOCK = 1 << 16


def plain_rows(text: str) -> tuple[Int64s, Floats] | None:
    """Return each row's line, id, type and parent, and its x, y, z and radius.

    That is if every row is seven ordinary numbers between spaces or tabs, and otherwise None.
    """
    data = np.frombuffer(text.encode(errors="replace") + b"\n", np.uint8)
    most = min(int(np.count_nonzero(data == _NEWLINE)), len(data) // _SHORTEST_ROW) + 1
    integers, reals = np.empty((most, 4), np.int64), np.empty((most, 4))
    count = _LIBRARY.call(_scan, borrow(data), borrow(integers.ravel()), borrow(reals.ravel()))
    return None if count < 0 else (integers[:count], reals[:count])


def _scan(data: Bytes, integers: Array[int], reals: Array[float]) -> int:
    """Return how many rows were filled, or -1. The data end in a newline, which stops each loop."""
    at = row = column = 0
    line = 1
    while at < len(data):
        byte = data[at]
        if byte in (_SPACE, _TAB):
            at += 1
        elif byte == _HASH:
            while data[at] != _NEWLINE:
                at += 1
        elif byte == _NEWLINE:
            if column == 7:
                integers[4 * row] = line
                row += 1
            elif column:
                return -1
            at, line, column = at + 1, line + 1, 0
        else:
            value, at = _number(data, at)
            if at < 0 or column == 7:
                return -1
            if 2 <= column < 6:
                reals[4 * row + column - 2] = value
            elif abs(value) < 1e15 and value == int(value):
                integers[4 * row + min(column + 1, 3)] = int(value)
            else:
                return -1
            column += 1
    return row


def _number(data: Bytes, at: int) -> tuple[float, int]:
    """Return a number and where it ends, or -1 for that if it is no ordinary number.

    It is the nearest float if it has up to 15 digits, and otherwise that or a neighbour.
    """
    sign = -1.0 if data[at] == _MINUS else 1.0
    at += data[at] == _MINUS or data[at] == _PLUS
    digits = mantissa = power = after_point = 0
    while True:
        byte = data[at]
        if _ZERO <= byte <= _NINE:
            digits += 1
            if mantissa < 10**17:
                mantissa, power = 10 * mantissa + byte - _ZERO, power - after_point
            else:
                power += 1 - after_point
        elif byte == _POINT and not after_point:
            after_point = 1
        else:
            break
        at += 1
    if digits and data[at] | _LOWER_CASE == _E:
        exponent_sign = -1 if data[at + 1] == _MINUS else 1
        at += 1 + (exponent_sign < 0 or data[at + 1] == _PLUS)
        digits = exponent = 0
        while _ZERO <= data[at] <= _NINE and digits < 4:
            exponent, digits, at = 10 * exponent + (data[at] - _ZERO), digits + 1, at + 1
        power += exponent_sign * exponent
    while mantissa >= 10**15 and mantissa % 10 == 0:
        mantissa, power = mantissa // 10, power + 1
    is_over = data[at] in (_SPACE, _NEWLINE, _TAB, _HASH)
    if not (digits and is_over and abs(power) < _POWERS):
        return 0.0, -1
    return sign * (mantissa / _TENS[-power] if power < 0 else mantissa * _TENS[power]), at


def rows_text(rows: Floats) -> str:
    """Print rows of type, x, y, z, radius and the index of the parent's row. Ids start from 1."""
    buffer = np.empty(_LONGEST_ROW * min(len(rows), _BLOCK), np.uint8)
    blocks = []
    for first in range(0, len(rows), _BLOCK):
        block = np.ascontiguousarray(rows[first : first + _BLOCK], float).ravel()
        size = _LIBRARY.call(_print, borrow(block), first + 1, borrow(buffer))
        blocks.append(str(buffer[:size].data, "ascii"))
    return "".join(blocks)


def _print(rows: Array[float], first_id: int, out: Bytes) -> int:
    at = 0
    for row in range(len(rows) // 6):
        for column in range(7):
            value = rows[6 * row + column - 1] if column else float(first_id + row)
            if column == 6 and value >= 0:
                value += 1
            if value < 0 and value * _TENS[DECIMALS] < -0.5:
                out[at] = _MINUS
                at += 1
            # At most 15 digits, which is all that a float is sure of.
            size, decimals = abs(value), DECIMALS if 2 <= column < 6 else 0
            while decimals and size * _TENS[decimals] >= 1e15:
                decimals -= 1
            power = 0
            while size / _TENS[power] >= 1e15:
                power += 1
            digits = int(np.rint(size * _TENS[decimals] / _TENS[power]))
            while decimals and digits % 10 == 0:
                digits, decimals = digits // 10, decimals - 1
            at = _digits(digits, decimals, out, at)
            if power:
                out[at] = _E
                at = _digits(power, 0, out, at + 1)
            out[at] = _NEWLINE if column == 6 else _SPACE
            at += 1
    return at


def _digits(digits: int, decimals: int, out: Bytes, at: int) -> int:
    """Print a whole number with a point before its last `decimals`, and return where it ends."""
    count = decimals + 1
    while digits >= _TENS[count]:
        count += 1
    end = place = at + count + (decimals > 0)
    # Once the sign is known, dividing needs no test of it.
    rest = digits & _NOT_NEGATIVE
    for index in range(count):
        if index == decimals and index:
            place -= 1
            out[place] = _POINT
        place -= 1
        out[place], rest = _ZERO + rest % 10, rest // 10
    return end


_LIBRARY = Library(__file__, _scan, _print)
