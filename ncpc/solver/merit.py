"""Chen and Pan's function phi_p(a, b) = |(a, b)|_p - (a + b), which is 0 exactly when 0 <= a perp b >= 0."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpc.support.errors import ModelError
from ncpc.support.portable import anywhere, clip, inlined, select
from ncpc.support.rows import over_rows


@inlined
def _below_power(ratio: Any, p: float) -> Any:
    """ratio^(p - 1)"""
    return np.sqrt(ratio) if p == 1.5 else ratio if p == 2 else ratio ** (p - 1)


@inlined
def _root_excess(s: Any, p: float) -> Any:
    """(1 + s)^(1/p) - 1 for s in [0, 2], without cancellation."""
    if p == 2:
        return s / (1 + np.sqrt(1 + s))
    if p != 1.5:
        return np.expm1(np.log1p(s) / p)
    # For the default p: a fit good to 3e-5, then one of Halley's steps on (1 + e)^3 = (1 + s)^2.
    wanted, square = s * (2 + s), s * s
    e = s * (
        0.6666513 - 0.1105467 * s + square * (0.0457463 - 0.0192747 * s + square * (0.005562 - 0.0007282 * s))
    )
    miss = wanted - e * (3 + e * (3 + e))
    return e + (1 + e) * miss / (3 + 3 * wanted - 2 * miss)


@inlined
def phi_parts(a: Any, b: Any, mu: float, p: float) -> tuple[Any, Any, Any]:
    """|(a, b, mu)|_p - (a + b), and its derivatives in a and b. Dividing by the largest avoids overflow."""
    a_leads = np.abs(a) >= np.abs(b)
    large, small = np.abs(select(a_leads, a, b)), np.abs(select(a_leads, b, a))
    top = select(mu > large, mu, large) if mu > 0 else large
    divisor = select(top == 0, 1.0, top)
    ratio = small / divisor
    small_power, large_power = _below_power(ratio, p), select(large > 0, 1.0, 0.0)
    s = small_power * ratio
    if mu > 0:
        ratio = select(mu > large, large, mu) / divisor
        middle_power = _below_power(ratio, p)
        s = s + middle_power * ratio
        large_power = select(mu > large, middle_power, 1.0)
    excess = _root_excess(s, p)
    value = top * excess + ((top - select(a > b, a, b)) - select(a > b, b, a))
    # (|a| / norm)^(p-1) = (|a| / top)^(p-1) (1 + excess) / (1 + s)
    a_power = np.copysign(select(a_leads, large_power, small_power), a)
    b_power = np.copysign(select(a_leads, small_power, large_power), b)
    share = 1 / (1 + s)
    slope_a = ((a_power - 1) + (a_power * excess - s)) * share
    slope_b = ((b_power - 1) + (b_power * excess - s)) * share
    return value, slope_a, slope_b


@inlined
def bounded_phi(x: Any, f: Any, lower: Any, upper: Any, mu: float, p: float) -> tuple[Any, Any, Any]:
    """A row of Phi_p, phi_p(x - l, phi_p(u - x, -F)), and its derivatives in x and F, which are <= 0."""
    value, slope_x, slope_f = f, 0.0 * x, 1.0 + 0.0 * x
    has_upper, has_lower, fixed = upper < np.inf, lower > -np.inf, lower == upper
    if anywhere(has_upper):
        inside, slope_a, slope_b = phi_parts(upper - x, -f, mu, p)
        value = select(has_upper, inside, f)
        slope_x, slope_f = select(has_upper, -slope_a, 0.0), select(has_upper, -slope_b, 1.0)
    if anywhere(has_lower):
        outside, slope_a, slope_b = phi_parts(x - lower, value, mu, p)
        value = select(has_lower, outside, -value)
        slope_x = select(has_lower, slope_a + slope_b * slope_x, -slope_x)
        slope_f = select(has_lower, slope_b * slope_f, -slope_f)
    else:
        value, slope_x, slope_f = -value, -slope_x, -slope_f
    if anywhere(fixed):
        return select(fixed, lower - x, value), select(fixed, -1.0, slope_x), select(fixed, 0.0, slope_f)
    return value, slope_x, slope_f


@over_rows("sum")
def merit(x: Any, f: Any, lower: Any, upper: Any, p: float) -> Any:
    """Psi_p = |Phi_p|^2 / 2"""
    return 0.5 * bounded_phi(x, f, lower, upper, 0.0, p)[0] ** 2


@over_rows("max")
def residual(x: Any, f: Any, lower: Any, upper: Any) -> Any:
    return np.abs(clip(f, x - upper, x - lower))


def check_norm(p: Any) -> float:
    if isinstance(p, bool) or not isinstance(p, int | float | np.number) or not 1 < p < np.inf:
        raise ModelError(f"p must be a real number above 1, not {p!r}")
    return float(p)


def _parts(a: ArrayLike, b: ArrayLike, p: float) -> list[Any]:
    with np.errstate(all="ignore"):
        parts = phi_parts(np.asarray(a, float), np.asarray(b, float), 0.0, check_norm(p))
    return [np.asarray(part)[()] for part in parts]


def phi_p(a: ArrayLike, b: ArrayLike, p: float = 1.5) -> Any:
    """|(a, b)|_p - (a + b), element by element."""
    return _parts(a, b, p)[0]


def grad_phi_p(a: ArrayLike, b: ArrayLike, p: float = 1.5) -> tuple[Any, Any]:
    """The derivatives of phi_p in a and b. At the kink (0, 0) it gives (-1, -1), a generalised gradient."""
    _, slope_a, slope_b = _parts(a, b, p)
    return slope_a, slope_b


def psi_p(a: ArrayLike, b: ArrayLike, p: float = 1.5) -> Any:
    """phi_p(a, b)^2 / 2, element by element."""
    with np.errstate(over="ignore"):
        return 0.5 * phi_p(a, b, p) ** 2


def grad_psi_p(a: ArrayLike, b: ArrayLike, p: float = 1.5) -> tuple[Any, Any]:
    """The derivatives of psi_p in a and b, which are continuous everywhere."""
    value, slope_a, slope_b = _parts(a, b, p)
    return value * slope_a, value * slope_b
