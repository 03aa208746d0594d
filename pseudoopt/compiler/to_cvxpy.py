"""Writes convex forms as a CVXPY program, scaled so that its numbers are near 1.

Each nonlinear node becomes a variable that bounds it from the side on which it is convex. CVXPY
then sees only atoms of affine arguments, and accepts whatever the analyser proved from ranges.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from pseudoopt.arrays import Array, Mask, filled
from pseudoopt.atoms.atom import Conic
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, Node, nodes_of
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.intervals import Interval
from pseudoopt.forms.linear_maps import LinearMap

# An argument that cancels at the reference point is scaled by this share of its terms.
_LEAST_SHARE = 1e-3
_FELT_SHARE = 1e-2


class Knowledge(Protocol):
    """What the translation needs from the analyser."""

    def disciplined(self, form: Form) -> Form:
        """An equal form whose own terms follow the composition rules."""

    def is_conic(self, forms: Sequence[Form]) -> bool: ...

    def convex_rows(self, form: Form) -> Mask: ...

    def argument_ranges(
        self, args: Sequence[Form], shapes: Sequence[Any]
    ) -> Sequence[Interval]: ...


class Translation:
    """CVXPY expressions for forms, with the constraints that define their nodes."""

    def __init__(self, graph: Graph, sizes: Array, reference: Array, centre: Array) -> None:
        """The unknowns are `centre + sizes·scaled_unknowns`, and `reference` is a typical point."""
        import cvxpy

        self._at_centre = Snapshot(graph.unknowns, centre)
        self.cp, self._graph = cvxpy, graph
        self._snapshot = Snapshot(graph.unknowns, reference)
        self.scaled_unknowns = cvxpy.Variable(graph.unknowns.size)
        self.definitions: list[Any] = []
        self._variables = {graph.unknowns: self.scaled_unknowns}
        self._units = {graph.unknowns: sizes}
        self._defined: dict[tuple[Node, bool], Array] = {}
        self._pending: list[tuple[Node, bool, Array]] = []

    def point(self) -> Array:
        """The unknowns, after a solve."""
        return self._at_centre.x + self._units[self._graph.unknowns] * self.scaled_unknowns.value

    def upper_model(
        self, form: Form, knowledge: Knowledge, unit: Array | float | None = None
    ) -> tuple[Any, Array]:
        """An affine expression that can come down to a convex `form` / units, and those units."""
        form = knowledge.disciplined(form)
        units = self._largest_terms(form) if unit is None else filled(unit, form.size)
        expression = self._affine(form, True, units)
        while self._pending:
            self._define(knowledge, *self._pending.pop())
        return expression, units

    def size_at_reference(self, form: Form) -> float:
        """How large a scalar form's varying terms are near the reference point."""
        terms = [
            coefficient.absolute().apply(np.abs(self._snapshot.value(node.form())))[0]
            for node, coefficient in form.terms.items()
        ]
        total = np.nan_to_num(terms, posinf=0.0).sum()
        return float(max(total, 1e-4 * self._largest_terms(form)[0]))

    def _largest_terms(self, form: Form) -> Array:
        self._measure(form)
        largest = np.zeros(form.size)
        for node, coefficient in form.terms.items():
            row, column, weight = coefficient.entries()
            np.maximum.at(largest, row, np.abs(weight) * self._units[node][column])
        return np.where(largest > 0, largest, 1.0)

    def _measure(self, form: Form) -> None:
        for node in nodes_of([form], self._units):
            sizes = [self._typical(arg) for arg in node.args]
            if node.atom.is_linear:
                terms = self._typical(node.args[0], share=1.0)
                unit = node.atom.bounds([Interval(-terms, terms)]).hi
            elif node.atom.degree is None:
                unit = 1.0
            else:
                unit = np.abs(node.atom.value(*map(np.reshape, sizes, node.shapes)))
            unit = np.fmax(unit, np.abs(self._snapshot.value(node.form())))
            if node.atom.is_linear and np.isfinite(unit).all():
                unit = np.maximum(unit, np.median(unit))
            self._units[node] = np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)

    def _typical(self, form: Form, share: float = _LEAST_SHARE) -> Array:
        terms = np.abs(form.offsets())
        for node, coefficient in form.terms.items():
            terms = terms + coefficient.absolute().apply(self._units[node])
        value = np.abs(np.nan_to_num(self._snapshot.value(form), posinf=0.0, neginf=0.0))
        typical = np.maximum(value, share * terms)
        return np.where(typical > 0, typical, typical.max() or 1.0)

    def _affine(self, form: Form, from_above: Mask, units: Array) -> Any:
        self._measure(form)
        parts = []
        for node, coefficient in form.terms.items():
            row, column, weight = coefficient.entries()
            if node.atom:
                if node not in self._variables and not node.is_affine:
                    self._widen_unit(node, column, units[row] / np.abs(weight))
                upward = (weight > 0) == filled(from_above, form.size)[row]
                self._require(node, True, column[upward & (weight != 0)])
                self._require(node, False, column[~upward & (weight != 0)])
            weight = weight * self._units[node][column] / units[row]
            scaled = LinearMap.from_entries(form.size, row, column, weight)
            parts.append(scaled.matrix(node.size) @ self._variables[node])
        affine = form.only([node for node in form.terms if node.is_affine], form.offset)
        constant = self.cp.Constant(self._at_centre.value(affine) / units)
        if len(parts) > 20:  # CVXPY copies a sum's terms at each addition
            return self.cp.sum(self.cp.vstack([*parts, constant]), axis=0)
        return sum(parts, constant)

    def _widen_unit(self, node: Node, rows: Array, felt: Array) -> None:
        """A term that is tiny at the reference may not stay so. Give it a size that is felt.

        Otherwise the answer could lie so many units away that the solver stops short of it.
        """
        if node.atom.degree is None or node.atom.degree <= 0:
            return
        least = np.full(node.size, np.inf)
        np.minimum.at(least, rows, _FELT_SHARE * felt)
        sizes = [self._typical(arg, share=1.0) for arg in node.args]
        full = np.abs(node.atom.value(*map(np.reshape, sizes, node.shapes)))
        self._units[node] = np.fmax(self._units[node], np.nan_to_num(np.minimum(least, full)))

    def _require(self, node: Node, from_above: bool, rows: Array) -> None:
        if node not in self._variables:
            self._variables[node] = self.cp.Variable(node.size)
        from_above = from_above or node.is_affine
        defined = self._defined.setdefault((node, from_above), np.zeros(node.size, dtype=bool))
        rows = np.unique(rows[~defined[rows]])
        if rows.size:
            rows = rows if node.atom.is_rowwise else np.arange(node.size)
            defined[rows] = True
            self._pending.append((node, from_above, rows))

    def _define(self, knowledge: Knowledge, node: Node, from_above: bool, rows: Array) -> None:
        cp, atom = self.cp, node.atom
        args = self._graph.arguments_at(node, rows) if atom.is_rowwise else node.args
        shapes = atom.argument_shapes(rows.size, args)
        ranges = knowledge.argument_ranges(args, shapes)
        args = tuple(map(knowledge.disciplined, args))
        stretch = self._argument_stretch(node, args, rows)
        operands = []
        for arg, shape in zip(args, shapes, strict=True):
            units = np.repeat(stretch, arg.size // stretch.size)
            operand = self._affine(arg, knowledge.convex_rows(arg), units)
            operands.append(cp.reshape(operand, shape, "C") if len(shape) == 2 else operand)
        axis = 1 if len(shapes[0]) == 2 else None
        value = atom.to_cvxpy(Conic(cp, from_above, ranges, axis), *operands)
        if atom.is_logarithm:
            value = value + np.log(stretch)
        gain = filled(stretch ** (atom.degree or 0), rows.size) / self._units[node][rows]
        value = cp.multiply(gain, cp.reshape(value, (rows.size,), "C"))
        variable = self._variables[node] if rows.size == node.size else self._variables[node][rows]
        if node.is_affine:
            at_centre = self._at_centre.value(node.form())[rows] / self._units[node][rows]
            self.definitions.append(value - at_centre == variable)
        else:
            self.definitions.append(value <= variable if from_above else value >= variable)

    def _argument_stretch(self, node: Node, args: Sequence[Form], rows: Array) -> Array:
        """What to divide each row's arguments by, for an atom whose result can be corrected."""
        if not node.atom.is_rowwise or (node.atom.degree is None and not node.atom.is_logarithm):
            return np.ones(1)
        for arg in args:
            self._measure(arg)
        typical = np.hstack([self._typical(arg).reshape(rows.size, -1) for arg in args])
        degree = node.atom.degree
        stretch = np.linalg.norm(typical, axis=1) if degree == 2 else typical.max(axis=1)
        if not (degree and degree > 0 and len(args) == 1):
            return stretch
        shaped = typical.reshape(node.atom.argument_shapes(rows.size, args)[0])
        widening = self._units[node][rows] / np.abs(node.atom.value(shaped))
        return stretch * np.fmax(np.nan_to_num(widening, posinf=1.0), 1.0) ** (1 / degree)
