"""Which solvers to try on a cone program, and in what order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pseudoopt.backends import clarabel, cvxpy, highs
from pseudoopt.backends.program import ConeProgram, ConeSolution, Ending
from pseudoopt.budget import Budget

_SIMPLEX_UP_TO = 2_000_000  # entries; on more, and dense, an interior-point method is quicker
_HASTY_FROM = 100  # variables
_LONG_CONE = 30  # rows
_MAX_WHITENED_ENTRIES = 200_000


def solutions(
    program: ConeProgram, budget: Budget, solver: str | None = None, wants_interior: bool = False
) -> Iterator[ConeSolution]:
    """One solver's answer after another's, for as long as the caller is not content."""
    numbers = program.cost, program.rows.data, program.offset
    if not all(np.isfinite(part).all() for part in numbers):
        yield ConeSolution(Ending.FAILED, "the program overflows")
        return
    if solver is not None:
        yield _vetted(program, cvxpy.solve(program, budget, solver))
        return
    if program.is_linear() and program.rows.nnz <= _SIMPLEX_UP_TO and not wants_interior:
        yield _vetted(program, highs.solve(program, budget))
    size = program.cost.size
    is_dense = program.rows.nnz > 60 * max(size, 1000)
    # A long cone is factorised in an expanded form, which loses digits unless it is refined.
    has_long_cone = max(program.cones.second_order, default=0) > _LONG_CONE
    if program.is_retried and size >= _HASTY_FROM and (is_dense or not has_long_cone):
        manner = clarabel.HASTY if is_dense else clarabel.UNREFINED
        yield _vetted(program, clarabel.solve(program, budget, manner))
    yield (first := _vetted(program, clarabel.solve(program, budget)))
    if first.ending is Ending.FAILED or not program.is_linear():
        yield _vetted(program, clarabel.solve(program, budget, clarabel.CAUTIOUS))
    if (whitened := _with_orthogonal_columns(program, budget)) is not None:
        yield _vetted(program, whitened)


def _vetted(program: ConeProgram, solution: ConeSolution) -> ConeSolution:
    """Without the vectors that are not finite, or not of the program's size."""
    primal, dual = (
        part if part is not None and part.shape == like.shape and np.isfinite(part).all() else None
        for part, like in ((solution.primal, program.cost), (solution.dual, program.offset))
    )
    return replace(solution, primal=primal, dual=dual)


def _with_orthogonal_columns(program: ConeProgram, budget: Budget) -> ConeSolution | None:
    """Solve in another basis, if the free columns are nearly parallel, as timestamps and 1 are."""
    import scipy.linalg
    import scipy.sparse

    free = np.flatnonzero(np.isinf(program.lower) & np.isinf(program.upper))
    height, width = program.rows.shape
    if not 1 < free.size <= height or height * width > _MAX_WHITENED_ENTRIES:
        return None
    rows = program.rows.toarray()
    _, spread, axes = scipy.linalg.svd(rows[:, free], full_matrices=False)
    if program.curvature is not None or not 1e-15 * spread[0] < spread[-1] < 1e-5 * spread[0]:
        return None
    basis, cost = axes.T / spread, program.cost.copy()
    rows[:, free], cost[free] = rows[:, free].astype(np.longdouble) @ basis, cost[free] @ basis
    turned = replace(program, rows=scipy.sparse.csc_array(rows), cost=cost)
    solution = (highs if turned.is_linear() else clarabel).solve(turned, budget)
    if solution.primal is None or solution.primal.shape != cost.shape:
        return solution
    primal = solution.primal.copy()
    primal[free] = basis @ primal[free]
    return replace(solution, primal=primal)
