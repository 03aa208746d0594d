"""The tape: built once from forms, then run at each point for values and derivatives.

A node or form of one entry is a plain number on the tape, since NumPy takes ten times as long
over an array of one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter, mul
from typing import Any

import numpy as np

from pseudoopt.arrays import Array, Numeric, Shape, dense, filled, product
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.linear_maps import LinearMap

Operation = Callable[[Numeric], Numeric]

# How many numbers the tangents of one Hessian pass may hold.
_TANGENT_BUDGET = 4_000_000


class _Term:
    """One coefficient of a form, specialised to the kind of map that it is."""

    __slots__ = ("backward", "columns", "forward", "slot", "width")

    def __init__(self, slot: int, node: Node, coefficient: LinearMap) -> None:
        self.slot, self.width = slot, node.size
        self.forward: Operation
        self.backward: Operation
        self.columns: Any = None  # where the adjoint goes, unless to the whole node
        weights, columns = coefficient.weights, coefficient.columns
        if node.size == 1 and node.atom:
            self._from_scalar(dense(coefficient.matrix(1)).ravel())
            return
        if coefficient.is_pick and coefficient.rows == 1:
            weights = filled(weights, 1)[None]
        if isinstance(weights, float) and weights == 1.0:
            self.forward = self.backward = _unchanged
        elif np.ndim(weights) < 2:
            self.forward = self.backward = partial(mul, weights)
        elif coefficient.rows == 1:
            row = dense(weights)[0]
            self.forward, self.backward = row.dot, row.__mul__
        else:
            self.forward, self.backward = weights.__matmul__, weights.T.__matmul__
        if not isinstance(columns, slice) or columns != slice(0, node.size):
            self.columns, inner = columns, self.forward
            self.forward = lambda v: inner(v[columns])

    def _from_scalar(self, column: Array) -> None:
        if column.size > 1:
            self.forward, self.backward = column.__mul__, column.dot
        elif column[0] == 1.0:
            self.forward = self.backward = _unchanged
        else:
            self.forward = self.backward = column[0].__mul__


def _unchanged(value: Numeric) -> Numeric:
    return value


def _read(terms: list[_Term], total: Numeric, shape: Shape | None, values: list[Any]) -> Numeric:
    for term in terms:
        part = term.forward(values[term.slot])
        total = part if total is None else total + part
    return total if shape is None else np.asarray(total).reshape(shape)


class _Combination:
    """A form on the tape, delivered in the shape that its reader wants."""

    __slots__ = ("offset", "read", "shape", "size", "terms", "whole")

    def __init__(self, form: Form, slots: dict[Node, int], shape: Shape | None = None) -> None:
        self.size = form.size
        self.terms = [_Term(slots[node], node, c) for node, c in form.terms.items()]
        self.shape = None if shape == ((form.size,) if form.size > 1 else ()) else shape
        self.offset: Any = None
        if not form.terms:
            self.offset = form.offsets() if form.size > 1 else np.float64(form.offset)
        elif form.has_offset():
            self.offset = form.offset
        # Most forms are one map of one whole node, and skip the general code.
        is_plain = len(self.terms) == 1 and self.shape is None and self.terms[0].columns is None
        self.whole = self.terms[0] if is_plain else None
        self.read: Callable[[list[Any]], Numeric] = partial(
            _read, self.terms, self.offset, self.shape
        )
        if self.whole is not None and self.offset is None:
            slot, forward = self.whole.slot, self.whole.forward
            self.read = itemgetter(slot) if forward is _unchanged else lambda v: forward(v[slot])

    def push(self, adjoint: Numeric, adjoints: list[Any], scattered: dict[int, Array]) -> None:
        if (term := self.whole) is not None:
            part = adjoint if term.backward is _unchanged else term.backward(adjoint)
            earlier = adjoints[term.slot]
            adjoints[term.slot] = part if earlier is None else earlier + part
            return
        if self.shape is not None:
            adjoint = np.ravel(adjoint) if self.size > 1 else np.ravel(adjoint)[0]
        for term in self.terms:
            part, slot = term.backward(adjoint), term.slot
            if term.columns is None:
                # Never in place: `part` may be another node's adjoint.
                adjoints[slot] = part if adjoints[slot] is None else adjoints[slot] + part
                continue
            if slot not in scattered:
                scattered[slot] = np.zeros(term.width)
            if isinstance(term.columns, slice):
                scattered[slot][term.columns] += part
            else:
                np.add.at(scattered[slot], term.columns, part)


class Tape:
    """Computes some forms, each shared node once."""

    def __init__(self, unknowns: Node, outputs: Sequence[Form]) -> None:
        self.size, self.forms = unknowns.size, outputs
        self.nodes = [unknowns, *(node for node in nodes_of(outputs) if node.atom)]
        slots = {node: slot for slot, node in enumerate(self.nodes)}
        self.slots = slots
        self.steps = [
            (
                node.atom,
                [_Combination(a, slots, s) for a, s in zip(node.args, node.shapes, strict=True)],
                node.size == 1 and not node.atom.is_rowwise,
            )
            for node in self.nodes[1:]
        ]
        self.outputs = [_Combination(form, slots) for form in outputs]

    def run(self, x: Array) -> Pass:
        values, records = [x], []
        for atom, arguments, is_boxed in self.steps:
            if len(arguments) == 1:
                args = [arguments[0].read(values)]
            else:
                args = [argument.read(values) for argument in arguments]
            value, memo = atom.forward(*args)
            values.append(value[0] if is_boxed else value)
            records.append((memo, args))
        return Pass(self, values, records, [output.read(values) for output in self.outputs])


class Pass:
    """The tape's outputs at one point, and what their derivatives need."""

    __slots__ = ("_records", "_tape", "_values", "outputs")

    def __init__(
        self, tape: Tape, values: list[Any], records: list[Any], outputs: list[Numeric]
    ) -> None:
        self._tape, self._values, self._records, self.outputs = tape, values, records, outputs

    def by_node(self) -> Iterator[tuple[Node, Numeric, Any]]:
        """Each atom's value, with its memo and its arguments."""
        return zip(self._tape.nodes[1:], self._values[1:], self._records, strict=True)

    def gradient(self, *weights: Numeric) -> Array:
        """The gradient of Σ weight·output, in one backward sweep."""
        gradient = self._adjoints(weights, keep=False)[0]
        return np.zeros(self._tape.size) if gradient is None else gradient

    def _adjoints(self, weights: Sequence[Numeric], keep: bool) -> list[Any]:
        tape = self._tape
        adjoints: list[Any] = [None] * len(tape.nodes)
        scattered: dict[int, Array] = {}
        for index, output in enumerate(tape.outputs):
            output.push(weights[index], adjoints, scattered)
        for slot in range(len(adjoints) - 1, -1, -1):
            adjoint = adjoints[slot]
            if scattered and slot in scattered:
                part = scattered.pop(slot)
                adjoint = adjoints[slot] = part if adjoint is None else adjoint + part
            if slot and adjoint is not None:
                atom, arguments, _ = tape.steps[slot - 1]
                memo, args = self._records[slot - 1]
                parts = atom.pull_back(adjoint, memo, *args)
                for index, argument in enumerate(arguments):
                    argument.push(parts[index], adjoints, scattered)
                if not keep:
                    adjoints[slot] = None
        return adjoints

    def hessian(self, *weights: Numeric) -> Callable[[Array], Array]:
        """Multiplication by the Hessian of Σ weight·output, for the columns of a matrix."""
        tape, adjoints = self._tape, self._adjoints(weights, keep=True)
        jacobians = [
            node.atom.jacobians(memo, *args) if node.consumers else None
            for node, (memo, args) in zip(tape.nodes[1:], self._records, strict=True)
        ]
        numbers = sum(node.size + sum(arg.size for arg in node.args) for node in tape.nodes)
        chunk = max(_TANGENT_BUDGET // numbers, 1)

        def times(directions: Array) -> Array:
            parts = [
                self._second_order(adjoints, jacobians, directions[:, first : first + chunk])
                for first in range(0, directions.shape[1], chunk)
            ]
            return parts[0] if len(parts) == 1 else np.hstack(parts)

        return times

    def _second_order(self, adjoints: list[Any], jacobians: list[Any], directions: Array) -> Array:
        """Push tangents forward, then differentiate the backward sweep along them."""
        tape, count = self._tape, directions.shape[1]
        tangents: dict[Node, Any] = {tape.nodes[0]: directions}
        of_arguments = []
        for node, jacobian in zip(tape.nodes[1:], jacobians, strict=True):
            moved = [_moved(arg, tangents, count) for arg in node.args]
            of_arguments.append(moved)
            if jacobian is not None:
                tangents[node] = sum(map(product, jacobian, moved))
        changes: dict[Node, Array] = {}
        for slot in range(len(tape.nodes) - 1, 0, -1):
            node, (memo, args) = tape.nodes[slot], self._records[slot - 1]
            parts: list[Any] = [None] * len(args)
            if not node.atom.is_linear:
                parts = node.atom.hessian_product(
                    adjoints[slot], memo, args, of_arguments[slot - 1]
                )
            if node in changes:
                carried = [jacobian.T @ changes[node] for jacobian in jacobians[slot - 1]]
                parts = [c if p is None else c + p for c, p in zip(carried, parts, strict=True)]
            for arg, part in zip(node.args, parts, strict=True):
                for inner, coefficient in arg.terms.items() if part is not None else ():
                    if inner not in changes:
                        changes[inner] = np.zeros((inner.size, count))
                    coefficient.add_transposed(part, changes[inner])
        return changes.get(tape.nodes[0], np.zeros(directions.shape))


def _moved(form: Form, tangents: dict[Node, Array], count: int) -> Array:
    parts = [coefficient.apply(tangents[node]) for node, coefficient in form.terms.items()]
    return sum(parts[1:], parts[0]) if parts else np.zeros((form.size, count))
