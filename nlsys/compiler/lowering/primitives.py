"""Writes the operators, functions and draws of the language."""

import math

from nlsys.compiler.lowering.writer import Values, Writer
from nlsys.language.diagnostics import Span
from nlsys.native import ir
from nlsys.native.places import variable
from nlsys.native.python.built_ins import call_c_library
from nlsys.runtime.numerics import arithmetic, distributions, pcg

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "unit": "div"}
_INSTRUCTIONS = {"abs": "abs", "floor": "floor", "ceil": "ceil", "round": "rint"}
COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
# These are finite wherever their operands are.
_TOTAL = {*_INSTRUCTIONS, "sign", "min", "max", "sin", "cos", "atan", "atan2", "tanh", "erf"}
# Powers that are written as products and square roots, if the grammar gives the number itself.
EXPONENTS = (0.25, 0.5, 2, 3, 4)
# These can be done for four directions of a look-around at once, as can those powers.
IN_LANES = {*_OPERATORS, *_INSTRUCTIONS, "sign", "min", "max", "clamp", "sqrt", "exp", "hypot"}
# A uniform or normal draw with constants of less than this cannot overflow.
_MODERATE = 1e100

# The natural logarithm of 2, in a part whose multiples are exact and the rest.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds a float to a whole number, which is left in its lowest bits.
_ROUNDER = 1.5 * 2**52


def compute(writer: Writer, name: str, span: Span, operands: Values) -> ir.Value:
    result = _compute(writer, name, operands)
    writer.spend(1 if name in IN_LANES else 3)
    if name not in _TOTAL:
        writer.checks.finite(span, name, operands, result)
    return result


def _compute(writer: Writer, name: str, operands: Values) -> ir.Value:
    function, a, b = writer.function, operands[0], operands[-1]
    is_lanes = any(each.type == ir.LANES for each in operands)
    if name in _OPERATORS:
        return function.binary(_OPERATORS[name], a, b)
    if name in _INSTRUCTIONS or name == "sqrt":
        return function.unary(_INSTRUCTIONS.get(name, name), a)
    if name in ("min", "max"):
        return function.minimum(b, a) if name == "min" else function.maximum(b, a)
    if name == "sign":
        below = function.select(function.compare("lt", a, 0), -1.0, 0.0)
        return function.select(function.compare("gt", a, 0), 1.0, below)
    if name == "clamp":
        inside = function.minimum(function.maximum(a, operands[1]), b)
        return function.select(function.compare("gt", operands[1], b), math.nan, inside)
    if name == "^":
        return (
            _power(a, b.literal)
            if b.literal in EXPONENTS
            else call_c_library("pow", function, a, b)
        )
    if name == "%":
        return writer.call_unchecked(arithmetic.modulo, a, b)
    if name == "hypot":
        return _norm(writer, operands)
    if name == "exp" and is_lanes:
        return _exp_in_lanes(writer, a)
    if name == "atan2":
        # Adding zero turns -0 into 0, on which the result would otherwise depend.
        return call_c_library(name, function, a + 0.0, b + 0.0)
    return call_c_library(name, function, a)


def _power(x: ir.Value, exponent: float) -> ir.Value:
    if exponent < 1:
        root = x.function.unary("sqrt", x)
        return root if exponent == 0.5 else _power(root, 2 * exponent)
    square = x * x
    return square if exponent == 2 else square * (x if exponent == 3 else square)


def _norm(writer: Writer, parts: Values) -> ir.Value:
    """The library's guards against overflow cost several times the rest, and are seldom needed."""
    function = writer.function
    length = function.unary("sqrt", sum((x * x for x in parts[1:]), parts[0] * parts[0]))
    is_extreme = function.compare("lt", length, 1e-150) | function.compare("gt", length, 1e150)
    if length.type == ir.LANES:
        writer.checks.forbid(is_extreme)
        return length
    result = variable(function, float, "temporary")
    result.store(length)
    with function.only_if(is_extreme, is_rare=True):
        result.store(writer.call_unchecked(arithmetic.guarded_norm, *[*parts, 0.0][:3]))
    return result.load()


def _exp_in_lanes(writer: Writer, x: ir.Value) -> ir.Value:
    """Return 2^n exp(r), with n whole and r small enough for 14 terms to be exact to rounding."""
    function = writer.function
    writer.checks.forbid(function.compare("gt", function.unary("abs", x), 708))
    rounded = x * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    power = rest = (x - whole * _LN2_HIGH) - whole * _LN2_LOW
    # Summing in pairs, by Estrin's scheme, leaves the processor more to do side by side.
    terms: list[ir.Operand] = [1 / math.factorial(n) for n in range(2, 14)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [power * high + low for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        power = power * power
    series = 1 + (rest + rest * rest * terms[0])
    return series * function.compute("power_of_two", ir.LANES, rounded)


def draw(writer: Writer, name: str, span: Span, operands: Values) -> ir.Value:
    function, a, b = writer.function, operands[0], operands[-1]
    known = [writer.checks.known(each) for each in operands]
    constants = [each for each in known if each is not None and abs(each) < _MODERATE]
    is_moderate = len(constants) == len(operands)
    writer.spend(2)

    def sample(source: object, *arguments: ir.Value) -> ir.Value:
        if arguments:
            # A sampler might never end if it were given NaN.
            writer.checks.flush()
            writer.spend(6)
        random = writer.state.field("random")
        return writer.call_unchecked(source, random, *arguments)  # type: ignore[arg-type]

    if name == "bernoulli":
        return function.value(function.compare("lt", sample(pcg.uniform), a), ir.FLOAT)
    if name == "poisson":
        return sample(distributions.poisson, a)
    if name == "uniform":
        result = a + (b - a) * sample(pcg.uniform)
        if is_moderate and constants[0] <= constants[1]:
            return result
        result = function.select(function.compare("le", a, b), result, math.nan)
    elif name in ("normal", "lognormal"):
        result = a + b * sample(distributions.normal)
        if name == "lognormal":
            result = call_c_library("exp", function, result)
        elif is_moderate:
            return result
    elif name == "exponential":
        result = a * sample(distributions.exponential)
    elif name == "gamma":
        result = b * sample(distributions.gamma, a)
    elif name == "beta":
        result = sample(distributions.beta, a, b)
    elif name == "geometric":
        result = sample(distributions.geometric, a)
    else:
        result = a + sample(distributions.von_mises, b)
    writer.checks.finite(span, name, operands, result)
    return result
