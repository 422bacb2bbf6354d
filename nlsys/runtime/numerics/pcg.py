"""The generator PCG64 (O'Neill 2014), with the stream that NumPy's has for the same seed.

Its state lies within a neuron's own, so a draw needs no call through a pointer, a snapshot copies
it with the rest, and a batch seeds it without Python.
"""

from nlsys.native.intrinsics import inline, mul_high, shift_right
from nlsys.native.records import Record, record

_MULTIPLIER_HIGH, _MULTIPLIER_LOW = 0x2360ED051FC65DA4, 0x4385DF649FCCF645
_SIGN = 1 << 63
_SPACING = 2.0**-53

# What a `SeedSequence` generates for it.
Seed = tuple[int, int, int, int]


@record
class Random(Record):
    # The state and the increment have 128 bits each.
    high: int
    low: int
    increment_high: int
    increment_low: int
    # Those of the last Poisson draw, which the next is likely to share.
    poisson_mean: float
    chance_of_none: float


@inline
def _add(random: Random, high: int, low: int) -> None:
    random.low += low
    # With their signs flipped, two numbers compare as unsigned ones.
    random.high += high + (random.low ^ _SIGN < low ^ _SIGN)


@inline
def _step(random: Random) -> None:
    high, low = random.high, random.low
    random.high = mul_high(low, _MULTIPLIER_LOW) + low * _MULTIPLIER_HIGH + high * _MULTIPLIER_LOW
    random.low = low * _MULTIPLIER_LOW
    _add(random, random.increment_high, random.increment_low)


def seed(random: Random, words: Seed) -> None:
    random.increment_high = words[2] << 1 | shift_right(words[3], 63)
    random.increment_low = words[3] << 1 | 1
    random.high = random.low = 0
    _step(random)
    _add(random, words[0], words[1])
    _step(random)


@inline
def bits(random: Random) -> int:
    _step(random)
    folded, turn = random.high ^ random.low, shift_right(random.high, 58)
    return shift_right(folded, turn) | folded << (-turn & 63)


@inline
def uniform(random: Random) -> float:
    """Return a number from 0 up to, but not including, 1."""
    return shift_right(bits(random), 11) * _SPACING
