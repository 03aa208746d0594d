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
from pseudoopt.checker.witnesses import Claim, DualPoint, program_for
from pseudoopt.compiler.convex import Multipliers, Support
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
    risk_factor: float  # the denominator over the root of the quadratic
    budget_price: float  # which moves the numerator's constant into `cost`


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
    factor, price = float(root.weight[0] * square.weight[0] ** 0.5), gain.offset / shape.limits[0]
    quadratic = square.atom.matrix, square.atom.cholesky
    return Tangency(*quadratic, cost, row, region.lower == 0, factor, price)


def solve_tangency(search: Search) -> None:
    """Caps are left out: if the answer breaks one, the next stage starts from it."""
    instance, incumbent, found = search.instance, search.incumbent, tangency(search.instance)
    assert found is not None
    search.loop.check_limits()
    y = _minimised(found, search.budget, search.kept.setdefault(_Faces, _Faces()))
    if y is None or not found.budget_row @ y > 0:
        return
    search.hint = x = y / (found.budget_row @ y)
    if (x > instance.region.upper).any() or incumbent.offer_point(x) is None:
        return
    search.begin("tangency")
    if witness := _dual_point(instance, found, y):
        incumbent.offer(witness)
    if not incumbent.is_closed():
        offer_prices(search, instance.tape.at(x))
    search.record(x, np.nan)


def _dual_point(instance: Instance, problem: Tangency, y: Array) -> DualPoint | None:
    """The risk is ‖Lᵀx‖. A solve with L gives slopes for it that cancel the gain's to rounding."""
    program = program_for(instance, Claim.RATIO)
    norms = [node for node in program.nodes if not node.is_affine] if program else []
    if len(norms) != 1 or norms[0].args[0].size != y.size:
        return None
    pull = np.where(y != 0, -problem.cost, problem.matrix @ y)
    at = scipy.linalg.solve_triangular(problem.cholesky, pull, lower=True, check_finite=False)
    level, prices = -np.linalg.norm(at) / problem.risk_factor, [np.array([problem.budget_price])]
    multipliers = Multipliers(np.ones(1), prices, {norms[0]: Support((at,))}, float(level))
    return DualPoint(Claim.RATIO, multipliers)


class _Faces:
    """Minimises with some entries at zero. The last factorisation serves the next solve too."""

    def __init__(self) -> None:
        self.is_free: Array = np.zeros(0)
        self._matrix = self._block = self._factor = self.is_free

    def minimiser(self, matrix: Array, cost: Array, is_free: Array) -> Array | None:
        free, y = np.flatnonzero(is_free), np.zeros(cost.size)
        if not free.size:
            return y
        if not (matrix is self._matrix and np.array_equal(is_free, self.is_free)):
            block = matrix[free].take(free, axis=1)
            factorise = scipy.linalg.get_lapack_funcs("potrf", [block])
            factor, failed = factorise(block.T, lower=True, clean=False)
            if failed:
                return None
            self._matrix, self.is_free = matrix, is_free.copy()
            self._block, self._factor = block, factor
        y[free] = _solved(self._block, self._factor, -cost[free].astype(matrix.dtype))
        return y if np.isfinite(y).all() else None


def _minimised(problem: Tangency, budget: Budget, faces: _Faces) -> Array | None:
    """Block pivoting on which of the signed entries are zero (Júdice and Pires)."""
    matrix, cost, is_signed = problem.matrix, problem.cost, problem.is_signed
    y = _solved(matrix, problem.cholesky, -cost)
    is_free, fewest, patience = ~is_signed | (y > 0), np.inf, 3
    if is_free.all():
        return y
    is_warm = faces.is_free.size == cost.size
    is_free = faces.is_free | ~is_signed if is_warm else is_free
    # While the guess is far off, single precision improves it as well, in half the time.
    used = matrix if is_warm else matrix.astype(np.float32)
    for _ in range(_MAX_PIVOT_ROUNDS):
        budget.check_time()
        if (found := faces.minimiser(used, cost, is_free)) is None:
            if used is matrix:
                return None
            used = matrix
            continue
        is_wrong = is_signed & np.where(is_free, found < 0, matrix @ found + cost < 0)
        if not is_wrong.any() and used is matrix:
            return found
        # Switching them all can cycle. Switching only the last cannot.
        count = int(np.count_nonzero(is_wrong))
        patience, fewest = 3 if count < fewest else patience - 1, min(count, fewest)
        is_free[np.flatnonzero(is_wrong)[0 if patience > 0 else -1 :]] ^= True
        if used is not matrix and (count <= 3 or patience < 2):
            used, fewest = matrix, np.inf
    return None


def _solved(matrix: Array, lower: Array, target: Array) -> Array:
    """With one step of refinement, so that what is left is only rounding."""
    y = scipy.linalg.cho_solve((lower, True), target, check_finite=False)
    return y + scipy.linalg.cho_solve((lower, True), target - matrix @ y, check_finite=False)
