"""The functions that generated code calls. Each serves arrays under NumPy and numbers under Numba.

Outside its domain a function gives NaN, at a pole too, so that no later step can hide the fault.
"""

from typing import Any

import numpy as np

from ncpc.program.functions import FUNCTIONS

_LONG = 2000  # elements


def nonzero(x: Any) -> Any:
    return x + np.divide(0.0, x)


def defined(x: Any) -> Any:
    return 0.0 * x


def at_least(a: Any, b: Any) -> Any:
    return 1.0 * (a >= b)


def select(margin: Any, chosen: Any, other: Any) -> Any:
    # The branch that is not taken becomes NaN, which fmin passes over.
    return np.fmin(chosen + np.divide(0.0, 1.0 * (margin >= 0)), other + np.divide(0.0, 1.0 * (margin < 0)))


def power(base: Any, exponent: Any) -> Any:
    # IEEE gives 0^-1 = inf and NaN^0 = 1^NaN = 1.
    in_domain = ((base != 0) | (exponent >= 0)) & (base == base) & (exponent == exponent)
    return base**exponent + np.divide(0.0, 1.0 * in_domain)


def _power_of_arrays(base: Any, exponent: Any) -> Any:
    """The tests of `power` take longer than the power itself, and most long arrays plainly pass them."""
    is_plain = np.size(base) >= _LONG and base.min() > 0 and not np.isnan(np.min(exponent))
    return base**exponent if is_plain else power(base, exponent)


def power_slope(base: Any, exponent: Any) -> Any:
    return exponent * base ** (exponent - 1.0 * (exponent != 0))


def base_log(base: Any) -> Any:
    return np.log(base + 1.0 * (base == 0))


OWN = (nonzero, defined, at_least, select, power, power_slope, base_log)
# name in generated code: (module, function)
BORROWED: dict[str, tuple[str, Any]] = {
    "minimum": ("numpy", np.minimum),
    "maximum": ("numpy", np.maximum),
    "floor": ("numpy", np.floor),
    "ceil": ("numpy", np.ceil),
    **{name: (function.module, function.value) for name, function in FUNCTIONS.items()},
}


def namespace(scalar: bool) -> dict[str, Any]:
    """All that generated code may name, for arrays or for `scalar` numbers under Numba."""
    names = {name: function for name, (_, function) in BORROWED.items()}
    names |= {name: entry.scalar for name, entry in FUNCTIONS.items() if scalar and entry.scalar}
    names |= {function.__name__: function for function in OWN}
    return names if scalar else names | {"power": _power_of_arrays}
