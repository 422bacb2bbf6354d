"""Draws from the distributions of the language. Arguments are known to be within their bounds.

The normal, exponential, gamma and Poisson draws use the methods that NumPy does, and take the same
bits for the same purposes. So `numpy.random.Generator` is an oracle for them, up to rounding.
"""

import decimal
import functools
import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from nlsys.native.intrinsics import Table, inline, out_of_line, shift_right
from nlsys.runtime.numerics.pcg import Random, bits, uniform

# The ziggurat method (Marsaglia and Tsang 2000) covers a density with 256 layers of equal area.
# The lowest includes the tail, which begins at these values.
_LAYERS, _NORMAL_TAIL, _EXPONENTIAL_TAIL = 256, 3.6541528853610088, 7.69711747013105


def _ziggurat(
    density: Callable[[Decimal], Decimal], inverse: Callable[[Decimal], Decimal],
    tail: str, area: str, bits: int,
) -> list[float]:  # fmt: skip
    """Return for each layer a draw's scale, the draws that are surely within, and its floor.

    The layers are numbered from the top, but the lowest is 0. Decimals make the table the same
    wherever it is worked out.
    """
    with decimal.localcontext(prec=30):
        edges = [Decimal(tail)]
        while len(edges) < _LAYERS - 1:
            edges.insert(0, inverse(Decimal(area) / edges[0] + density(edges[0])))
        outer = [Decimal(area) / density(edges[-1]), *edges]
        inner = [edges[-1], Decimal(0), *edges[:-1]]
        floors = [Decimal(1), *map(density, edges)]
        rows = zip(outer, inner, floors, strict=True)
        return [
            float(x) for a, b, floor in rows for x in (a / 2**bits, int(b / a * 2**bits), floor)
        ]


_SCALE, _SURE, _FLOOR, _ROW = range(4)
_NORMAL = Table(
    "normal_layers",
    functools.partial(
        _ziggurat, lambda x: (-x * x / 2).exp(), lambda y: (-2 * y.ln()).sqrt(),
        "3.6541528853610087963519472518", "0.0049286732339746553473617754", 52,
    ),
)  # fmt: skip
_EXPONENTIAL = Table(
    "exponential_layers",
    functools.partial(
        _ziggurat, lambda x: (-x).exp(), lambda y: -y.ln(),
        "7.6971174701310497140446280481", "0.0039496598225815572199775720", 53,
    ),
)  # fmt: skip


@inline
def _normal_candidate(random: Random) -> tuple[int, int, float]:
    word = bits(random)
    row, size = _ROW * (word & 255), shift_right(word, 9) & (1 << 52) - 1
    # The sign is a product, as a branch on it could not be predicted.
    return row, size, (1 - (word >> 7 & 2)) * size * _NORMAL[row + _SCALE]


def normal(random: Random) -> float:
    row, size, x = _normal_candidate(random)
    return x if size < _NORMAL[row + _SURE] else _doubtful_normal(random, row, size, x)


@out_of_line
def _doubtful_normal(random: Random, row: int, size: int, x: float) -> float:
    """One draw in a hundred lies beyond the part of its layer that is surely under the density."""
    while not size < _NORMAL[row + _SURE]:
        if row == 0:
            return _normal_tail(random) * (1 - (size >> 7 & 2))
        floor, ceiling = _NORMAL[row + _FLOOR], _NORMAL[row - _ROW + _FLOOR]
        if (ceiling - floor) * uniform(random) + floor < math.exp(-0.5 * x * x):
            break
        row, size, x = _normal_candidate(random)
    return x


def _normal_tail(random: Random) -> float:
    while True:
        beyond = -math.log1p(-uniform(random)) / _NORMAL_TAIL
        if -2 * math.log1p(-uniform(random)) > beyond * beyond:
            return _NORMAL_TAIL + beyond


def exponential(random: Random) -> float:
    while True:
        word = bits(random)
        row, size = _ROW * (word >> 3 & 255), shift_right(word, 11)
        x = size * _EXPONENTIAL[row + _SCALE]
        if size < _EXPONENTIAL[row + _SURE]:
            return x
        if row == 0:
            return _EXPONENTIAL_TAIL - math.log1p(-uniform(random))
        floor, ceiling = _EXPONENTIAL[row + _FLOOR], _EXPONENTIAL[row - _ROW + _FLOOR]
        if (ceiling - floor) * uniform(random) + floor < math.exp(-x):
            return x


def gamma(random: Random, shape: float) -> float:
    """Return a draw of scale 1, by the squeeze of Marsaglia and Tsang (2000)."""
    if shape == 1:
        return exponential(random)
    if shape < 1:
        return _gamma_below_one(random, shape)
    mode = shape - 1 / 3
    spread = 1 / math.sqrt(9 * mode)
    while True:
        z = normal(random)
        root = 1 + spread * z
        if root > 0:
            cube, u, square = root * root * root, uniform(random), z * z
            if u < 1 - 0.0331 * square * square:
                return mode * cube
            if math.log(u) < square / 2 + mode * (1 - cube + math.log(cube)):
                return mode * cube


def _gamma_below_one(random: Random, shape: float) -> float:
    """Reject from a power law near zero, and from an exponential tail beyond it."""
    while True:
        u, allowed = uniform(random), exponential(random)
        excess = 0.0 if u <= 1 - shape else -math.log((1 - u) / shape)
        x = math.pow(u if u <= 1 - shape else 1 - shape + shape * excess, 1 / shape)
        if x <= allowed + excess:
            return x


def beta(random: Random, a: float, b: float) -> float:
    """Return x / (x + y) for two gamma draws, by their logarithms, as small shapes underflow."""
    x, y = gamma(random, a + 1), gamma(random, b + 1)
    # A gamma(a) draw is a gamma(a + 1) draw times exp(-E / a).
    gap = exponential(random) / a - exponential(random) / b
    return 1 / (1 + math.exp(math.log(y / x) + gap))


def poisson(random: Random, mean: float) -> float:
    if mean >= 10:
        return _large_poisson(random, mean)
    if mean != random.poisson_mean or not mean:
        random.poisson_mean, random.chance_of_none = mean, math.exp(-mean)
    count, product = 0.0, uniform(random) if mean else 0.0
    while product > random.chance_of_none:
        count, product = count + 1, product * uniform(random)
    return count


@out_of_line
def _large_poisson(random: Random, mean: float) -> float:
    """Transformed rejection with a squeeze, with the constants of Hörmann (1993)."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, hat = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4)
    while True:
        u, v = uniform(random) - 0.5, uniform(random)
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and not (margin < 0.013 and v > margin):
            height = math.log(v * hat / (a / (margin * margin) + b))
            if height <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count


def geometric(random: Random, p: float) -> float:
    return np.floor(exponential(random) / -math.log1p(-p)) + 1


def von_mises(random: Random, kappa: float) -> float:
    """Return an angle from -π to π about zero, by rejection.

    For any angle in that range, 1 - cos(x) >= 2 x² / π², so a normal curve lies above the density.
    """
    while True:
        if kappa < 1:
            angle, envelope = math.pi * (2 * uniform(random) - 1), 0.0
        else:
            z = normal(random)
            angle, envelope = z * math.pi / (2 * math.sqrt(kappa)), z * z / 2
        sine = math.sin(angle / 2)
        if abs(angle) <= math.pi and exponential(random) >= kappa * (2 * sine * sine) - envelope:
            return angle
