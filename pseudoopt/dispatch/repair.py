"""Moves a point that a solver left just off its constraints onto them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse.linalg

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import EPS, Array, Matrix, dense
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.dispatch.gram import gram_solver
from pseudoopt.forms.form import Form, expanded

_MAX_STEPS = 8
_MAX_SVD_OPERATIONS = 1_000_000


def snapped(instance: Instance, x: Array, share: float = 1e-9) -> Array:
    """Entries that are all but zero or on a bound, put exactly there."""
    moved, margins = x, share * instance.sizes
    for mark in (instance.from_user(np.zeros(x.size)), *instance.programs.bounds):
        moved = np.where(np.abs(x - mark) <= margins, mark, moved)
    return np.clip(moved, *instance.programs.bounds)


def repaired(
    instance: Instance, x: Array, conditions: Sequence[Condition], is_fixed: Array | None = None
) -> Array:
    """Gauss–Newton steps on the equalities and the broken rows, off the bounds."""
    (lower, upper), unknowns = instance.programs.bounds, instance.graph.unknowns
    held = [np.full(form.size, equality) for form, equality in conditions]
    for count in range(_MAX_STEPS):
        here, forms, is_met = Snapshot(unknowns, x, keeps_inside=True), [], True
        for (form, equality), rows in zip(conditions, held, strict=True):
            excess = here.value(form)
            rows |= excess > 0
            if rows.any():
                forms.append(here.tangent(form).take(np.flatnonzero(rows)))
                unmet = np.abs(excess) if equality else excess
                is_met = is_met and bool((unmet <= 4 * EPS * here.magnitude(form)).all())
        tangent = None if is_met else expanded(Form.stack(forms))
        if tangent is None or not tangent.terms:
            break
        matrix, excess = tangent.terms[unknowns].matrix(x.size), here.value(tangent)
        is_free = (x > lower) & (x < upper)
        if count > 1:  # the others have failed, so let an entry leave its bound
            is_free |= np.where(matrix.T @ excess < 0, x < upper, x > lower)
        if is_fixed is not None:
            is_free &= ~is_fixed
        moved = x + least_move(matrix, -excess, instance.typical(x) * is_free)
        if not np.isfinite(moved).all():
            break
        x = np.clip(np.where(np.abs(moved) <= 1e-9 * np.abs(x), 0.0, moved), lower, upper)
    return x


def least_move(matrix: Array, target: Array, sizes: Array) -> Array:
    """The smallest move, in `sizes`, that brings matrix·move nearest to `target`."""
    free = np.flatnonzero(sizes)
    scaled = matrix[:, free] * sizes[free]
    norms = np.sqrt((scaled * scaled).sum(axis=1))
    move = np.zeros(sizes.size)
    if not (free.size and np.isfinite(norms.sum() + target.sum())):
        return move
    norms[norms == 0] = np.inf
    scaled = scaled * (1 / norms)[:, None]
    move[free] = _least_squares(scaled, target / norms)
    return sizes * move


def _least_squares(matrix: Matrix, target: Array) -> Array:
    height, width = matrix.shape
    if height * width * min(height, width) <= _MAX_SVD_OPERATIONS:
        return np.linalg.lstsq(dense(matrix), target, rcond=1e-11)[0]
    is_wide, move = height <= width, np.zeros(width)
    if (solve := gram_solver(matrix.T if is_wide else matrix)) is None:
        precision = {"atol": 1e-12, "btol": 1e-12, "maxiter": 300}
        return scipy.sparse.linalg.lsmr(matrix, target, **precision)[0]
    for _ in range(3):  # the normal equations lose digits, which refinement wins back
        left = target - matrix @ move
        move += solve(left) @ matrix if is_wide else solve(left @ matrix)
    return move
