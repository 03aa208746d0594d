"""Any solver that CVXPY can reach, when the user names one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.backends.program import ConeProgram, ConeSolution, Ending
from pseudoopt.backends.waiting import within_budget
from pseudoopt.budget import Budget
from pseudoopt.errors import ModelError

_ENDINGS = {
    "optimal": Ending.SOLVED,
    "infeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
}
# The first-order solvers stop at about 1e-4 unless told otherwise.
_OPTIONS: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 20_000},
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
}
_TIME_OPTIONS = {"SCS": "time_limit_secs"} | dict.fromkeys(
    ["OSQP", "CLARABEL", "HIGHS"], "time_limit"
)


def checked_name(solver: str) -> str:
    import cvxpy

    if (name := str(solver).upper()) not in cvxpy.installed_solvers():
        raise ModelError(
            f"The solver {solver!r} is not installed. Choose from {cvxpy.installed_solvers()}."
        )
    return name


def solve(program: ConeProgram, budget: Budget, solver: str) -> ConeSolution:
    import cvxpy as cp

    name, x = checked_name(solver), cp.Variable(program.cost.size)
    cost = program.cost @ x
    if program.curvature is not None:
        cost = cost + cp.quad_form(x, program.curvature, assume_PSD=True) / 2
    blocks = list(_cone_constraints(cp, program, x))
    floors, caps = (np.flatnonzero(np.isfinite(side)) for side in (program.lower, program.upper))
    bounds = [x[floors] >= program.lower[floors]] if floors.size else []
    bounds += [x[caps] <= program.upper[caps]] if caps.size else []
    problem = cp.Problem(cp.Minimize(cost), blocks + bounds)
    options = dict(_OPTIONS.get(name, {}))
    if name in _TIME_OPTIONS and budget.seconds_left() < np.inf:
        options[_TIME_OPTIONS[name]] = max(budget.seconds_left(), 1e-3)
    try:
        data, chain, inverse = problem.get_problem_data(name, solver_opts={})
    except cp.SolverError as error:
        raise ModelError(f"{error} Leave out solver=, or choose CLARABEL or SCS.") from error
    try:
        # Not through `solve`, which warns of the solver's status.
        raw = within_budget(
            program, budget, lambda _: chain.solve_via_data(problem, data, False, False, options)
        )
        answer = chain.invert(raw, inverse)
    except cp.SolverError as error:
        return ConeSolution(Ending.FAILED, f"{name}: {error}")
    budget.check_time()
    ending = _ENDINGS.get(answer.status.removesuffix("_inaccurate"), Ending.FAILED)
    if answer.status not in cp.settings.SOLUTION_PRESENT:
        return ConeSolution(ending, f"{name}: {answer.status}")
    problem.unpack(answer)
    has_duals = all(v.value is not None for block in blocks for v in block.dual_variables)
    dual = np.concatenate([[], *(_dual(cp, block) for block in blocks)]) if has_duals else None
    return ConeSolution(ending, f"{name}: {answer.status}", x.value, dual)


def _cone_constraints(cp: Any, program: ConeProgram, x: Any) -> Iterator[Any]:
    cones, rows, top = program.cones, program.rows.tocsr(), 0

    def take(count: int, width: int = 1) -> Any:
        nonlocal top
        chosen, top = slice(top, top + count * width), top + count * width
        entries = rows[chosen] @ x + program.offset[chosen]
        return entries if width == 1 else cp.reshape(entries, (count, width), "C")

    if cones.zero:
        yield take(cones.zero) == 0
    if cones.nonnegative:
        yield take(cones.nonnegative) >= 0
    for width, alike in itertools.groupby(cones.second_order):
        block = take(len(list(alike)), width)
        yield cp.SOC(block[:, 0], block[:, 1:], axis=1)
    if cones.exponential:
        block = take(cones.exponential, 3)
        yield cp.ExpCone(block[:, 0], block[:, 1], block[:, 2])
    if cones.power:
        block = take(len(cones.power), 3)
        yield cp.PowCone3D(block[:, 0], block[:, 1], block[:, 2], list(cones.power))
    if cones.semidefinite:
        raise ModelError("A semidefinite model cannot take a named solver. Leave out solver=.")


def _dual(cp: Any, block: Any) -> Array:
    if isinstance(block.dual_value, list):
        return np.column_stack(block.dual_value).ravel()
    is_equality = isinstance(block, cp.constraints.Equality)
    return np.ravel(-block.dual_value if is_equality else block.dual_value)
