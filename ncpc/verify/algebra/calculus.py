"""Derivatives of exact expressions, substitution into them, and their text."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from flint import fmpq

from ncpc.verify.algebra.expressions import (
    PI,
    Atom,
    Expr,
    compact,
    distributed,
    from_exponent,
    make_atom,
    number,
    of_atom,
    power,
    term,
    total,
)
from ncpc.verify.algebra.functions import Region, call, maximum
from ncpc.verify.budget import GiveUp, check_time

_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {  # (argument, value) -> derivative
    "group": lambda u, y: number(1),
    "exp": lambda u, y: y,
    "log": lambda u, y: power(u, -1),
    "sin": lambda u, y: call("cos", u),
    "cos": lambda u, y: -call("sin", u),
    "tan": lambda u, y: number(1) + y * y,
    "atan": lambda u, y: power(number(1) + power(u, 2), -1),
    "sinh": lambda u, y: call("cosh", u),
    "cosh": lambda u, y: call("sinh", u),
    "tanh": lambda u, y: number(1) - y * y,
    "erf": lambda u, y: call("exp", -power(u, 2)) * power(PI, Fraction(-1, 2)).scaled(fmpq(2)),
    "abs": lambda u, y: call("step", u).scaled(fmpq(2)) - number(1),
    "step": lambda u, y: number(0),
}


def _atom_gradient(atom: Atom) -> dict[Atom, Expr]:
    if atom.op in ("var", "form"):
        return {atom: number(1)}
    if atom.slopes is None:
        if atom.op == "max":
            first = call("step", atom.args[0] - atom.args[1])
            outer = [first, number(1) - first]
        else:
            outer = [_SLOPES[atom.op](atom.args[0], of_atom(atom))]
        slopes: dict[Atom, Expr] = {}
        for factor, arg in zip(outer, atom.args):
            for source, inner in gradient(arg).items():
                slopes[source] = slopes.get(source, number(0)) + factor * inner
        atom.slopes = slopes
    return atom.slopes


def gradient(expr: Expr) -> dict[Atom, Expr]:
    """The derivative in each input, as if the inputs were independent; it holds away from kinks."""
    check_time()
    parts: dict[Atom, list[Expr]] = {}
    for monomial, value in expr.terms.items():
        for atom, exponent in monomial:
            if not atom.inputs:
                continue
            if exponent == 1 and len(monomial) == 1:
                outer = Expr({(): value})
            else:
                outer = term(value * from_exponent(exponent), (*monomial, (atom, -1)))
            if atom.op in ("var", "form"):
                parts.setdefault(atom, []).append(outer)
                continue
            for source, inner in _atom_gradient(atom).items():
                parts.setdefault(source, []).append(outer * inner)
    sums = ((source, each[0] if len(each) == 1 else total(each)) for source, each in parts.items())
    return {source: slope for source, slope in sums if slope.terms}


def walk(exprs: Iterable[Expr]) -> Iterator[Atom]:
    """Each atom that depends on a variable, once, without entering forms."""
    seen: set[Atom] = set()
    stack = [atom for expr in exprs for atom in sorted(expr.atoms())]
    while stack:
        atom = stack.pop()
        if atom.inputs and atom not in seen:
            seen.add(atom)
            yield atom
            if atom.op != "form":
                stack.extend(inner for arg in atom.args for inner in sorted(arg.atoms()))


class Rewriting:
    """Rebuilds expressions with the atoms that `replacement` has an answer for replaced."""

    def __init__(self, replacement: Callable[[Atom], Expr | None]) -> None:
        self.replacement = replacement
        self._known: dict[Atom, Expr] = {}

    def __call__(self, expr: Expr) -> Expr:
        parts = []
        for monomial, value in expr.terms.items():
            product = number(value)
            # A branch that is not taken adds nothing, even where its slope would be infinite.
            for atom, exponent in sorted(monomial, key=lambda factor: factor[0].op != "step"):
                product = product * power(self._atom(atom), exponent)
                if atom.op == "step" and not product.terms:
                    break
            parts.append(product)
        return total(parts)

    def _atom(self, atom: Atom) -> Expr:
        if atom not in self._known:
            check_time()
            new = self.replacement(atom) if atom.inputs else of_atom(atom)
            if new is None:
                args = [self(arg) for arg in atom.args]
                if atom.op in ("form", "group", "var"):
                    new = args[0] if args else of_atom(atom)
                else:
                    new = maximum(*args) if atom.op == "max" else call(atom.op, args[0])
            self._known[atom] = new
        return self._known[atom]


def substitution(value: Callable[[int], Expr | None]) -> Rewriting:
    """Puts in a value for each variable that has one."""
    return Rewriting(lambda atom: value(atom.serial) if atom.op == "var" else None)


def kink(atom: Atom) -> Expr:
    """The expression whose sign picks the branch of an abs, max or step."""
    return atom.args[0] - atom.args[1] if atom.op == "max" else atom.args[0]


def without_kinks(expr: Expr, region: Region) -> Expr:
    """With each abs, max and step that takes one branch throughout a region replaced by that branch."""
    if not any(atom.kinked for atom in expr.atoms()):
        return expr

    def branch(atom: Atom) -> Expr | None:
        if not atom.kinked:
            return of_atom(atom)
        if atom.op not in ("abs", "max", "step"):
            return None
        side = region.span(kink(atom))
        if side.lo < 0 < side.hi:
            side = region.span(compact(kink(atom)))
        if side.lo < 0 < side.hi or (atom.op == "step" and side.lo == side.hi == 0):
            return None
        first = atom.args[0]
        branches = {"abs": (first, -first), "max": atom.args, "step": (number(1), number(0))}[atom.op]
        return rewrite(branches[side.lo < 0])

    rewrite = Rewriting(branch)
    return rewrite(expr)


def doubled_angles(expr: Expr) -> Expr:
    """With sin(u) cos(u) as sin(2u) / 2, whose range is plain."""
    for monomial, value in expr.terms.items():
        for sine in (atom for atom, k in monomial if atom.op == "sin" and k == 1):
            if (cosine := (make_atom("cos", *sine.args), 1)) in monomial:
                rest = term(value / 2, (factor for factor in monomial if factor not in ((sine, 1), cosine)))
                expr = expr - Expr({monomial: value}) + rest * call("sin", sine.args[0].scaled(fmpq(2)))
                break
    return expr


def expanded(expr: Expr, longest: int = 200) -> Expr:
    """With whole powers of brackets and forms multiplied out. Gives up past `longest` terms."""
    parts = []
    for monomial, value in expr.terms.items():
        product = number(value)
        for atom, exponent in monomial:
            if atom.op in ("group", "form") and isinstance(exponent, int) and 0 < exponent <= 12:
                factors = [expanded(atom.args[0], longest)] * exponent
            else:
                factors = [of_atom(atom, exponent)]
            for factor in factors:
                product = distributed(product, factor)
                if len(product.terms) > longest:
                    raise GiveUp("an expansion is too long")
        parts.append(product)
    return total(parts)


def text(expr: Expr, name: Callable[[int], str], room: int, numeral: Callable[[fmpq], str]) -> str:
    """In the language's notation, cut short with an ellipsis after about `room` characters."""

    def factor(atom: Atom, exponent: fmpq, left: int) -> str:
        if atom.op == "exp":
            return f"exp({text(atom.args[0].scaled(exponent), name, left - 5, numeral)})"
        inner = ", ".join(text(arg, name, left // len(atom.args) - 5, numeral) for arg in atom.args)
        if atom.args:
            base = f"({inner})" if atom.op in ("form", "group") else f"{atom.op}({inner})"
        else:
            base = "pi" if atom.op == "pi" else name(atom.serial)
        shown = numeral(exponent)
        return base if exponent == 1 else f"{base}^({shown})" if "/" in shown else f"{base}^{shown}"

    result = ""
    for monomial, value in sorted(expr.terms.items(), key=lambda item: item[0]):
        if len(result) > room:
            return result + " + ..."
        factors = [] if monomial and abs(value) == 1 else [numeral(abs(value))]
        for atom, exponent in monomial:
            left = room - len(result) - sum(map(len, factors))
            factors.append(factor(atom, from_exponent(exponent), left) if left > 0 else "...")
        result += (" - " if value < 0 else " + ") if result else "-" * (value < 0)
        result += " * ".join(factors)
    return result or "0"
