"""A linear gain over the root of a dense quadratic, on a budget: one quadratic program.

With y = t·x and t read from the budget, the best ratio is at the y that minimises ½yᵀQy + c·y.
That takes a few factorisations, where a descent would crawl on an ill-conditioned Q.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from pseudoopt.analysis.instance import Instance
from pseudoopt.analysis.patterns import single_term
from pseudoopt.arrays import Array, dense, is_sparse
from pseudoopt.atoms.powers import Power
from pseudoopt.atoms.quadratic import Quadratic
from pseudoopt.budget import Budget
from pseudoopt.checker.witnesses import Tangent
from pseudoopt.dispatch.certificates import offer_prices
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.form import expanded

_LEAST_SIZE = 200  # below it, a descent is as quick
_MAX_PIVOT_ROUNDS = 60


class Tangency(NamedTuple):
    matrix: Array
    cholesky: Array
    cost: Array
    budget_row: Array  # which is 1 on the feasible set
    is_signed: Array


def tangency(instance: Instance) -> Tangency | None:
    """None unless the ratio is of this kind, and the set a budget with some entries nonnegative."""
    ratio, region, graph = instance.goal.ratio, instance.region, instance.graph
    if instance.size < _LEAST_SIZE or ratio is None or not ratio.numerator.is_affine:
        return None
    root = single_term(graph, ratio.denominator) if ratio.denominator.size == 1 else None
    if root is None or not (isinstance(root.atom, Power) and root.atom.p == 0.5) or root.offset:
        return None
    square = single_term(graph, root.args[0])
    if square is None or not isinstance(square.atom, Quadratic) or square.offset:
        return None
    if is_sparse(square.atom.matrix) or not square.args[0].equals(graph.unknowns.form()):
        return None
    shape, gain = region.polyhedron(), expanded(ratio.numerator)
    is_budget = (
        len(region.pieces) == shape.limits.size == 1 and shape.is_equality[0] and shape.limits[0]
    )
    has_only_signs = np.isin(region.lower, (0.0, -np.inf)).all()
    if not (
        is_budget and has_only_signs and gain and gain.terms and square.atom.cholesky is not None
    ):
        return None
    row = shape.row(0) / shape.limits[0]
    cost = dense(gain.terms[graph.unknowns].matrix(instance.size))[0] + gain.offset * row
    return Tangency(square.atom.matrix, square.atom.cholesky, cost, row, region.lower == 0)


def solve_tangency(search: Search) -> None:
    """Caps are left out: if the answer breaks one, the next stage starts from it."""
    instance, incumbent, found = search.instance, search.incumbent, tangency(search.instance)
    assert found is not None
    search.loop.check_limits()
    y = _minimised(found, search.budget)
    if y is None or not found.budget_row @ y > 0:
        return
    search.hint = x = y / (found.budget_row @ y)
    if (x > instance.region.upper).any() or incumbent.offer_point(x) is None:
        return
    search.begin("tangency")
    point = instance.tape.at(x)
    if not incumbent.offer(Tangent(x, point.value - incumbent.allowance(point.value))):
        offer_prices(search, point)
    search.record(x, np.nan)


def _minimised(problem: Tangency, budget: Budget) -> Array | None:
    """Block pivoting on which of the signed entries are zero (Júdice and Pires)."""
    matrix, cost, is_signed = problem.matrix, problem.cost, problem.is_signed
    y = _solved(matrix, problem.cholesky, -cost)
    is_free, fewest, patience = ~is_signed | (y > 0), np.inf, 3
    if is_free.all():
        return y
    for _ in range(_MAX_PIVOT_ROUNDS):
        budget.check_time()
        free, y = np.flatnonzero(is_free), np.zeros(cost.size)
        if free.size:
            block = matrix[free].take(free, axis=1)
            factor, failed = scipy.linalg.lapack.dpotrf(block.T, lower=True, clean=False)
            if failed:
                return None
            y[free] = _solved(block, factor, -cost[free])
        is_wrong = is_signed & np.where(is_free, y < 0, matrix @ y + cost < 0)
        if not is_wrong.any():
            return y
        # Switching them all can cycle. Switching only the last cannot.
        count = int(np.count_nonzero(is_wrong))
        patience, fewest = 3 if count < fewest else patience - 1, min(count, fewest)
        is_free[np.flatnonzero(is_wrong)[0 if patience > 0 else -1 :]] ^= True
    return None


def _solved(matrix: Array, lower: Array, target: Array) -> Array:
    """With one step of refinement, so that what is left is only rounding."""
    y = scipy.linalg.lapack.dpotrs(lower, target, lower=True)[0]
    return y + scipy.linalg.lapack.dpotrs(lower, target - matrix @ y, lower=True)[0]
