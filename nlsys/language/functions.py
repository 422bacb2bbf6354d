"""The table of built-in functions, and the operators: what each computes, and why it may fail.

Checking, constant folding, suggestions and highlighting all follow from `FUNCTIONS`. A new function
of numbers needs a row here, a case in `compiler/lowering/primitives.py`, and its bounds in
`runtime/numerics/intervals.py`.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nlsys.support import symbols
from nlsys.support.symbols import BOOLEAN, NUMBER, VECTOR
from nlsys.support.text import number_text


class Bounds(NamedTuple):
    low: float
    high: float
    words: str
    whole: bool = False

    def admit(self, value: float) -> bool:
        return self.low <= value <= self.high and (not self.whole or value == math.floor(value))

    def refusal(self, what: str, value: float) -> str:
        return f"{what} must be {self.words}, but is {number_text(value + 0.0)}"


_TINY = math.ulp(0.0)
NOT_NEGATIVE = Bounds(0.0, math.inf, "0 or more")
POSITIVE = Bounds(_TINY, math.inf, "more than 0")
PROBABILITY = Bounds(0.0, 1.0, "from 0 to 1")
COUNT = Bounds(0.0, math.inf, "a whole number, 0 or more", whole=True)
KIND = Bounds(0.0, symbols.MAX_KIND, "axon, basal, apical or an SWC type number", whole=True)

_NOT_IMPOSSIBLE = Bounds(_TINY, 1.0, "more than 0 and at most 1")
_COSINE = Bounds(-1.0, 1.0, "from -1 to 1")


class Category(Enum):
    """How a call is checked. Each of the last three has a module in `check/calls/`."""

    NUMERIC = auto()  # A primitive of the engine, which is folded if its arguments are constant.
    RANDOM = auto()  # A primitive of the engine that draws a random number.
    VARIADIC = auto()
    LOWERING = auto()  # It is rewritten as other primitives.
    SPECIAL_FORM = auto()  # Its arguments are not values.
    ENVIRONMENT = auto()


class Function(NamedTuple):
    parameters: str
    """Their names, separated by spaces."""
    fold: Callable[..., float] | None = None
    """Computes the value. Where there is none, it raises or returns a number that is not finite."""
    category: Category = Category.NUMERIC
    domain: Bounds | None = None
    """Where a function of one number is defined. This words the message after it has failed."""
    checks: Mapping[str, tuple[str, Bounds]] = {}
    """Bounds that are tested before the call, by parameter, with what messages call it."""
    required: int | None = None
    """How many arguments must be given, if not all."""
    takes: str = NUMBER
    gives: str = NUMBER
    takes_angle: bool = False
    gives_angle: bool = False
    """Angles are in radians, but in degrees in the classic notation."""
    is_never_negative: bool = False
    terms: int = 1
    """About how many terms a call is lowered to, which counts toward the limit on size."""


def _random(parameters: str, gives: str = NUMBER, **checks: tuple[str, Bounds]) -> Function:
    return Function(parameters, None, Category.RANDOM, checks=checks, gives=gives)


def _of_vectors(parameters: str, gives: str, terms: int) -> Function:
    return Function(parameters, None, Category.LOWERING, takes=VECTOR, gives=gives, terms=terms)


def _of_environment(parameters: str, required: int, gives: str, terms: int = 1) -> Function:
    category = Category.ENVIRONMENT
    return Function(parameters, None, category, required=required, gives=gives, terms=terms)


def _clamp(x: float, low: float, high: float) -> float:
    return min(max(x, low), high) if low <= high else math.nan


FUNCTIONS = {
    "sin": Function("x", math.sin, takes_angle=True),
    "cos": Function("x", math.cos, takes_angle=True),
    "tan": Function("x", math.tan, takes_angle=True),
    "asin": Function("x", math.asin, domain=_COSINE, gives_angle=True),
    "acos": Function("x", math.acos, domain=_COSINE, gives_angle=True),
    "atan": Function("x", math.atan, gives_angle=True),
    "atan2": Function("y x", math.atan2, gives_angle=True),
    "sinh": Function("x", math.sinh),
    "cosh": Function("x", math.cosh, is_never_negative=True),
    "tanh": Function("x", math.tanh),
    "exp": Function("x", math.exp, is_never_negative=True),
    "log": Function("x", math.log, domain=POSITIVE),
    "log2": Function("x", math.log2, domain=POSITIVE),
    "log10": Function("x", math.log10, domain=POSITIVE),
    "sqrt": Function("x", math.sqrt, domain=NOT_NEGATIVE, is_never_negative=True),
    "erf": Function("x", math.erf),
    "abs": Function("x", abs, is_never_negative=True),
    "floor": Function("x", math.floor),
    "ceil": Function("x", math.ceil),
    "round": Function("x", round),
    "sign": Function("x", lambda x: (x > 0) - (x < 0)),
    "clamp": Function("x low high", _clamp),

    "uniform": _random("a b"),
    "normal": _random("mean sd", sd=("the standard deviation", NOT_NEGATIVE)),
    "lognormal": _random("mu sigma", sigma=("the standard deviation", NOT_NEGATIVE)),
    "exponential": _random("mean", mean=("the mean", NOT_NEGATIVE)),
    "gamma": _random("shape scale", shape=("the shape", POSITIVE),
                     scale=("the scale", NOT_NEGATIVE)),
    "beta": _random("a b", a=("the first shape", POSITIVE), b=("the second shape", POSITIVE)),
    # Beyond this, rounding distorts the sampler's test for rejection.
    "poisson": _random("mean", mean=("the mean", Bounds(0.0, 1e9, "from 0 to 1e9"))),
    "bernoulli": _random("p", BOOLEAN, p=("the probability", PROBABILITY)),
    "geometric": _random("p", p=("the probability", _NOT_IMPOSSIBLE)),
    "vonmises": _random("mean kappa", kappa=("the concentration", NOT_NEGATIVE)),

    "min": Function("", min, Category.VARIADIC, required=2),
    "max": Function("", max, Category.VARIADIC, required=2),
    "hypot": Function("", math.hypot, Category.VARIADIC, required=2, is_never_negative=True),
    "choice": Function("", None, Category.VARIADIC, required=1),

    "pow": Function("x y", None, Category.LOWERING),
    "mod": Function("x y", None, Category.LOWERING),
    "vec": Function("x y z", None, Category.LOWERING, gives=VECTOR),
    "dot": _of_vectors("a b", NUMBER, terms=12),
    "cross": _of_vectors("a b", VECTOR, terms=20),
    "norm": _of_vectors("v", NUMBER, terms=6),
    "unit": _of_vectors("v", VECTOR, terms=15),
    "to_world": _of_vectors("v", VECTOR, terms=40),
    "to_local": _of_vectors("v", VECTOR, terms=40),

    **dict.fromkeys(("count", "arbor_count", "best", "average", "directions", "error"),
                    Function("", None, Category.SPECIAL_FORM)),

    "inside": _of_environment("region at", 1, BOOLEAN),
    "wall_distance": _of_environment("region at", 1, NUMBER),
    "wall_normal": _of_environment("region at", 1, VECTOR),
    "probability": _of_environment("distribution x given", 2, NUMBER),
    "density": _of_environment("distribution x given", 2, NUMBER),
    "cumulative": _of_environment("distribution x given", 2, NUMBER),
    "quantile": _of_environment("distribution p given", 2, NUMBER),
    "cable_distance": _of_environment("within at of kind skip", 1, NUMBER),
    "cable_direction": _of_environment("within at of kind skip", 1, VECTOR),
    "cable_density": _of_environment("within at of kind skip", 1, NUMBER),
    "is_free": _of_environment("to radius of kind skip", 2, BOOLEAN),
    "gradient": _of_environment("field at", 1, VECTOR, terms=40),
    "source": _of_environment("center strength decay radius", 1, NUMBER, terms=20),
}  # fmt: skip
DRAWS = {name for name, row in FUNCTIONS.items() if row.category is Category.RANDOM}

# These hide a def of the same name in a used file. Every other function is looked up after the
# names of used files, so that adding one changes the meaning of no grammar. Never add to this set.
RESOLVED_FIRST = frozenset((
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log",
    "log2", "log10", "sqrt", "erf", "abs", "floor", "ceil", "round", "sign", "clamp", "uniform",
    "normal", "lognormal", "exponential", "gamma", "beta", "poisson", "bernoulli", "geometric",
    "vonmises", "min", "max", "hypot", "choice", "pow", "mod", "vec", "dot", "cross", "norm",
    "unit", "count", "arbor_count", "best", "average", "directions", "error",
))  # fmt: skip

_OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "%": operator.mod, "^": math.pow,
    # A component of a vector, divided by its length. It differs from "/" only in its message.
    "unit": operator.truediv,
}  # fmt: skip
TESTS: dict[str, Callable[..., bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "not": operator.not_,
}  # fmt: skip


def compute(name: str, values: Sequence[float]) -> float | None:
    """Return the result of an operation that draws nothing, or None if it has no finite one."""
    fold = _OPERATORS.get(name) or FUNCTIONS[name].fold
    assert fold
    try:
        # Adding zero turns -0 into 0, which the engine does too.
        result = float(fold(*values)) + 0.0
    except (ArithmeticError, ValueError):
        return None
    return result if math.isfinite(result) else None


def failure(name: str, values: Sequence[float]) -> tuple[str, str]:
    """Return the message and help for an operation that has no finite result."""
    shown = [number_text(value + 0.0) for value in values]
    call = f"{name}({', '.join(shown)})"
    if not name.isalnum():
        call = f" {name} ".join(f"({text})" if text[0] == "-" else text for text in shown)
    guard = "keep it from happening with max(), a condition, or 'a if c else b'"
    if name in ("/", "%") and values[1] == 0:
        return f"division by zero: {call}", guard
    if name in ("unit", "toward", "about"):
        return "this vector is zero, so it has no direction", guard
    if name in ("uniform", "clamp") and values[-2] > values[-1]:
        return f"{call} has its lower end above its upper end", "swap them"
    domain = FUNCTIONS[name].domain if name in FUNCTIONS else None
    is_outside = domain and not (math.isfinite(values[0]) and domain.admit(values[0]))
    if domain and is_outside and math.isfinite(domain.high - domain.low):
        help = f"use clamp(x, {number_text(domain.low)}, {number_text(domain.high)})"
        return f"{call} is undefined: its argument must be {domain.words}", help
    if is_outside or (name == "^" and _no_power(*values)):
        return f"{call} is undefined", guard
    return f"{call} is too large to be a finite number", "look for a value that grows without bound"


def _no_power(base: float, exponent: float) -> bool:
    return (base == 0 and exponent < 0) or (base < 0 and exponent != math.floor(exponent))
