"""The operations of the language in floating point: value, slopes and domain, each in one place."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    value: Callable[..., Any]
    # (result, *arguments) -> the partial derivatives; these serve data and rounding bounds, not kernels
    slopes: Callable[..., Sequence[Any]]
    # what the arguments must satisfy, where that is not every real number
    needs: str = ""


def erf(x: Any) -> Any:
    if np.size(x) > 1000:
        from scipy.special import erf as vectorised

        return vectorised(x)
    return np.vectorize(math.erf, otypes=[np.float64])(x)  # spares small models the import of SciPy


def _product(*factors: Any) -> Any:
    return reduce(np.multiply, factors)


def _power(base: Any, exponent: Any) -> Any:
    if np.size(base) > 1000 and np.size(exponent) == 1 and exponent % 2 == 1:
        return np.copysign(np.power(np.abs(base), exponent), base)  # NumPy is slow on negative bases
    return np.power(base, exponent)


def _power_slopes(result: Any, base: Any, exponent: Any) -> tuple[Any, Any]:
    return exponent * base ** (exponent - (exponent != 0)), result * np.log(base + (base == 0))


OPERATIONS = {
    "add": Operation(lambda *args: reduce(np.add, args), lambda y, *args: [1.0] * len(args)),
    "mul": Operation(
        _product, lambda y, *args: [_product(*args[:k], *args[k + 1 :]) for k in range(len(args))]
    ),
    "neg": Operation(np.negative, lambda y, x: [-1.0]),
    "div": Operation(np.divide, lambda y, a, b: [1 / b, -y / b], "a divisor other than 0"),
    "pow": Operation(
        _power, _power_slopes, "a positive base (or 0 with a positive exponent, or a whole exponent)"
    ),
    "exp": Operation(np.exp, lambda y, x: [y]),
    "log": Operation(np.log, lambda y, x: [1 / x], "a positive argument"),
    "log10": Operation(np.log10, lambda y, x: [1 / (x * math.log(10))], "a positive argument"),
    "sqrt": Operation(np.sqrt, lambda y, x: [0.5 / y], "an argument that is not negative"),
    "sin": Operation(np.sin, lambda y, x: [np.cos(x)]),
    "cos": Operation(np.cos, lambda y, x: [-np.sin(x)]),
    "tan": Operation(np.tan, lambda y, x: [1 + y * y]),
    "atan": Operation(np.arctan, lambda y, x: [1 / (1 + x * x)]),
    "sinh": Operation(np.sinh, lambda y, x: [np.cosh(x)]),
    "cosh": Operation(np.cosh, lambda y, x: [np.sinh(x)]),
    "tanh": Operation(np.tanh, lambda y, x: [1 - y * y]),
    "erf": Operation(erf, lambda y, x: [2 / math.sqrt(math.pi) * np.exp(-x * x)]),
    "abs": Operation(np.abs, lambda y, x: [np.where(x >= 0, 1.0, -1.0)]),
    "min": Operation(np.minimum, lambda y, a, b: [1.0 * (a <= b), 1.0 * (a > b)]),
    "max": Operation(np.maximum, lambda y, a, b: [1.0 * (a >= b), 1.0 * (a < b)]),
}

# The functions of one argument that may be applied to variables.
FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "abs")
