"""Outcomes that are linear or quadratic, as matrices over the unknowns and a last entry of 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pseudoopt.analysis.outcomes import Outcomes
from pseudoopt.analysis.ratios import square_of
from pseudoopt.arrays import Array, dense
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph

_MAX_QUADRATIC_SIZE = 1200  # unknowns; the Hessian is dense
_MAX_ENTRIES = 4_000_000


class LinearOutcomes(NamedTuple):
    """The rest, then each ratio's numerator and denominator."""

    matrix: Array
    absolute: Array


class QuadraticOutcomes(NamedTuple):
    """linear·v + q, or linear·v / √q, for q = vᵀ·matrix·v and a semidefinite matrix."""

    linear: Array
    matrix: Array
    roots: Array  # of the diagonal, whose products bound the entries and their rounding
    is_ratio: bool


def linear_outcomes(graph: Graph, outcomes: Outcomes) -> LinearOutcomes | None:
    forms = [outcomes.rest]
    for term in outcomes.terms:
        if term.numerator is None or term.if_negative is not None:
            return None
        forms += [term.numerator, term.second]
    matrix = _matrix(graph, Form.stack(forms)) if outcomes.terms else None
    return None if matrix is None else LinearOutcomes(matrix, np.abs(matrix))


def quadratic_outcomes(graph: Graph, outcomes: Outcomes) -> QuadraticOutcomes | None:
    rest, ratio = outcomes.rest, outcomes.ratio
    if outcomes.terms or graph.unknowns.size > _MAX_QUADRATIC_SIZE:
        return None
    squares: Form | None = rest.only([node for node in rest.terms if not node.is_affine])
    if ratio is not None:
        squares = square_of(graph, ratio.denominator) if rest.is_affine else None
    linear = _matrix(graph, rest.only([n for n in rest.terms if n.is_affine], rest.offset))
    matrix = None if squares is None else _sum_of_squares(graph, squares)
    if linear is None or matrix is None:
        return None
    return QuadraticOutcomes(linear[0], matrix, np.sqrt(matrix.diagonal()), ratio is not None)


def _sum_of_squares(graph: Graph, form: Form) -> Array | None:
    if not form.terms or form.offset < 0:
        return None
    total = np.zeros((graph.unknowns.size + 1,) * 2)
    total[-1, -1] = form.offset
    for node, coefficient in form.terms.items():
        if node.is_affine:
            return None
        weights, atom = np.bincount(*coefficient.entries()[1:], node.size), node.atom
        is_form = isinstance(atom, Quadratic) and node.size == 1 and atom.sign * weights[0] > 0
        is_square = atom.is_sum_of_squares and weights.min() >= 0
        inner = _matrix(graph, node.args[0]) if is_form or is_square else None
        if inner is None:
            return None
        used = np.flatnonzero(inner.any(axis=0))
        inner = inner[:, used]
        if is_form:
            image = weights[0] * (atom.matrix @ inner)
        else:
            image = np.repeat(weights, len(inner) // node.size)[:, None] * inner
        total[np.ix_(used, used)] += inner.T @ image
    return total if total.diagonal().min() >= 0 else None


def _matrix(graph: Graph, form: Form) -> Array | None:
    size = graph.unknowns.size
    explicit = expanded(form) if form.is_affine and form.size * size <= _MAX_ENTRIES else None
    if explicit is None:
        return None
    slopes = np.zeros((form.size, size))
    if explicit.terms:
        slopes = dense(explicit.terms[graph.unknowns].matrix(size))
    return np.column_stack([slopes, explicit.offsets()])
