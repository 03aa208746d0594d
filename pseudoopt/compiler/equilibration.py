"""Guesses the natural size of each unknown from a model's coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from pseudoopt.arrays import Array
from pseudoopt.forms.form import Form, Node, expanded, nodes_of

# A bound is often a token number (1e-9, 1e9), so it counts for little against other rows.
_BOUND_WEIGHT = 0.02
_HARMLESS_SPREAD = np.log(100.0)
_MAX_ROWS_OF_A_FORM = 2000


def natural_sizes(unknowns: Node, forms: Sequence[Form], lower: Array, upper: Array) -> Array:
    """Column scales that bring each row's terms nearest to one size (Curtis and Reid's fit)."""
    affine = [(form, False) for form in forms]
    for node in nodes_of(forms):
        if node.atom and not node.atom.is_linear:
            # exp or log1p has a natural argument size of 1; a homogeneous atom has none.
            has_unit = node.atom.degree is None and not node.atom.is_logarithm
            affine += [(arg, has_unit) for arg in node.args]
    parts, top = [], 0
    for form, has_unit in affine:
        if form.size > _MAX_ROWS_OF_A_FORM and unknowns.size < form.size:
            form = form.take(np.linspace(0, form.size - 1, _MAX_ROWS_OF_A_FORM).astype(int))
        explicit = expanded(form)
        if explicit is not None and unknowns in explicit.terms:
            row, column, weight = explicit.terms[unknowns].entries()
            offset = np.abs(explicit.offsets())
            offset = np.maximum(offset, 1.0) if has_unit else offset
            is_bound = not has_unit and explicit.terms[unknowns].is_pick
            parts.append((row + top, column, weight, offset, np.full(form.size, is_bound)))
            top += form.size
    smallest = np.maximum(np.maximum(lower, -upper), 0.0)
    largest = np.maximum(np.abs(lower), np.abs(upper))
    largest = np.where(largest > 0, largest, np.inf)
    sizes = np.clip(1.0, smallest, largest)
    if parts:
        row, column, weight, offset, is_bound = map(np.concatenate, zip(*parts, strict=True))
        fitted = np.exp(_fit(np.ones(unknowns.size), row, column, weight, offset, is_bound))
        sizes = np.clip(fitted, smallest, largest)
        is_pinned = np.abs(np.log(sizes / fitted)) > _HARMLESS_SPREAD
        if is_pinned.any():
            # The bounds overrule the fit, so fit the rest around them. A constant far below its
            # row's other terms says nothing of their size.
            terms = np.bincount(row, np.abs(weight) * sizes[column], offset.size)
            offset = np.where(offset < 1e-3 * terms, 0.0, offset)
            known = np.where(is_pinned, sizes, 1.0)
            refitted = _fit(~is_pinned * 1.0, row, column, weight * known[column], offset, is_bound)
            sizes = np.clip(known * np.exp(refitted), smallest, largest)
    return np.ones(unknowns.size) if np.abs(np.log(sizes)).max() < _HARMLESS_SPREAD else sizes


def _fit(
    is_free: Array, row: Array, column: Array, weight: Array, offset: Array, is_bound: Array
) -> Array:
    live, width = weight != 0, is_free.size
    row, column, logs = row[live], column[live], np.log(np.abs(weight[live]))
    anchored = np.flatnonzero(offset)
    counts = np.bincount(row, minlength=offset.size)
    trust = np.where(is_bound, _BOUND_WEIGHT, 1.0)
    anchor_trust = (trust * np.sqrt(counts))[anchored]
    entry = np.arange(row.size)
    system = scipy.sparse.csr_array(
        (
            np.concatenate([trust[row] * is_free[column], trust[row], anchor_trust]),
            (
                np.concatenate([entry, entry, row.size + np.arange(anchored.size)]),
                np.concatenate([column, width + row, width + anchored]),
            ),
        ),
        shape=(row.size + anchored.size, width + offset.size),
    )
    target = -np.concatenate([trust[row] * logs, anchor_trust * np.log(offset[anchored])])
    if not target.any():
        return np.zeros(width)
    norms = scipy.sparse.linalg.norm(system, axis=0)
    norms[norms == 0] = 1.0
    fit = scipy.sparse.linalg.lsqr(system / norms, target, atol=1e-5, btol=1e-5, iter_lim=60)[0]
    return (fit / norms)[:width]
