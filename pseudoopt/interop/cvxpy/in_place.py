"""`register_cvxpy`: pseudoopt as a solve method of CVXPY's own problems."""

from __future__ import annotations

import time
import warnings
import weakref
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.dispatch.result import Result
from pseudoopt.errors import ModelError, NotProvedWarning
from pseudoopt.interop.cvxpy.cones import WITH_TIPS
from pseudoopt.interop.cvxpy.expressions import start_of
from pseudoopt.interop.cvxpy.problems import TranslatedProblem

# CVXPY accepts only its own statuses. It takes psd_wrap on trust too, and calls that optimal.
_STATUSES = {
    "optimal_assumed": "optimal",
    "stationary": "optimal_inaccurate",
    "unattained": "optimal_inaccurate",
}
_WITHOUT_EFFECT = ("low", "high", "nlp")  # bisection's first interval, and a switch of rule set

_translations: weakref.WeakKeyDictionary[Any, dict[bool, TranslatedProblem]] = (
    weakref.WeakKeyDictionary()
)


def register_cvxpy() -> None:
    """Let `problem.solve(method="pseudoopt")` solve any `cvxpy.Problem` in place.

    It takes the other arguments of `pseudoopt.Problem.solve`, and sets the values, the status and
    the duals. `stationary` and `unattained` become `optimal_inaccurate`, with a warning, and
    `solver_error` raises `cvxpy.SolverError`. `problem.solver_stats.extra_stats` is the `Result`.
    """
    import cvxpy

    cvxpy.Problem.register_solve("pseudoopt", _solve)


def _solve(problem: Any, solver: str | None = None, **options: Any) -> float | None:
    import cvxpy

    began = time.perf_counter()
    options = {k: v for k, v in options.items() if k not in _WITHOUT_EFFECT} | {"solver": solver}
    gp, kept = bool(options.get("gp")), _translations.setdefault(problem, {})
    if gp not in kept or kept[gp]._outdated_parameter() is not None:
        kept[gp] = _translation(problem, gp)
    translated = kept[gp]
    result = _solved(translated, options)
    if result.status == "solver_error":
        raise cvxpy.SolverError(f"pseudoopt failed. {result.message}")
    values = _write_values(translated, result)
    if any(isinstance(link, WITH_TIPS) and link.is_held_at_a_tip() for link in translated._links):
        translated = _translation(problem, gp, lift_cones=True)
        _solved(translated, options | {"verbose": False, "callback": None, "require_global": False})
    duals = _write_duals(translated)

    status = _STATUSES.get(result.status, result.status)
    stats = {
        cvxpy.settings.SOLVE_TIME: time.perf_counter() - began,
        cvxpy.settings.NUM_ITERS: result.iterations,
        cvxpy.settings.EXTRA_STATS: result,
    }
    # Not Problem.unpack, which would replace the proved value with CVXPY's evaluation of it.
    problem._status, problem._value = status, result.value
    problem._solution = cvxpy.reductions.Solution(status, result.value, values, duals, stats)
    problem._solver_stats = cvxpy.problems.problem.SolverStats.from_dict(stats, "PSEUDOOPT")
    if status in ("optimal_inaccurate", "user_limit"):
        category = NotProvedWarning if result.status == "stationary" else UserWarning
        warnings.warn(f"pseudoopt ended {result.status}. {result.message}", category, stacklevel=3)
    return problem.value


def _translation(problem: Any, gp: bool, lift_cones: bool = False) -> TranslatedProblem:
    try:
        return TranslatedProblem(problem, lift_cones, gp)
    except ModelError:
        if gp or not problem.is_dgp():  # some atoms have a meaning only in a geometric program
            raise
        return TranslatedProblem(problem, lift_cones, gp=True)


def _solved(translated: TranslatedProblem, options: dict[str, Any]) -> Result:
    for source, twin in reversed(translated._variable_twins):  # of copies, the first counts
        twin.value = start_of(source)
    # The warning waits until the answer is in place, since it may be turned into an error.
    return translated._solve_quietly(**options)


def _write_values(translated: TranslatedProblem, result: Result) -> dict[int, Any]:
    answers = {id(variable): value for variable, value in result.values.pairs()}
    has_point = result.value is not None and result.status not in ("infeasible", "unbounded")
    values = {}
    for source, twin in translated._variable_twins:
        if has_point:
            value = np.array(answers[id(twin)])
            values[source.id] = (value + value.T) / 2 if twin.symmetric else value
        _save(source, values.get(source.id))
    if (restated := translated._restatement) is not None:
        values = restated.restored(values, {})[0]
        for variable in restated.source.variables():
            _save(variable, values.get(variable.id))
    return values


def _save(variable: Any, value: Any) -> None:
    if value is not None and variable.attributes["diag"] and variable.ndim == 2:
        value = scipy.sparse.diags_array(np.diagonal(value))
    variable.save_value(value)


def _write_duals(translated: TranslatedProblem) -> dict[int, Any]:
    duals: dict[int, Any] = {}
    for link in translated._links:
        if (dual := link.dual()) is not None:
            # A constraint that is listed twice gets the sum of its two multipliers.
            duals[link.source.id] = dual + duals.get(link.source.id, 0.0)
    constraints = [link.source for link in translated._links]
    if (restated := translated._restatement) is not None:
        constraints = restated.source.constraints
        zeros = {source.id: np.zeros(source.shape) for source, _ in translated._variable_twins}
        found = restated.restored(zeros, duals)[1]
        duals = {c.id: restated.in_own_terms(c, found[c.id]) for c in constraints if c.id in found}
    for constraint in constraints:
        if constraint.id in duals:
            constraint.save_dual_value(duals[constraint.id])
        else:
            for variable in constraint.dual_variables:
                variable.save_value(None)
    return duals
