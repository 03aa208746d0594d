"""Calls HiGHS and CVXPY, and reports how far their answers can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pseudoopt.arrays import EPS, Array
from pseudoopt.errors import ModelError
from pseudoopt.forms.form import Form

_CLARABEL_SETTINGS = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
_TRUSTED_SIZE = 1e3
_HIGHS_TOLERANCE = 1e-10
_ASSUMED_ERROR = 1e-7  # of a solver that does not report its dual objective


@dataclass
class Outcome:
    """An inner solve. `bound` allows for the solver's own residuals."""

    status: Literal["solved", "infeasible", "unbounded", "failed"]
    detail: str = ""
    x: Any = None
    value: float = np.nan
    bound: float = -np.inf
    multipliers: Sequence[Array] = ()
    unit: float = 1.0  # the size of objective that the solver saw as 1


def solve_with_highs(
    forms: list[Form], equalities: list[bool], lower: Array, upper: Array, sizes: Array
) -> Outcome:
    """Minimise the first of some explicit affine forms, with the others at most or at zero."""
    import scipy.optimize

    stacked = Form.stack(forms)
    matrix = scipy.sparse.csr_array((stacked.size, sizes.size))
    for coefficient in stacked.terms.values():
        matrix = scipy.sparse.csr_array(coefficient.matrix(sizes.size))
    matrix = (matrix * sizes).tocsr()
    matrix.eliminate_zeros()
    # HiGHS drops entries below 1e-9, which could make a program look infeasible or unbounded.
    units = abs(matrix).max(axis=1).toarray()
    smallest = np.full(units.size, np.inf)
    np.minimum.at(smallest, matrix.tocoo().row, np.abs(matrix.data))
    units = np.clip(1e7 * smallest, 1e-7 * units, units)
    units = np.where(units > 0, units, np.abs(stacked.offsets()))
    units[units == 0] = 1.0
    matrix, limits = (matrix / units[:, None]).tocsr(), -stacked.offsets() / units
    counts = [form.size for form in forms]
    kind = np.repeat([-1, *map(int, equalities)], counts)
    cost = matrix[[0]].toarray()[0]
    for presolve in (True, False):  # presolve cannot tell infeasible from unbounded
        answer = scipy.optimize.linprog(
            cost,
            A_ub=matrix[kind == 0],
            b_ub=limits[kind == 0],
            A_eq=matrix[kind == 1],
            b_eq=limits[kind == 1],
            bounds=np.column_stack([lower, upper]) / sizes[:, None],
            options={
                "presolve": presolve,
                "primal_feasibility_tolerance": _HIGHS_TOLERANCE,
                "dual_feasibility_tolerance": _HIGHS_TOLERANCE,
            },
        )
        if answer.status == 0:
            break
    else:
        status: Any = {2: "infeasible", 3: "unbounded"}.get(answer.status, "failed")
        return Outcome(status, f"HiGHS: {answer.message}")
    multipliers = np.zeros(stacked.size)
    multipliers[kind == 0] = -answer.ineqlin.marginals
    multipliers[kind == 1] = -answer.eqlin.marginals
    by_condition = np.split(multipliers * units[0] / units, np.cumsum(counts)[:-1])[1:]
    value = units[0] * (answer.fun - limits[0])
    error = _HIGHS_TOLERANCE * units[0] * float(np.abs(cost) @ np.abs(answer.x))
    x = np.clip(answer.x * sizes, lower, upper)
    return Outcome("solved", "HiGHS", x, value, value - error, by_condition, units[0])


def solve_with_cvxpy(problem: Any, solver: str | None = None) -> Outcome:
    """Solve in place, and report the status and how far the value can be trusted."""
    import cvxpy

    name = str(solver or "CLARABEL").upper()
    if solver is not None and name not in cvxpy.installed_solvers():
        raise ModelError(
            f"The solver {solver!r} is not installed. Choose from {cvxpy.installed_solvers()}."
        )
    outcome = Outcome("failed")
    # Clarabel can lose its way past the accuracy that it can reach, so fall back on its defaults.
    attempts: list[dict[str, Any]] = [{}]
    if name == "CLARABEL":
        attempts = [_CLARABEL_SETTINGS, {}, {"max_step_fraction": 0.8, "max_iter": 500}]
    for settings in attempts:
        try:
            # Not through `solve`, which hides the solver's raw answer and warns of its status.
            data, chain, inverse = _compiled(problem, name, is_chosen=solver is not None)
            raw = chain.solve_via_data(problem, data, False, False, dict(settings))
            solution = chain.invert(raw, inverse)
            if solution.status in cvxpy.settings.ERROR:
                raise cvxpy.SolverError("it met a numerical error")
            problem.unpack(solution)
        except (cvxpy.SolverError, cvxpy.DCPError) as error:
            outcome = Outcome("failed", f"{name}: {error}")
            continue
        detail = f"{name}: {problem.status}"
        if problem.status in ("infeasible", "unbounded"):
            return Outcome(problem.status, detail)
        if problem.status not in ("optimal", "optimal_inaccurate"):
            outcome = Outcome("failed", detail)
            continue
        value = float(problem.value)
        if name == "CLARABEL":
            uncertainty = abs(raw.obj_val - raw.obj_val_dual) + _dual_error(data, raw)
            uncertainty *= 1 if problem.status == "optimal" else 10
        elif problem.status == "optimal":
            accuracy = 1e-4 if name in ("SCS", "OSQP") else _ASSUMED_ERROR
            uncertainty = accuracy * max(1.0, abs(value))
        else:
            uncertainty = np.inf
        return Outcome("solved", detail, None, value, value - uncertainty)
    return outcome


def _compiled(problem: Any, name: str, is_chosen: bool) -> Any:
    import cvxpy

    try:
        return problem.get_problem_data(name, solver_opts={})
    except cvxpy.SolverError as error:
        if not is_chosen:
            raise
        raise ModelError(f"{error} Leave out solver=, or choose CLARABEL or SCS.") from error


def _dual_error(data: dict[str, Any], raw: Any) -> float:
    """How far the dual objective can overstate the minimum, given what its point leaves unmet.

    Clarabel's own residual is relative to the size of its iterates, which hides this.
    """
    x, prices = np.asarray(raw.x), np.asarray(raw.z)
    unmet = data["c"] + data["A"].T @ prices
    if data.get("P") is not None:
        unmet = unmet + data["P"] @ x
    rounding = 4 * EPS * np.abs(data["b"]) @ np.abs(prices)
    # An answer far from the units that were guessed may be on its way to one farther still.
    strain = max(np.abs(x).max() / _TRUSTED_SIZE, 1.0) ** 2
    return float(strain * np.abs(unmet) @ (1 + 3 * np.abs(x)) + rounding)
