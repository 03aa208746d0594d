"""Recognises the convex conditions that are sets with a fast projection."""

from __future__ import annotations

from typing import Any

import numpy as np

from pseudoopt.analysis import quadratics
from pseudoopt.analysis.patterns import arguments_at
from pseudoopt.arrays import Array, dense, filled, is_sparse
from pseudoopt.atoms.exponential import Log
from pseudoopt.atoms.norms import PNorm
from pseudoopt.atoms.piecewise import Abs
from pseudoopt.atoms.quadratic import SumSquares
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph
from pseudoopt.sets.assembly import Curved
from pseudoopt.sets.balls import EuclideanBall, TaxicabBall
from pseudoopt.sets.cone import SecondOrderCone
from pseudoopt.sets.ellipsoid import Ellipsoid
from pseudoopt.sets.log_sum import LogSumSet

_MAX_SEPARATE_ROWS = 300
_MAX_ELLIPSOID_SIZE, _MAX_BOXED_ELLIPSOID_SIZE = 2000, 30


def curved_blocks(graph: Graph, form: Form, is_boxed: bool = False) -> list[Curved] | None:
    """The sets that make up a convex `form <= 0`, or None if one has no fast projection."""
    whole = _balls(graph, form) or _separable_sums(graph, form)
    if whole is not None:
        return [whole]
    if form.size == 1:
        # An ellipsoid that other limits cut has no fast projection, so a large one is not sought.
        is_in_vain = is_boxed and graph.unknowns.size > _MAX_BOXED_ELLIPSOID_SIZE
        single = _cone(graph, form) or (None if is_in_vain else _ellipsoid(graph, form))
        return single and [single]
    if form.size > _MAX_SEPARATE_ROWS:
        return None
    blocks = []
    for row in np.arange(form.size)[:, None]:
        found = curved_blocks(graph, form.take(row).pruned(), is_boxed)
        if found is None:
            return None
        blocks += found
    return blocks


def _coordinates(graph: Graph, form: Form) -> tuple[Array, Array, Array] | None:
    """(entries, scale, origin) with form = scale·(x[entries] − origin), on distinct entries."""
    explicit = expanded(form) if form.is_affine else None
    picks = explicit and explicit.terms and explicit.terms[graph.unknowns].as_picks()
    if not explicit or not picks or not np.all(picks.weights):
        return None
    entries, scale = picks.column_indices(), filled(picks.weights, form.size)
    if np.unique(entries).size < entries.size:
        return None
    return entries, scale, -explicit.offsets() / scale


def _rows_of_one_node(graph: Graph, form: Form) -> tuple[Any, Array, Form] | None:
    """The atom, its weights in each row, and its argument in that order."""
    if len(form.terms) != 1:
        return None
    ((node, coefficient),) = form.terms.items()
    row, column, weight = coefficient.entries()
    counts = np.bincount(row, minlength=form.size)
    if node.is_affine or not node.atom.is_rowwise or np.ptp(counts) or not weight.all():
        return None
    return node.atom, weight.reshape(form.size, -1), arguments_at(graph, node, column)[0]


