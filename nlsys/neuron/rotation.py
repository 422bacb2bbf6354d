"""The turtle's orientation, as a unit quaternion (w, x, y, z) from its own frame to the world's.

Its own axes are H = x, L = y and U = z. These functions are compiled into the turtle, the runtime
and Numba's kernels, and a grammar's code is traced from those that give the axes.
"""

import math

from nlsys.native.intrinsics import inline
from nlsys.support.vectors import Vector, mix

Quaternion = tuple[float, float, float, float]

IDENTITY = (1.0, 0.0, 0.0, 0.0)
# Directions that follow each other at this angle never line up.
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# Adding this rounds a float to a whole number.
_ROUNDER = 1.5 * 2**52
# A right angle, in parts of which the first two have exact multiples (Cody and Waite 1980).
_QUARTER = 1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21


def product(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the orientation p turned by q in its own frame."""
    w, x, y, z = p
    a, b, c, d = q
    return (
        w * a - x * b - y * c - z * d,
        w * b + x * a + y * d - z * c,
        w * c - x * d + y * a + z * b,
        w * d + x * c - y * b + z * a,
    )


def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


def cos_sin(x: float) -> tuple[float, float]:
    """Return both to within rounding, without the branches that make the library's slow."""
    if not abs(x) < 1e6:
        return math.cos(x), math.sin(x)
    quarters = (x * (2 / math.pi) + _ROUNDER) - _ROUNDER
    x = ((x - quarters * _QUARTER[0]) - quarters * _QUARTER[1]) - quarters * _QUARTER[2]
    z = x * x
    z2 = z * z
    z4 = z2 * z2
    cos = (1 / 24 - z * (1 / 720)) + z2 * (1 / 40320 - z * (1 / 3628800))
    cos += z4 * ((1 / 479001600 - z * (1 / 87178291200)) + z2 * (1 / 20922789888000))
    sin = (1 / 120 - z * (1 / 5040)) + z2 * (1 / 362880 - z * (1 / 39916800))
    sin += z4 * ((1 / 6227020800 - z * (1 / 1307674368000)) + z2 * (1 / 355687428096000))
    cos, sin = 1 + (z2 * cos - z / 2), x + x * z * (z * sin - 1 / 6)
    # Turn by the whole quarters. Of each pair of factors one is 0, and the other 1 or -1.
    count = int(quarters)
    sign, odd = 1 - (count & 2), count & 1
    a, b = sign * (1 - odd), sign * odd
    return a * cos - b * sin, a * sin + b * cos


@inline
def _half_cos_sin(angle: float) -> tuple[float, float]:
    x = angle / 2
    if abs(x) > 0.25:
        return cos_sin(x)
    # Most turns are small. There shorter series are exact to rounding, at half the cost.
    z = x * x
    zz = z * z
    cos = (-1 / 2 + z * (1 / 24)) + zz * (
        (-1 / 720 + z * (1 / 40320)) + zz * (-1 / 3628800 + z * (1 / 479001600))
    )
    sin = (-1 / 6 + z * (1 / 120)) + zz * ((-1 / 5040 + z * (1 / 362880)) - zz * (1 / 39916800))
    return 1 + z * cos, x + x * z * sin


@inline
def turned(q: Quaternion, yaw: float, pitch: float, roll: float) -> Quaternion:
    """Return q after right-handed turns about its U, then its L, then its H."""
    cy, sy = _half_cos_sin(yaw)
    cp, sp = _half_cos_sin(pitch)
    q = product(q, (cy * cp, -sy * sp, cy * sp, sy * cp))
    if roll != 0:
        cos, sin = cos_sin(roll / 2)
        q = product(q, (cos, sin, 0.0, 0.0))
    return q


def heading(q: Quaternion) -> Vector:
    w, x, y, z = q
    return 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)


def left(q: Quaternion) -> Vector:
    w, x, y, z = q
    return 2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)


def up(q: Quaternion) -> Vector:
    w, x, y, z = q
    return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)


def beside(q: Quaternion, azimuth: float) -> Vector:
    """Return L after a roll by an angle."""
    cos, sin = cos_sin(azimuth)
    return mix(cos, left(q), sin, up(q))


def local(q: Quaternion, v: Vector) -> Vector:
    """Return the components of a world vector along H, L and U."""
    w, x, y, z = q
    a, b, c = 2 * (v[1] * z - v[2] * y), 2 * (v[2] * x - v[0] * z), 2 * (v[0] * y - v[1] * x)
    return v[0] + w * a + b * z - c * y, v[1] + w * b + c * x - a * z, v[2] + w * c + a * y - b * x


@inline
def _twice_atan(x: float) -> float:
    if abs(x) > 0.25:
        return 2 * math.atan(x)
    # This series is exact to rounding.
    z = x * x
    z2 = z * z
    z4 = z2 * z2
    low = (-1 / 3 + z * (1 / 5)) + z2 * (-1 / 7 + z * (1 / 9))
    middle = (-1 / 11 + z * (1 / 13)) + z2 * (-1 / 15 + z * (1 / 17))
    high = (-1 / 19 + z * (1 / 21)) + z2 * (-1 / 23 + z * (1 / 25))
    return 2 * (x + x * z * (low + z4 * (middle + z4 * high)))


def aim(v: Vector) -> tuple[float, float]:
    """Return the yaw and pitch that turn H to a direction given along H, L and U."""
    # Adding to zero keeps -0 out of the string.
    return math.atan2(v[1] + 0.0, v[0]), math.atan2(0.0 - v[2], math.hypot(v[0], v[1]))


@inline
def aiming(v: Vector) -> tuple[float, float, Quaternion]:
    """Return what `aim` does and that turn as a quaternion, for a vector of moderate length."""
    x, y, z = v
    if x > 0 and y * y + z * z < 100 * x * x:
        # Most turns are acute. The tangents of their halves give both at a third of the cost.
        flat, whole = math.sqrt(x * x + y * y), math.sqrt(x * x + y * y + z * z)
        a, b = y / (x + flat), -z / (flat + whole)
        scale = math.sqrt((x + flat) * (flat + whole) / (4 * flat * whole))
        return _twice_atan(a), _twice_atan(b), (scale, -a * b * scale, b * scale, a * scale)
    yaw, pitch = aim(v)
    return yaw, pitch, turned(IDENTITY, yaw, pitch, 0.0)


def angles(q: Quaternion) -> Vector:
    """Return the yaw, pitch and roll of a turn."""
    yaw, pitch = aim(heading(q))
    # The roll is whatever those two leave over, which stays exact where the pitch is a right angle.
    rest = product(inverse(turned(IDENTITY, yaw, pitch, 0.0)), q)
    sign = -1.0 if rest[0] < 0 else 1.0
    return yaw, pitch, 2 * math.atan2(sign * rest[1], sign * rest[0]) + 0.0
