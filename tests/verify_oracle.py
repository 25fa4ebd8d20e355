"""Random models, and checks of their verdicts that share no code with the verifier.

A row is text that is both the model's language and Python, so mpmath evaluates it at 300 digits, and NumPy
at many points at once.
"""

import re
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.special import erf
from verify_cases import program_of

from ncpc.verify.driver import verify

KINDS = ("affine", "polynomial", "elementary")
NAMES = "xyzw"
_BOXES = [(None, None), (0, None), (0, None), (1, None), (-1, 1), (0, 2), (None, 0), (0.5, 3)]
_RISING = ["exp({})", "tanh({})", "atan({})", "erf({})", "sinh({})", "max({}, 0)", "min({}, 1)", "({})**3"]
_RISING += ["({0} + sin({0}))", "({0})*abs({0})", "log(1 + exp({}))", "({0})/sqrt(1 + ({0})**2)"]
_OTHERS = [
    "sin({})",
    "cos({})",
    "abs({})",
    "sqrt({})",
    "log({})",
    "-1/({})",
    "({})**1.5",
    "cosh({})",
    "tan({})",
]
_OTHERS += ["exp(-({})**2)", "1/(1 + ({})**2)", "sqrt(abs({}))", "({0})/(1 + abs({0}))", "({})**0.25"]
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_NUMPY = {name: getattr(np, name) for name in _FUNCTIONS}
_NUMPY |= {"atan": np.arctan, "erf": erf, "max": np.maximum, "min": np.minimum}


def _guarded(name):
    """mpmath would take all the memory there is for a tower of exponentials."""

    def function(value):
        if isinstance(value, mpmath.mpc):
            raise TypeError("a root of a negative number")
        if name in ("tanh", "erf") and abs(value) > 1000:  # right to more than 800 digits
            return mpmath.sign(value)
        if name not in ("log", "sqrt", "atan") and abs(value) > 1e250:
            raise OverflowError
        return getattr(mpmath, name)(value)

    return function


_MPMATH = {name: _guarded(name) for name in (*_FUNCTIONS, "atan", "erf")} | {
    "pi": mpmath.pi,
    "mpf": mpmath.mpf,
}


class Case(NamedTuple):
    rows: list
    boxes: list
    matrix: list | None = None

    @property
    def text(self):
        lines = []
        for name, (lo, hi) in zip(NAMES, self.boxes):
            sides = [f"{sign} {end}" for sign, end in ((">=", lo), ("<=", hi)) if end is not None]
            lines.append(f"var {name} {', '.join(sides)}")
        return "\n".join(
            [*lines, *(f"pair f{name}: {row} perp {name}" for name, row in zip(NAMES, self.rows))]
        )


def _linear(coefficients):
    return " + ".join(f"({c})*{name}" for c, name in zip(coefficients, NAMES) if float(c)) or "0*x"


def _matrix(rng, n):
    """Tenths; often semidefinite, singular, triangular or skew, as those are the hard cases."""
    a, b = rng.integers(-3, 4, (2, n, n)) * (rng.random((2, n, n)) < 0.7)
    low_rank = a[: rng.integers(0, n + 1)]
    styles = [a, low_rank.T @ low_rank + b - b.T, np.tril(a, -1) + np.diag(rng.integers(0, 3, n)), 0 * a]
    styles += [a + np.diag(np.abs(a).sum(axis=1)), np.diag(rng.integers(1, 4, n)) @ (a.T @ a + b - b.T)]
    return styles[rng.integers(len(styles))] * rng.choice([10, 10, 1, 3])


