"""Compiled, the subset of Python must do what Python itself does."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from nlsys.native.arrays import append
from nlsys.native.library import Library
from nlsys.native.python.statements import Translator
from nlsys.native.python.values import Unsupported
from nlsys.native.records import (
    ARRAY_LIMIT,
    I32,
    U16,
    Array,
    Halt,
    Owner,
    Record,
    borrow,
    items_of,
    record,
)
from nlsys.neuron import rotation
from nlsys.runtime.numerics.arithmetic import modulo

Pair = tuple[float, float]


def ordered(a: float, b: float) -> Pair:
    return (a, b) if a <= b else (b, a)


def arithmetic(a: float, b: float) -> float:
    low, high = ordered(a, b)
    total = -low / 3 + abs(high) * (low < 0 <= high) + math.floor(a) + np.rint(b)
    total += (a or b) + (a and 7.5) + (modulo(a, b) if b else 0) + min(a, b, 1.0) - max(a, b)
    return total + ((a, b) == (b, a)) + (a in (0.0, 2.5)) + (10.0, 20.0, 30.0)[(a > 0) + (b > 0)]


def loops(a: float, b: float) -> float:
    count, total = int(abs(a)) + 3, 0
    for outer in range(count, -2, -1):
        if outer & 1:
            continue
        inner = outer
        while True:
            inner += 1
            if inner > b or not inner ^ 5:
                break
            total += (inner << 2 | 1) - (outer >> 1) + ~inner
            total += (inner - 4) // 3 + 5 * (outer % -3) + 7 * (inner // -2)
    return total


def refuse_negative(x: float) -> float:
    if x < 0:
        raise Halt(40 + int(x < -2))
    return math.sqrt(x)


def errors(a: float, b: float) -> float:
    try:
        return refuse_negative(a) + refuse_negative(b)
    except Halt as halt:
        return -halt.status


@record
class Item(Record):
    small: U16
    signed: I32
    flag: bool
    pair: Pair


@record
class Shelf(Record):
    items: Array[Item]
    spare: Item


def stock(shelf: Shelf, count: int) -> None:
    for number in range(count):
        item = shelf.spare
        item.small, item.signed, item.flag = 65535 + number, -number, number == 1
        item.pair = item.small, item.signed
        append(shelf.items, item)


def cos_and_sin(values: Array[Pair]) -> None:
    for at in range(len(values)):
        values[at] = rotation.cos_sin(values[at][0])


LIBRARY = Library(__file__, arithmetic, loops, errors, refuse_negative, stock, cos_and_sin)
NUMBERS = [-3.5, -1.0, 0.0, 0.5, 2.5, 9.0]


@pytest.mark.parametrize("function", [arithmetic, loops, errors])
def test_compiled_code_gives_what_python_does(function):
    for a in NUMBERS:
        assert [LIBRARY.call(function, a, b) for b in NUMBERS] == [function(a, b) for b in NUMBERS]


def test_an_error_reaches_python():
    assert LIBRARY.call(refuse_negative, 9.0) == 3
    with pytest.raises(Halt, match="41"):
        LIBRARY.call(refuse_negative, -9.0)


def test_modulo_is_pythons():
    pairs = [(a, b) for a in NUMBERS for b in NUMBERS if b]
    assert [modulo(a, b) for a, b in pairs] == [a % b for a, b in pairs]


def test_records_are_laid_out_as_python_sees_them_and_arrays_keep_their_items_as_they_grow():
    owner = Owner(Shelf())
    LIBRARY.call(stock, owner.value, 50_000)
    twin = owner.copy()
    del owner
    LIBRARY.call(stock, twin.value, 1)
    items = items_of(twin.value.items, Item)
    assert [(x.small, x.signed, x.flag, *x.pair) for x in items[:3]] == [
        (65535, 0, False, 65535, 0),
        (0, -1, True, 0, -1),
        (1, -2, False, 1, -2),
    ]
    assert [item.signed for item in items] == [*range(0, -50_000, -1), 0]
    assert twin.value.items.data % 64 == 0


def test_an_array_stops_at_its_limit():
    owner = Owner(Shelf(Array(most=100)))
    with pytest.raises(Halt) as caught:
        LIBRARY.call(stock, owner.value, 101)
    assert (caught.value.status, owner.value.items.count) == (ARRAY_LIMIT, 100)


def test_the_turtles_sine_and_cosine_are_exact_to_rounding():
    random = np.random.default_rng(1)
    angles = np.concatenate([random.normal(size=9000) * 10.0 ** random.integers(-3, 8, 9000)])
    angles = np.concatenate([angles, np.arange(-40, 41) * math.pi / 4])
    values = np.column_stack([angles, angles])
    LIBRARY.call(cos_and_sin, borrow(values))
    expected = [(math.cos(angle), math.sin(angle)) for angle in angles]
    np.testing.assert_array_max_ulp(values, np.array(expected), 2)


def narrows(x: float) -> int:
    count = 0
    count += x
    return count


def lists(x: float) -> float:
    return [x][0]


@pytest.mark.parametrize(
    ("function", "words"), [(narrows, "float is given where int"), (lists, "List")]
)
def test_what_is_outside_the_subset_is_refused_at_its_line(function, words):
    with pytest.raises(Unsupported, match=words) as caught:
        Translator().translate(function, ("float",))
    line = function.__code__.co_firstlineno + 1 + (function is narrows)
    assert caught.value.__notes__[0].endswith(f"line {line}")


PEEK = """
import numpy as np
from nlsys.native.library import Library
from nlsys.native.records import Array, borrow

def peek(values: Array[float], index: int) -> None:
    values[0] = values[index]

values = np.arange(4.0)
for index in (2, 3, -1):
    try:
        Library(__file__, peek).call(peek, borrow(values[:3] if index > 0 else values[1:]), index)
        print("read")
    except IndexError:
        print("refused")
"""


@pytest.mark.parametrize(("setting", "beyond"), [("1", "refused"), ("", "read")])
def test_bounds_are_checked_on_request(setting, beyond, tmp_path):
    (tmp_path / "peek.py").write_text(PEEK)
    variables = os.environ | {"NLSYS_CHECK_BOUNDS": setting, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, tmp_path / "peek.py"], env=variables)
    assert printed.decode().split() == ["read", beyond, beyond]