def _balls(graph: Graph, form: Form) -> Curved | None:
    found = _rows_of_one_node(graph, form)
    if found is None:
        return None
    atom, weights, arg = found
    is_norm = isinstance(atom, PNorm) and atom.p == 2 and weights.shape[1] == 1
    placed = (is_norm or atom.is_sum_of_squares) and _coordinates(graph, arg)
    if not placed or weights.min() <= 0 or np.max(form.offset) > 0:
        return None
    entries, scale, center = (part.reshape(form.size, -1) for part in placed)
    weights = np.repeat(weights**2 if is_norm else weights, entries.shape[1] // weights.shape[1], 1)
    stiffness, level = weights * scale**2, np.abs(form.offsets()) ** (2 if is_norm else 1)
    reach = np.sqrt(level[:, None] / stiffness)
    box = (center - reach).ravel(), (center + reach).ravel()
    if not np.ptp(stiffness, axis=1).any():
        return Curved(entries.ravel(), EuclideanBall(center, reach[:, 0]), *box)
    if form.size == 1 and level[0] > 0:
        return Curved(entries[0], Ellipsoid(stiffness[0], center[0], level[0]), *box)
    return None


def _separable_sums(graph: Graph, form: Form) -> Curved | None:
    if form.size == 1 and len(form.terms) > 1:
        form = _merged(graph, form)
    found = _rows_of_one_node(graph, form)
    placed = found and isinstance(found[0], Abs | Log) and _coordinates(graph, found[2])
    if not found or not placed:
        return None
    (atom, weights, _), (entries, scale, origin) = found, placed
    if isinstance(atom, Abs) and weights.min() > 0 and np.max(form.offset) <= 0:
        weights, radius = weights * np.abs(scale).reshape(weights.shape), -form.offsets()
        reach = (radius[:, None] / weights).ravel()
        ball = TaxicabBall(origin.reshape(weights.shape), radius, weights)
        return Curved(entries, ball, origin - reach, origin + reach)
    if isinstance(atom, Log) and form.size == 1 and weights.max() < 0 and scale.min() > 0:
        level = form.offset + weights[0] @ np.log(scale)
        return Curved(entries, LogSumSet(-weights[0], origin, level), origin, origin + np.inf)
    return None


def _merged(graph: Graph, form: Form) -> Form:
    """A scalar sum of abs(·), or of log(·), as one node."""
    atoms = {type(node.atom) for node in form.terms}
    if atoms not in ({Abs}, {Log}):
        return form
    parts = [(node, *coefficient.entries()[1:]) for node, coefficient in form.terms.items()]
    args = Form.stack([arguments_at(graph, node, rows)[0] for node, rows, _ in parts])
    weights = np.concatenate([weight for _, _, weight in parts])
    return graph.apply(parts[0][0].atom, [args]).premultiplied(weights[None]).shifted(form.offset)


def _cone(graph: Graph, form: Form) -> Curved | None:
    curved = [node for node in form.terms if not node.is_affine]
    found = _rows_of_one_node(graph, form.only(curved))
    if found is None or not (
        isinstance(found[0], PNorm) and found[0].p == 2 and found[1].size == 1
    ):
        return None
    height = form.only([node for node in form.terms if node.is_affine], form.offset)
    placed = _coordinates(graph, height) and _coordinates(graph, Form.stack([found[2], height]))
    if placed is None or np.ptp(np.abs(placed[1][:-1])):
        return None
    entries, scale, apex = placed
    slope = -scale[-1] / (found[1].item() * abs(scale[0]))
    lower, upper = np.full(entries.size, -np.inf), np.full(entries.size, np.inf)
    (lower if slope > 0 else upper)[-1] = apex[-1]
    return Curved(entries, SecondOrderCone(apex, slope), lower, upper)


def _ellipsoid(graph: Graph, form: Form) -> Curved | None:
    found = _rows_of_one_node(graph, form)
    if found and isinstance(found[0], PNorm) and found[0].p == 2 and found[1].size == 1:
        radius = -form.offset / found[1].item()
        form = graph.apply(SumSquares(), [found[2]], 1).shifted(-radius * abs(radius))
    whole = quadratics.polynomial(graph, form)
    if whole is None or is_sparse(whole.matrix) or whole.columns.size > _MAX_ELLIPSOID_SIZE:
        return None
    matrix, linear = dense(whole.leading.matrix), whole.matrix[-1, :-1]
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-8 * values[-1]:  # the short axes would be lost in rounding
        return None
    center = -vectors @ (linear @ vectors / values)
    level = -(whole.matrix[-1, -1] + linear @ center)
    if level <= 1e-8 * abs(whole.matrix[-1, -1]):
        return None
    reach = np.sqrt(level * (vectors**2 @ (1 / values)))
    is_round = not (matrix - matrix[0, 0] * np.eye(len(matrix))).any()
    shape = (
        EuclideanBall(center, reach[0]) if is_round else Ellipsoid(values, center, level, vectors)
    )
    return Curved(whole.columns, shape, center - reach, center + reach)