def random_case(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n = int(rng.integers(1, 5 if kind == "affine" else 4))
    matrix = [[str(value / 10) for value in row] for row in _matrix(rng, n).tolist()]
    rows = [f"{_linear(row)} + {rng.integers(0, 3)}" for row in matrix]
    boxes = [_BOXES[k] for k in rng.integers(len(_BOXES), size=n if rng.random() < 0.5 else 1).repeat(n)[-n:]]
    boxes = boxes if rng.random() < 0.6 else [_BOXES[k] for k in rng.integers(len(_BOXES), size=n)]
    for _ in range(0 if kind == "affine" else rng.integers(1, 4)):
        form = rng.integers(-2, 3, n) if rng.random() < 0.4 else np.eye(n, dtype=int)[rng.integers(n)]
        argument = f"({_linear(form)} + ({rng.choice([0, 0, 1, -1, 0.5])}))"
        scale, style = rng.choice([1, 1, 2, 0.5, 0.1, -1, -0.1]), rng.random()
        if kind == "polynomial" and style < 0.3:  # a gradient
            powers = rng.integers(0, 4, n)
            for i in np.flatnonzero(powers):
                factors = (f"{name}**{k}" for name, k in zip(NAMES, powers - (np.arange(n) == i)) if k)
                rows[i] += " + " + "*".join([f"({scale})*{powers[i]}", *factors])
            continue
        if kind == "polynomial":
            term = f"{argument}**{rng.choice([2, 3, 3, 4, 5])}"
        else:
            term = rng.choice(_RISING if rng.random() < 0.6 else _OTHERS).format(argument)
            term = rng.choice(_RISING + _OTHERS).format(f"({term})") if rng.random() < 0.15 else term
        term += f"*{NAMES[rng.integers(n)]}" * (rng.random() < 0.15)
        column = form if style < 0.8 else np.eye(n, dtype=int)[rng.integers(n)]
        for i in np.flatnonzero(column):
            rows[i] += f" + ({scale})*({column[i]})*({term})"
    return Case(rows, boxes, matrix if kind == "affine" else None)


def _precise(text, values):
    """None where it is undefined or out of reach."""
    exact = re.sub(r"\b\d+(\.\d+)?\b", lambda number: f"mpf('{number[0]}')", text.replace("^", "**"))
    try:
        found = eval(exact, _MPMATH | dict(values))
    except (ZeroDivisionError, TypeError, OverflowError):
        return None
    found = +found  # pi becomes a number
    return found if isinstance(found, mpmath.mpf) and mpmath.isfinite(found) else None


def _F(case, point):
    values = [_precise(row, zip(NAMES, point)) for row in case.rows]
    return None if None in values else mpmath.matrix(values)


def _inside(case, point):
    return all((lo is None or v >= lo) and (hi is None or v <= hi) for v, (lo, hi) in zip(point, case.boxes))


def _products(case, x, y):
    at_x, at_y = _F(case, x), _F(case, y)
    assert at_x is not None and at_y is not None, "F is undefined at a witness"
    return [(x[i] - y[i]) * (at_x[i] - at_y[i]) for i in range(len(x)) if x[i] != y[i]]


def _check_pair(case, name, witness):
    x, y = ([_precise(witness[key][k], {}) for k in NAMES[: len(case.rows)]] for key in "xy")
    assert _inside(case, x) and _inside(case, y) and x != y, "a witness is outside the box"
    products = _products(case, x, y)
    value = sum(products) if "monotone" in name else max(products)
    assert value < 0 if name in ("monotone", "p0") else value < 1e-250, f"the witness gives {value}"


def _jacobian(case, point):
    n, step = len(point), mpmath.mpf(10) ** -90
    here = _F(case, point)
    assert here is not None, "F is undefined on a path"
    columns = []
    for j in range(n):
        moved = [[v + sign * step * (k == j) for k, v in enumerate(point)] for sign in (1, -1)]
        sign = 1 if _inside(case, moved[0]) else -1
        columns.append(list((_F(case, moved[sign < 0]) - here) / (sign * step)))
    return mpmath.matrix(columns).T


def _quantity(case, name, witness, point):
    """What the witness says tends to 0 or below, or for Lipschitz the reciprocal of what runs away."""
    jacobian, n = _jacobian(case, point), len(point)
    if "adjugate_of" in witness:
        on = [NAMES.index(k) for k in witness["on"]]
        matrix = jacobian if witness["adjugate_of"] == "J" else (jacobian + jacobian.T) / 2
        rows = [i for i in on if NAMES[i] != witness["column"]]
        part = {
            left_out: (-1) ** k * _determinant([[matrix[i, j] for j in on if j != left_out] for i in rows])
            for k, left_out in enumerate(on)
        }
        d = mpmath.matrix([part.get(k, 0) for k in range(n)])
    else:
        d = mpmath.matrix([_precise(witness["direction"].get(k, "0"), {}) for k in NAMES[:n]])
    image, size = jacobian * d, mpmath.norm(d)
    if name == "lipschitz":
        return size / (abs(image[NAMES.index(witness["row"])]) + 1e-200)
    products = [d[i] * image[i] / size**2 for i in range(n)]
    return sum(products) if name == "strongly_monotone" else max(products)


def _check_path(case, name, witness):
    if "root_of" in witness:
        ((variable, near),) = witness["near"].items()
        root = mpmath.findroot(
            lambda v: _precise(witness["root_of"], {variable: v}), float(near), verify=False
        )
        witness = witness | {"path": witness["at"] | {variable: mpmath.nstr(root, 100)}}
    values = []
    for turns in (
        1,
        2,
        4,
        20,
        10**4,
        10**9,
        10**15,
        10**40,
    ):  # multiples of 2 pi and of the denominators in use
        t = 20 * mpmath.pi * turns
        point = [_precise(witness["path"][k], {"t": t}) for k in NAMES[: len(case.rows)]]
        if turns > 2:
            assert _inside(case, point), "a path leaves the box"
        if _inside(case, point) and _F(case, point) is not None:
            huge = mpmath.norm(_F(case, point)) > 1e150
            values.append(_quantity(case, name, witness, point))
            if values[-1] < 1e-6 or huge:  # past that, 300 digits cannot see a slope
                return
    assert values and values[-1] < 0.5 * values[0], f"the limit is not approached: {values}"


def _check_witness(case, name, finding):
    with mpmath.workdps(300):
        check = _check_pair if "x" in finding.witness else _check_path
        check(case, finding.follows_from or name, finding.witness)


def _sample(case, rng, count):
    """Pairs at all scales and distances, some on faces and some differing in one variable only."""
    lo, hi = (
        np.array([far if box[k] is None else box[k] for box in case.boxes])
        for k, far in ((0, -1e3), (1, 1e3))
    )
    shape = (count, len(lo))
    x = rng.normal(size=shape) * 10 ** rng.uniform(-2, 2, (count, 1))
    x = np.where(rng.random(shape) < 0.3, rng.uniform(np.maximum(lo, -5), np.minimum(hi, 5), shape), x)
    x = np.clip(np.where(rng.random(shape) < 0.1, np.round(x), x), lo, hi)
    move = rng.normal(size=shape) * 10 ** rng.uniform(-3, 1, shape) * (rng.random(shape) < 0.75)
    y = np.clip(x + move, lo, hi)
    kept = (x != y).any(axis=1)
    return x[kept], y[kept], lo, hi


def _check_proofs(case, found, interior, seed):
    """Floats pick the worst of 4,000 pairs for each claim, and mpmath judges them."""
    x, y, lo, hi = _sample(case, np.random.default_rng(seed), 4000)
    if interior:
        kept = ((x > lo) & (x < hi) & (y > lo) & (y < hi)).all(axis=1)
        x, y = x[kept], y[kept]
    with np.errstate(all="ignore"):
        at_x, at_y = (
            np.array([eval(row, _NUMPY | dict(zip(NAMES, at.T))) for row in case.rows]).T for at in (x, y)
        )
        products, squares = (x - y) * (at_x - at_y), ((x - y) ** 2).sum(axis=1)
        ratios = {
            "monotone": products.sum(axis=1) / squares,
            "p": np.where(x != y, products, -np.inf).max(axis=1) / squares,
            "lipschitz": -np.sqrt(((at_x - at_y) ** 2).sum(axis=1) / squares),
        }
    for name, finding in found.items():
        family = "monotone" if "monotone" in name else name if name == "lipschitz" else "p"
        if finding.verdict != "proved":
            continue
        tame = (np.abs(np.hstack([at_x, at_y])) < 1e100).all(axis=1)
        undefined = np.flatnonzero(~np.isfinite(ratios[family]) & (np.abs(np.hstack([x, y])).max(axis=1) < 2))
        for k in [*np.argsort(np.where(tame, ratios[family], np.inf))[:2], *undefined[:1]]:
            with mpmath.workdps(300):
                a, b = ([mpmath.mpf(float(v)) for v in at[k]] for at in (x, y))
                products, length = _products(case, a, b), mpmath.norm(mpmath.matrix(a) - mpmath.matrix(b))
                if name == "lipschitz":
                    margin = finding.constant * length - mpmath.norm(_F(case, a) - _F(case, b))
                else:
                    value = sum(products) if family == "monotone" else max(products)
                    margin = value - (finding.modulus or 0) * length**2
                assert margin > -1e-150, f"{name} fails between {x[k]} and {y[k]}"
                # Far out, a strictly rising function can be flat to any number of digits.
                if name in ("strictly_monotone", "p") and max(map(abs, a + b)) < 1.5:
                    assert margin > 0 or (not interior and _saturates(case)), (
                        f"{name} fails at {x[k]}, {y[k]}"
                    )
        assert finding.modulus is None or finding.modulus > 0


def _saturates(case):
    return any(len(re.findall(r"erf|exp|tanh", row)) > 1 for row in case.rows)


def _determinant(matrix):
    if not matrix:
        return 1
    minors = (_determinant([row[:k] + row[k + 1 :] for row in matrix[1:]]) for k in range(len(matrix)))
    return sum((-1) ** k * value * minor for k, (value, minor) in enumerate(zip(matrix[0], minors)))


def affine_truth(matrix):
    """By every principal minor, in fractions."""
    exact, n, truth = [[Fraction(value) for value in row] for row in matrix], len(matrix), []
    for m in ([[exact[i][j] + exact[j][i] for j in range(n)] for i in range(n)], exact):
        subsets = (subset for k in range(1, n + 1) for subset in combinations(range(n), k))
        least = min(_determinant([[m[i][j] for j in subset] for i in subset]) for subset in subsets)
        truth += [least >= 0, least > 0, least > 0]
    return [*truth, True]


def checked_verification(kind, seed, time_limit=None):
    """The verdicts on one random model. Raises AssertionError if any of them is found wrong."""
    case = random_case(kind, seed)
    found = verify(program_of(case.text), time_limit=time_limit)
    assert "contradict" not in found["monotone"].reason
    if case.matrix:
        for finding, holds in zip(found.values(), affine_truth(case.matrix)):
            assert finding.verdict in ("unknown", "proved" if holds else "refuted")
    for name, finding in found.items():
        if finding.verdict == "refuted":
            _check_witness(case, name, finding)
    _check_proofs(case, found, any("strictly inside" in line for line in found.consequences), seed)
    return found
