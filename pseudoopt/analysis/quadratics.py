"""Rule 2: a polynomial of degree two is a quadratic form, however it is spelled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from pseudoopt.arrays import Array, Matrix, dense, is_sparse
from pseudoopt.atoms import definiteness
from pseudoopt.atoms.arithmetic import Multiply
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.forms.form import Form, Node, expanded
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.linear_maps import LinearMap

_MAX_DENSE_SIDE = 2000
_MAX_DENSE_ENTRIES = 20_000_000
_MAX_EIGEN_SIDE = 500


def is_quadratic(node: Node) -> bool:
    return not node.is_affine and node.atom.is_quadratic and all(a.is_affine for a in node.args)


def is_polynomial(form: Form) -> bool:
    return all(node.is_affine or is_quadratic(node) for node in form.terms)


@dataclass(eq=False)
class Polynomial:
    """yᵀ·matrix·y, where y is x[columns] followed by a 1."""

    graph: Graph
    columns: Array
    matrix: Matrix

    @cached_property
    def leading(self) -> Quadratic:
        return Quadratic(self.matrix[:-1, :-1])

    def affine(self, rows: Matrix) -> Form:
        """The form of rows·y."""
        coefficient = LinearMap(self.columns.size, self.columns).premultiplied(rows[:, :-1])
        offset = dense(rows[:, [-1]]).ravel()
        return Form(rows.shape[0], {self.graph.unknowns: coefficient}, offset)

    def form(self) -> Form:
        """One quadratic form plus an affine function."""
        x = Form(
            self.columns.size, {self.graph.unknowns: LinearMap(self.columns.size, self.columns)}
        )
        last = dense(self.matrix[[-1]])
        rest = self.affine(np.hstack([2 * last[:, :-1], last[:, -1:]]))
        if not abs(self.leading.matrix).sum():
            return rest
        return self.graph.apply(self.leading, [x], 1) + rest

    def sign(self) -> int:
        """+1 if it is nonnegative everywhere, −1 if nonpositive, and else 0."""
        return next((s for s in (1, -1) if definiteness.is_semidefinite(s * self.matrix)), 0)

    def as_cone(self) -> tuple[Form, Form] | None:
        """(z, t) with the polynomial equal to ‖z‖² − t², if it can be written so."""
        if self.columns.size > _MAX_EIGEN_SIDE:
            return None
        matrix = dense(self.matrix)
        leading, linear, constant = matrix[:-1, :-1], matrix[-1, :-1], matrix[-1, -1]
        values, vectors = scipy.linalg.eigh(leading)
        live = np.abs(values) > 1e-14 * np.abs(values).max()
        values, vectors = values[live], vectors[:, live]
        along = linear @ vectors
        unexplained = np.abs(linear - vectors @ along).max()
        if np.count_nonzero(values < 0) != 1 or unexplained > 1e-13 * np.abs(linear).max():
            return None
        completed = along**2 / values
        left_over = constant - completed.sum()
        if left_over < -1e-14 * np.abs(completed).sum():
            return None
        vectors[np.abs(vectors) < 1e-14] = 0.0  # noise would spoil the proof of t's sign
        rows = np.column_stack([vectors.T, along / values]) * np.sqrt(np.abs(values))[:, None]
        last = np.append(np.zeros(len(leading)), np.sqrt(max(left_over, 0.0)))
        return self.affine(np.vstack([rows[1:], last])), self.affine(rows[:1])


def polynomial(graph: Graph, form: Form) -> Polynomial | None:
    """A scalar form of degree at most two, multiplied out."""
    if form.size != 1 or not is_polynomial(form):
        return None
    # Each product is leftᵀ·middle·right, for affine left and right.
    products: list[tuple[Form, Matrix, Form]] = []
    for node, coefficient in form.terms.items():
        _, rows, weights = coefficient.entries()
        if node.is_affine or not rows.size:
            continue
        args = graph.arguments_at(node, rows)
        middle = np.repeat(weights, args[0].size // rows.size)
        if isinstance(node.atom, Quadratic):
            blocks = scipy.sparse.diags_array(weights)
            middle = (
                weights[0] * node.atom.matrix
                if rows.size == 1
                else scipy.sparse.kron(blocks, node.atom.matrix)
            )
        products.append((args[0], middle, args[-1]))
    linear = form.only([node for node in form.terms if node.is_affine], form.offset)
    products.append((linear, np.ones(1), Form.constant(1.0)))
    explicit = {side: expanded(side) for left, _, right in products for side in (left, right)}
    sides = {side: done for side, done in explicit.items() if done is not None}
    used = [c.entries()[1] for side in sides.values() for c in side.terms.values()]
    if len(sides) < len(explicit) or not used or not sum(map(len, used)):
        return None
    columns = np.unique(np.concatenate(used))
    tallest = max(side.size for side in sides)
    is_dense = columns.size <= _MAX_DENSE_SIDE and tallest * columns.size <= _MAX_DENSE_ENTRIES
    matrices = {side: _rows(done, columns, is_dense) for side, done in sides.items()}
    total: Matrix = 0
    for left, middle, right in products:
        weighted = (
            matrices[right] * middle[:, None] if middle.ndim == 1 else middle @ matrices[right]
        )
        total = total + matrices[left].T @ weighted
    total = (total + total.T) / 2
    return Polynomial(graph, columns, total.tocsr() if is_sparse(total) else total)


def _rows(form: Form, columns: Array, is_dense: bool) -> Matrix:
    row, position, weight = np.arange(form.size), np.full(form.size, columns.size), form.offsets()
    for coefficient in form.terms.values():
        own_row, column, own_weight = coefficient.entries()
        row, weight = np.append(row, own_row), np.append(weight, own_weight)
        position = np.append(position, np.searchsorted(columns, column))
    if is_dense:
        matrix = np.zeros((form.size, columns.size + 1))
        matrix[row, position] = weight
        return matrix
    live = weight != 0
    return scipy.sparse.csr_array(
        (weight[live], (row[live], position[live])), (form.size, columns.size + 1)
    )


def is_plain_sum_of_squares(form: Form) -> bool:
    """Whether each row adds squares with nonnegative weights to a nonnegative constant."""
    if not form.terms:
        return False
    for node, coefficient in form.terms.items():
        atom = node.atom
        if atom is None or not atom.is_quadratic or isinstance(atom, Multiply):
            return False
        if coefficient.weight_span()[0] < 0 or (isinstance(atom, Quadratic) and atom.sign <= 0):
            return False
    return bool(np.min(form.offset) >= 0)


def square_root_rows(graph: Graph, form: Form) -> Form | None:
    """A form whose slices have the rows of `form` as their squared norms."""
    if not is_plain_sum_of_squares(form):
        whole = polynomial(graph, form)
        is_square = whole is not None and whole.sign() > 0
        return whole.affine(definiteness.root(whole.matrix)) if whole and is_square else None
    parts, owners = [], []
    if form.has_offset():
        parts, owners = [Form.constant(np.sqrt(form.offsets()))], [np.arange(form.size)]
    for node, coefficient in form.terms.items():
        row, column, weight = coefficient.entries()
        if not row.size:
            continue
        (entries,) = graph.arguments_at(node, column)
        if isinstance(node.atom, Quadratic):
            root = node.atom.root
            blocks = scipy.sparse.kron(scipy.sparse.eye_array(row.size), root, format="csr")
            entries = entries.premultiplied(root if row.size == 1 else blocks)
        width = entries.size // row.size
        parts.append(entries.scaled(np.repeat(np.sqrt(weight), width if row.size > 1 else 1)))
        owners.append(np.repeat(row, width))
    if form.size == 1:
        return Form.stack(parts) if parts else Form.constant(0.0)
    # Pad the shorter slices with a zero, which is stacked last.
    owner = np.concatenate(owners)
    order, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=form.size)
    positions = np.full((form.size, counts.max()), owner.size)
    positions[np.arange(counts.max()) < counts[:, None]] = order
    return Form.stack([*parts, Form.constant(0.0)]).take(positions.ravel())
