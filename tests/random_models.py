"""Random models, each with a naive F: the same text, evaluated by Python element by element.

The language's expressions are Python's but for ranges, so one string serves both. Every function is
kept inside its domain, and data are multiples of 1/4, so that conditions have no rounding.
"""

import math
import random
import re
from collections import defaultdict

import numpy as np

_FUNCTIONS = [
    *(f"{name}({{}})" for name in ("sin", "cos", "atan", "tanh", "erf", "abs")),
    *(f"{name}(sin({{}}))" for name in ("exp", "tan", "sinh", "cosh")),
    *(f"{name}(1.5 + ({{}})**2)" for name in ("log", "log10", "sqrt")),
    "(-({}))",
    "atan({})**3",
    "(2 + cos({}))**-2",
    "(2 + cos({}))**1.25",
]
_OPERATORS = [
    "({} + {})",
    "({} - {})",
    "{} * {}",
    "{} / (2 + sin({}))",
    "(2 + sin({}))**cos({})",
    "min({}, {})",
    "max({}, {}, 0.25)",
]
_PYTHON = {name: getattr(math, name) for name in dir(math) if not name.startswith("_")}


class RandomModel:
    """`text` is the model and `F(x)` its naive value. An index is a node of N ("n") or a label of S ("s")."""

    def __init__(self, seed, depth=3):
        self.random, self.lines, self.names, self.count = random.Random(seed), [], dict(_PYTHON), 0
        self.readable, self.variables, self.definitions = [], [], []
        self._declare_data()
        for name, kinds in ("x", "n"), ("y", self.pick(["", "s", "ns", "A"])), ("z", self.pick(["", "nn"])):
            keys = self._keys(*self._domain(kinds))
            self.lines.append(f"var {name}{self._domain(kinds)[0]}")
            self.variables.append((name, kinds, keys))
            self.readable.append((name, kinds))
        for number in range(self.random.randint(0, 2)):
            kinds = self.pick(["", "n", "s", "ns", "A"])
            self._define("let", f"u{number}", kinds, depth - 1)
            self.readable.append((f"u{number}", kinds))
        for name, kinds, _ in self.variables:
            self._define("pair", name, kinds, depth)
        self.size = sum(len(keys) for _, _, keys in self.variables)
        self.text = re.sub(r"range\((.*?), 1 \+ (.*?)\)", r"\1..\2", "\n".join(self.lines))

    def pick(self, options):
        return self.random.choice(list(options))

    def _declare_data(self):
        n, sample = self.random.randint(2, 5), self.random.sample
        nodes, labels = list(range(1, n + 1)), sample(["b", "a", "c d", "Köln"], self.random.randint(1, 3))
        square = [(i, j) for i in nodes for j in nodes]
        arcs = sample(square, self.random.randint(1, len(square) // 2))

        def values(keys):
            return {key: self.random.randint(-8, 8) / 4 for key in keys}

        c, d, w, B = values(nodes), values(labels), values(arcs), values(sample(square, n))
        self.names |= {"n": n, "N": nodes, "S": labels, "A": arcs, "c": c, "d": d, "w": w, "g": 0.75}
        self.names["B"] = defaultdict(float, B)
        self.lines += [
            f"param n = {n} param g = 0.75 set N = 1..n",
            f"set S = {{{str(labels)[1:-1]}}} set A = {{{str(arcs)[1:-1]}}}",
            f"param c[N] = {list(c.values())} param d[S] = {d} param w[A] = {w}",
            f"param B[N, N] = {B} default 0",
        ]
        self.readable += [("c", "n"), ("d", "s"), ("w", "A"), ("B", "nn"), ("g", "")]

    @staticmethod
    def _domain(kinds):
        indices = {"i": "n", "j": "n"} if kinds == "A" else dict(zip("ij", kinds))
        binders = ["(i, j) in A"] if kinds == "A" else [f"{i} in {k.upper()}" for i, k in indices.items()]
        return (f"[{', '.join(binders)}]" if kinds else ""), indices

    def _keys(self, domain, indices):
        loops = re.sub(r", (?=\w in )", " for ", domain[1:-1])
        return eval(f"[({', '.join(indices)}) for {loops}]", self.names) if domain else [()]

    def _define(self, keyword, name, kinds, depth):
        domain, indices = self._domain(kinds)
        body = " + ".join(self.expression(indices, depth) for _ in range(self.random.randint(1, 2)))
        element = f"{name}[{', '.join(indices)}]" if kinds else name
        ending = f": {body} perp {element}" if keyword == "pair" else f" = {body}"
        self.lines.append(f"{keyword} {name}{domain}{ending}")
        self.definitions.append((keyword, name, self._keys(domain, indices), ", ".join(indices), body))

    def F(self, x):
        names, values, rows = dict(self.names), iter(x.tolist()), []
        for name, kinds, keys in self.variables:
            names[name] = {key: next(values) for key in keys} if kinds else next(values)
        for keyword, name, keys, indices, body in self.definitions:
            function = eval(f"lambda {indices}: {body}", names)
            found = {key: function(*key) if isinstance(key, tuple) else function(key) for key in keys}
            if keyword == "let":
                names[name] = found if indices else found[()]
            else:
                rows += found.values()
        return np.array(rows, float)

    def label(self, kind, indices):
        bound = [index for index, of in indices.items() if of == kind]
        if not bound or self.random.random() < 0.1:
            return repr(self.pick(self.names[kind.upper()]))
        i = self.pick(bound)
        moved = [f"{i} % n + 1", f"n + 1 - {i}", f"({i} + 1) // 2", f"({i} - 1 if {i} > 1 else n)"]
        return self.pick(moved) if kind == "n" and self.random.random() < 0.3 else i

    def reference(self, indices):
        name, kinds = self.pick(self.readable + self.readable[5:] * 2)
        subscripts = ", ".join(self.label(kind, indices) for kind in kinds.replace("A", "nn"))
        if kinds == "A":
            return f"({name}[{subscripts}] if ({subscripts}) in A else 0.5)"
        return f"{name}[{subscripts}]" if kinds else name

    def condition(self, indices, depth=1):
        if depth and self.random.random() < 0.4:
            form = self.pick(["{} and {}", "({} or {})", "not ({} and {})"])
            return form.format(self.condition(indices, depth - 1), self.condition(indices, depth - 1))
        latest = dict(list(indices.items())[-1:])
        a, b, s = self.label("n", latest), self.label("n", indices), self.label("s", indices)
        relation = self.pick(["==", "!=", "<", "<=", ">", ">="])
        return self.pick(
            [
                f"{a} == {b}",
                f"{b} == {a}",
                f"{a} {relation} {b}",
                f"1 < {a} <= {b}",
                f"{a} + 1 {relation} {b} * g",
                f"c[{a}] {relation} d[{s}]",
                f"{s} {relation} {self.label('s', latest)}",
                f"({a}, {b}) in A",
                f"({b}, {a}) not in A",
                f"({a}, {b}) == ({b}, {self.label('n', indices)})",
                f"{a} in {{q for (p, q) in A if p == {b}}}",
                f"B[{b}, {a}] {relation} {self.pick([0, 0.5])}",
                f"{self.pick([0, 0.5])} {relation} B[{a}, {b}] - B[{b}, {a}]",
            ]
        )

    def _clauses(self, indices, never_empty):
        text, inner = "", dict(indices)
        for position in range(self.pick([1, 1, 2])):
            self.count += 1
            i, j, nodes = f"i{self.count}", f"j{self.count}", [k for k, of in inner.items() if of == "n"]
            if position == 0 and indices and self.random.random() < 0.1:
                i = self.pick(indices)  # hides the outer index
            forms = [(f"{i} in N", {i: "n"}), (f"{i} in S", {i: "s"})]
            forms += [(f"({i}, {j}) in A", {i: "n", j: "n"})] * (i not in indices)
            forms += [(f"{i} in range(1, 1 + {self.pick(nodes)})", {i: "n"})] if nodes else []
            binder, bound = self.pick(forms)
            inner = {k: of for k, of in inner.items() if k not in bound} | bound
            text += f" for {binder}"
            if not never_empty and self.random.random() < 0.4:
                text += f" if {self.condition(inner)}"
        return text, inner

    def expression(self, indices, depth):
        def part(within=indices, less=1):
            return self.expression(within, depth - less)

        chance = self.random.random()
        if depth <= 0 or chance < 0.1:
            node = self.label("n", indices)
            data = ["0.1", "3", "pi", "len(A)", f"({node})", f"floor(c[{node}])", f"ceil(g * ({node}))"]
            return self.reference(indices) if self.random.random() < 0.85 else self.pick(data)
        if chance < 0.25:
            return self.pick(_FUNCTIONS).format(part())
        if chance < 0.55:
            return self.pick(_OPERATORS).format(part(), part())
        if chance < 0.58:  # too wide for one formula
            parts = [f"cos({part(less=3)})" for _ in range(15)]
            return f"max({', '.join(parts)})" if chance < 0.56 else f"({self.pick('-*').join(parts)})"
        if chance < 0.7:
            return f"({part()} if {self.condition(indices)} else {self.pick(['0', part()])})"
        reduction = self.pick(["sum"] * 5 + ["prod", "min", "max"])
        clauses, inner = self._clauses(indices, never_empty=reduction in ("min", "max"))
        a, b = self.label("n", inner), self.label("n", dict(list(inner.items())[-1:]))
        sparse = [
            f"B[{a}, {b}] * {{}}",
            f"(B[{a}, {b}] - B[{b}, {a}]**2) * {{}}",
            f"B[{b}, {a}] * {{}} - B[{a}, {b}]",
        ]
        form = "cos({})" if reduction == "prod" else self.pick(["{}"] * 4 + sparse)
        return f"{reduction}({form.format(part(inner))}{clauses})"
