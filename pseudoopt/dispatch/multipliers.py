"""Multipliers by least squares, for a smooth model with bounds and a few other rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from pseudoopt.analysis.region import Requirement
from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.task import Task
from pseudoopt.forms.form import Form, expanded

_ACTIVE = 1e-7  # slack, relative to a row's terms
_MAX_DENSE_ENTRIES = 20_000_000


def fitted_multipliers(
    task: Task, objective: Form, requirements: Sequence[Requirement], x: Array
) -> Sequence[Array] | None:
    """One array for each requirement, or None if the fit does not explain the gradient."""
    forms, here = [r.form for r in requirements], task.at(x)
    if not forms or max(map(task.facts.smoothness, [objective, *forms])) > Smoothness.POINTED:
        return None
    stacked = Form.stack(forms)
    tangent = expanded(here.tangent(stacked))
    if tangent is None or not tangent.terms:
        return None
    rows = scipy.sparse.csr_array(tangent.terms[task.graph.unknowns].matrix(x.size))
    rows.eliminate_zeros()
    gradient = TapeObjective(task.graph.unknowns, objective).at(x).gradient
    counts = [form.size for form in forms]
    is_equality = np.repeat([r.equality for r in requirements], counts)
    size = np.abs(x).max() or 1.0
    is_single = np.diff(rows.indptr) == 1
    terms = np.where(is_single, abs(rows).sum(axis=1) * size, here.magnitude(stacked))
    is_active = is_equality | (-here.value(stacked) <= _ACTIVE * terms)
    general, single = np.flatnonzero(is_active & ~is_single), np.flatnonzero(is_active & is_single)
    column, slope = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
    has_floor, has_cap = (np.abs(x - side) <= _ACTIVE * size for side in task.region.own_bounds)
    has_floor[column[(slope < 0) | is_equality[single]]] = True
    has_cap[column[(slope > 0) | is_equality[single]]] = True
    if general.size * x.size > _MAX_DENSE_ENTRIES or not np.isfinite(gradient @ gradient):
        return None
    prices, is_free = np.zeros(stacked.size), ~(has_floor | has_cap)
    if general.size:
        block = rows[general][:, np.flatnonzero(is_free)].toarray()
        norms = np.linalg.norm(block, axis=1)
        if not (np.isfinite(norms).all() and norms.all()):
            return None
        fit, _, rank, _ = np.linalg.lstsq(block.T / norms, -gradient[is_free], rcond=1e-9)
        prices[general] = fit / norms
        if rank < general.size or (prices[~is_equality] < 0).any():
            return None
    left = gradient + prices @ rows
    unexplained = np.where(left > 0, left * ~has_floor, -left * ~has_cap)
    if is_active.any() and not unexplained.max() <= 1e-4 * np.abs(gradient).max():
        return None
    # Of the rows that bound one entry on the side that it presses on, the first takes the load.
    bears = is_equality[single] | (slope * left[column] < 0)
    first = np.flatnonzero(bears)[np.unique(column[bears], return_index=True)[1]]
    prices[single[first]] = -left[column[first]] / slope[first]
    return np.split(prices, np.cumsum(counts)[:-1])
