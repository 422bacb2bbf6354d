"""The functions of numbers that are more than one instruction or one call of the C library."""

import math


def modulo(a: float, b: float) -> float:
    """As in Python, the result has the sign of the divisor."""
    rest = math.fmod(a, b)
    return rest + b if rest and (rest < 0) != (b < 0) else rest


def guarded_norm(x: float, y: float, z: float) -> float:
    """Return a length whose square may overflow or vanish."""
    return math.hypot(math.hypot(x, y), z) if x or y or z else 0.0
