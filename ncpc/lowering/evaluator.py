"""Everything without variables, on a whole frame at once: numbers, labels, conditions and sets."""

import operator
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from ncpc.lowering.binders import expand
from ncpc.lowering.frames import SCALAR, Frame
from ncpc.lowering.scope import Scope
from ncpc.program.data import Data, concat, constant, literal
from ncpc.program.sets import FIRST_STRING, LARGEST_INTEGER, Domain, IndexSet, element_name
from ncpc.support.arrays import Bools, Floats, Ints, runs
from ncpc.support.errors import ModelError, did_you_mean
from ncpc.support.limits import check_limit
from ncpc.support.numbers import from_decimals
from ncpc.syntax.nodes import Node

REDUCTIONS = {"sum": "add", "prod": "mul", "min": "min", "max": "max"}
_RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Evaluator:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def number(self, node: Node, frame: Frame) -> Data:
        """The value on each row of the frame; of size 1 if it uses no index."""
        if not frame.size:
            return constant([])
        frame = frame if node.uses else SCALAR
        scope, args, place = self.scope, node.args, node.place
        match node.kind:
            case "number":
                return literal(from_decimals([node.text]))
            case "name":
                return self._reference(node, frame)
            case "reduce":
                return self._reduction(node, frame)
            case "mul":
                return self.product(list(zip(node.text, args)), frame)
            case "if":
                holds = self.condition(args[0], frame)
                sides = [np.flatnonzero(holds), np.flatnonzero(~holds)]
                parts = [
                    self.number(arg, frame.select(rows)).spread(rows.size)
                    for arg, rows in zip(args[1:], sides)
                ]
                return concat(parts).take(np.argsort(np.concatenate(sides)))
            case "call" if node.text == "len":
                return constant(np.bincount(self.members(args[0], frame)[0], minlength=frame.size))
        op, values = node.text or node.kind, [self.number(arg, frame) for arg in args]
        if op in ("floor", "ceil"):
            return constant(self._rounded(values[0], 1 if op == "floor" else -1))
        if op in ("floordiv", "mod"):
            quotient = constant(self._rounded(scope.apply("div", place, *values), 1))
            multiple = scope.apply("neg", place, scope.apply("mul", place, quotient, values[1]))
            return quotient if op == "floordiv" else scope.apply("add", place, values[0], multiple)
        if op in ("min", "max"):
            return reduce(lambda a, b: scope.apply(op, place, a, b), values)
        return scope.apply(op, place, *values)

    def product(self, factors: Sequence[tuple[str, Node]], frame: Frame) -> Data:
        """Factors, each marked * or /, from left to right."""
        result = constant(1) if factors[0][0] == "/" else None
        for sign, node in factors:
            value = self.number(node, frame)
            result = (
                self.scope.apply("mul" if sign == "*" else "div", node.place, result, value)
                if result
                else value
            )
        assert result is not None
        return result

    def _rounded(self, data: Data, direction: int) -> Floats:
        """Down for direction 1, up for -1."""
        nearest = np.rint(self.scope.deciding(data))
        return nearest - direction * (direction * self.scope.sign_of_difference(data, constant(nearest)) < 0)

    def _reference(self, node: Node, frame: Frame) -> Data:
        if node.is_index:
            column = frame.indices[node.text]
            if (strings := np.flatnonzero(column >= FIRST_STRING)).size:
                where = frame.where(strings[0], self.scope.labels)
                raise ModelError(f"'{node.text}' is a string, not a number{where}", node.place)
            return constant(column)
        if node.text not in self.scope.params:
            return Data("pi", (), 1) if node.text == "pi" else constant(np.inf)
        stored = self.scope.params[node.text]
        if not node.args:
            return stored.data
        return stored.data.take(stored.entries(self.positions(node, stored.domain, frame)))

    def _reduction(self, node: Node, frame: Frame) -> Data:
        if node.uses != frame.indices.keys():
            distinct, which = frame.project(node.uses)
            return self._reduction(node, distinct).take(which)
        inner, owner = self.over(node, frame)
        body = self.number(node.args[0], inner).spread(inner.size)
        return self.scope.blame(
            Data("reduce", [body], frame.size, (REDUCTIONS[node.text], owner)), node.place
        )

    def over(self, reduction: Node, frame: Frame) -> tuple[Frame, Ints]:
        """The frame inside a reduction, and the outer row that each of its rows belongs to."""
        body = reduction.args[0] if reduction.text == "sum" else None
        inner, owner, _ = expand(self, reduction.args[1:], frame, body)
        if reduction.text in ("min", "max"):
            empty = np.flatnonzero(np.bincount(owner, minlength=frame.size) == 0)
            if empty.size:
                where = frame.where(empty[0], self.scope.labels)
                raise ModelError(f"this {reduction.text} is over nothing{where}", reduction.place)
        return inner, owner

    def positions(self, reference: Node, domain: Domain, frame: Frame) -> Ints:
        """Which element of its domain a reference names, on each row."""
        if not reference.args or not frame.size:
            return np.zeros(frame.size, np.int64)
        columns = [self.label(subscript, frame) for subscript in reference.args]
        at = domain.find(columns) if domain.size else np.full(frame.size, -1)
        if (outside := np.flatnonzero(at < 0)).size:
            labels = self.scope.labels
            key = tuple(labels.decode(column[outside[:1]])[0] for column in columns)
            strings = [label for label in key if isinstance(label, str)]
            hint = did_you_mean(strings[-1], set(labels.strings) - set(strings)) if strings else ""
            raise ModelError(
                f"{element_name(reference.text, key)} is outside the set that '{reference.text}' "
                f"is declared on{frame.where(outside[0], labels)}",
                reference.place,
                hint or "leave such terms out with a condition, as in: x[i - 1] if i > 1 else 0",
            )
        return at

    def label(self, node: Node, frame: Frame) -> Ints:
        """The code of a label on each row."""
        if node.is_index:
            return frame.indices[node.text]
        if node.kind == "string":
            return np.full(frame.size, self.scope.labels.encode(node.text))
        if node.kind == "if":
            holds, codes = self.condition(node.args[0], frame), np.zeros(frame.size, np.int64)
            for branch, rows in zip(node.args[1:], (np.flatnonzero(holds), np.flatnonzero(~holds))):
                codes[rows] = self.label(branch, frame.select(rows))
            return codes
        data = self.number(node, frame)
        values = self.scope.deciding(data)
        if (np.abs(values) > LARGEST_INTEGER).any():
            raise ModelError("this is past the limit on the size of an index, 2^53", node.place)
        whole = np.rint(values)
        if (whole != values).any() and (
            off := np.flatnonzero(self.scope.sign_of_difference(data, constant(whole)))
        ).size:
            where = frame.where(off[0], self.scope.labels)
            raise ModelError(f"an index must be a whole number, not {values[off[0]]:g}{where}", node.place)
        return np.broadcast_to(whole.astype(np.int64), frame.size)

    def key(self, node: Node, frame: Frame) -> list[Ints]:
        return [self.label(part, frame) for part in node.components()]

    def condition(self, node: Node, frame: Frame) -> Bools:
        if node.kind == "not":
            return ~self.condition(node.args[0], frame)
        if node.kind == "in":
            return self._membership(node.args[0], node.args[1], frame)
        # Each part sees only the rows that those before it left open.
        settles, rows = node.kind == "or", np.arange(frame.size)
        result = np.full(frame.size, settles)
        links = zip(node.text.split(), pairwise(node.args)) if node.kind == "compare" else None
        for part in links or node.args:
            holds = self.condition(part, frame) if isinstance(part, Node) else self._compare(*part, frame)
            undecided = np.flatnonzero(holds != settles)
            frame, rows = frame.select(undecided), rows[undecided]
        result[rows] = not settles
        return result

    def _compare(self, relation: str, sides: tuple[Node, Node], frame: Frame) -> Bools:
        left, right = sides
        if left.kind == "tuple":
            same = np.all([self._compare("==", pair, frame) for pair in zip(left.args, right.args)], axis=0)
            return same if relation == "==" else ~same
        if all(map(_may_be_string, sides)):
            a, b = self.label(left, frame), self.label(right, frame)
            if relation not in ("==", "!=") and (np.maximum(a, b) >= FIRST_STRING).any():
                if (np.minimum(a, b) < FIRST_STRING).any():
                    raise ModelError("a string and a number cannot be ordered", left.place)
                rank = np.argsort(np.argsort(np.array(self.scope.labels.strings, object)))
                a, b = rank[a - FIRST_STRING], rank[b - FIRST_STRING]
            return _RELATIONS[relation](a, b)
        numeric = np.ones(frame.size, bool)
        if relation in ("==", "!="):  # a string equals no number
            for side in filter(_may_be_string, sides):
                numeric &= self.label(side, frame) < FIRST_STRING
        elif any(side.kind == "string" for side in sides):
            raise ModelError("a string and a number cannot be ordered", left.place)
        frame = frame if numeric.all() else frame.select(np.flatnonzero(numeric))
        sign = np.ones(numeric.size)
        sign[numeric] = self.scope.sign_of_difference(self.number(left, frame), self.number(right, frame))
        return _RELATIONS[relation](sign, 0)

    def _membership(self, key: Node, members: Node, frame: Frame) -> Bools:
        wanted = self.key(key, frame)
        if not frame.size:
            return np.zeros(0, bool)
        if members.kind == "range":
            low, high = (self.label(end, frame) for end in members.args)
            return (low <= wanted[0]) & (wanted[0] <= high)
        if members.uses:
            owner, columns = self.members(members, frame)
            found, wanted = IndexSet([owner, *columns]), [np.arange(frame.size), *wanted]
        else:
            found = self.set(members)
        return found.find(wanted) >= 0 if found.size else np.zeros(frame.size, bool)

    def set(self, node: Node) -> IndexSet:
        """A set that uses no index."""
        if node.kind == "name":
            return self.scope.sets[node.text]
        if node.kind != "call":
            return IndexSet(self._built(node, SCALAR)[1])
        file, *names = (arg.text for arg in node.args)
        table, encode = self.scope.folder.table(file, names, node.place), self.scope.labels.encode
        check_limit("set_size", len(table.rows), "this set", node.place)
        columns = (table.labels(table.column(name), table.rows) for name in names)
        return IndexSet.distinct([np.array(list(map(encode, column)), np.int64) for column in columns])

    def members(self, node: Node, frame: Frame) -> tuple[Ints, list[Ints]]:
        """Each row of the frame with each member that a set has there."""
        if node.uses:
            return self._built(node, frame)
        members = self.set(node)
        self.scope.expand_by(frame.size * members.size, node.place)
        owner = np.repeat(np.arange(frame.size), members.size)
        return owner, [np.tile(column, frame.size) for column in members.columns]

    def _built(self, node: Node, frame: Frame) -> tuple[Ints, list[Ints]]:
        if node.kind == "range":
            low, high = (self.label(end, frame) for end in node.args)
            if (np.maximum(low, high) >= FIRST_STRING).any():
                raise ModelError("the ends of a range must be numbers", node.place)
            counts = np.maximum(high - low + 1, 0)
            check_limit("set_size", counts.max(initial=0), "this set", node.place)
            self.scope.expand_by(counts.sum(dtype=np.float64), node.place)
            owner, values = runs(low, counts)
            return owner, [values]
        if node.kind == "comprehension":
            inner, owner, _ = expand(self, node.args[1:], frame)
            check_limit("set_size", inner.size / max(frame.size, 1), "this set", node.place)
            columns = self.key(node.args[0], inner)
        elif not node.args:
            return np.zeros(0, np.int64), [np.zeros(0, np.int64)]
        else:
            self.scope.expand_by(frame.size * len(node.args), node.place)
            owner = np.repeat(np.arange(frame.size), len(node.args))
            keys = [self.key(element, frame) for element in node.args]
            columns = [np.stack(parts, axis=1).ravel() for parts in zip(*keys)]
        distinct = IndexSet.distinct([owner, *columns])
        if node.kind == "set" and not node.uses and distinct.size < owner.size:
            repeat = np.flatnonzero(IndexSet(columns).find(columns) != np.arange(owner.size))[0]
            raise ModelError("this element is in the set twice", node.args[repeat].place)
        return distinct.columns[0], list(distinct.columns[1:])


def _may_be_string(node: Node) -> bool:
    if node.kind == "if":
        return any(map(_may_be_string, node.args[1:]))
    return node.is_index or node.kind == "string"
