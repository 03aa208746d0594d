"""Moves a point that a solver left just off its constraints onto them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import EPS, Array, dense, is_sparse
from pseudoopt.compiler.convex import Condition
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.forms.form import Form, expanded

_MAX_STEPS = 8
_MAX_DENSE_ENTRIES = 300_000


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
    if not is_sparse(scaled) or scaled.shape[0] * free.size <= _MAX_DENSE_ENTRIES:
        move[free] = np.linalg.lstsq(dense(scaled), target / norms, rcond=1e-11)[0]
    else:
        precision = {"atol": 1e-12, "btol": 1e-12, "maxiter": 300}
        move[free] = scipy.sparse.linalg.lsmr(scaled.tocsr(), target / norms, **precision)[0]
    return sizes * move
