"""Minimises a convex form over convex conditions, with HiGHS or through CVXPY."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from pseudoopt.arrays import Array, everywhere
from pseudoopt.compiler.equilibration import natural_sizes
from pseudoopt.compiler.to_cvxpy import Knowledge, Translation
from pseudoopt.errors import ModelError
from pseudoopt.expressions.forms import Form, expanded
from pseudoopt.expressions.graph import Graph

_CLARABEL_SETTINGS = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
_HIGHS_TOLERANCE = 1e-10
_ASSUMED_ERROR = 1e-7  # of a solver that does not report its dual objective


class Condition(NamedTuple):
    """`form <= 0` for a convex form, or `form == 0` for an affine one."""

    form: Form
    equality: bool = False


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


class Programs:
    """Convex programs over one set: a box and some conditions."""

    def __init__(
        self,
        graph: Graph,
        knowledge: Knowledge,
        lower: Array,
        upper: Array,
        conditions: Sequence[Condition],
        objectives: Sequence[Form] = (),
        solver: str | None = None,
    ) -> None:
        self.graph, self.knowledge, self.solver = graph, knowledge, solver
        self.lower, self.upper, self.conditions = lower, upper, list(conditions)
        self._objectives = objectives

    @cached_property
    def sizes(self) -> Array:
        forms = [*self._objectives, *(condition.form for condition in self.conditions)]
        return natural_sizes(self.graph.unknowns, forms, self.lower, self.upper)

    def can_minimize(self, objective: Form) -> bool:
        """Whether the objective is proved convex, and the solvers can express the whole program."""
        forms = [objective, *(condition.form for condition in self.conditions)]
        return everywhere(self.knowledge.convex_rows(objective)) and self.knowledge.is_conic(forms)

    def minimize(
        self, objective: Form, extra: Sequence[Condition] = (), reference: Array | None = None
    ) -> Outcome:
        """`reference` is a point whose values are typical of the answer's."""
        conditions = [*self.conditions, *extra]
        forms = [objective, *(condition.form for condition in conditions)]
        if self.solver is None and all(form.is_affine for form in forms):
            explicit = [form for form in map(expanded, forms) if form is not None]
            if len(explicit) == len(forms):
                return self._linear(explicit, [condition.equality for condition in conditions])
        return self._conic(objective, conditions, reference)

    def _linear(self, forms: list[Form], equalities: list[bool]) -> Outcome:
        import scipy.optimize

        stacked, sizes = Form.stack(forms), self.sizes
        matrix = scipy.sparse.csr_array((stacked.size, sizes.size))
        if stacked.terms:
            matrix = scipy.sparse.csr_array(stacked.terms[self.graph.unknowns].matrix(sizes.size))
        matrix = (matrix * sizes).tocsr()
        units = abs(matrix).max(axis=1).toarray()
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
                bounds=np.column_stack([self.lower, self.upper]) / sizes[:, None],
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
        x = np.clip(answer.x * sizes, self.lower, self.upper)
        return Outcome("solved", "HiGHS", x, value, value - error, by_condition, units[0])

    def translate(
        self, conditions: Sequence[Condition], reference: Array | None
    ) -> tuple[Translation, list[Any], list[Array]]:
        """The CVXPY constraints, the conditions' first, and the units of each condition."""
        sizes = self.sizes
        point = np.clip(sizes, self.lower, self.upper) if reference is None else reference
        translation = Translation(self.graph, self.knowledge, sizes, point)
        constraints, all_units = [], []
        for form, equality in conditions:
            expression, units = translation.upper_model(form)
            constraints.append(expression == 0 if equality else expression <= 0)
            all_units.append(units)
        z, fixed = translation.scaled_unknowns, self.lower == self.upper
        for limit, compare, chosen in (
            (self.lower, "__eq__", fixed),
            (self.lower, "__ge__", np.isfinite(self.lower) & ~fixed),
            (self.upper, "__le__", np.isfinite(self.upper) & ~fixed),
        ):
            if chosen.any():
                # A far bound would swamp the solver's relative residuals.
                at = np.flatnonzero(chosen)
                shrink = 1 / np.maximum(np.abs(limit[at] / sizes[at]), 1.0)
                left = translation.cp.multiply(shrink, z[at])
                constraints.append(getattr(left, compare)(shrink * limit[at] / sizes[at]))
        return translation, constraints, all_units

    def _conic(
        self, objective: Form, conditions: Sequence[Condition], reference: Array | None
    ) -> Outcome:
        translation, constraints, units = self.translate(conditions, reference)
        cp, varying = translation.cp, objective.shifted(-objective.offset)
        unit = None if reference is None else translation.size_at_reference(varying)
        expression, (unit,) = translation.upper_model(varying, unit)
        # The zero term keeps unknowns that appear nowhere else in the program.
        cost = cp.sum(expression) + 0 * cp.sum(translation.scaled_unknowns)
        problem = cp.Problem(cp.Minimize(cost), constraints + translation.definitions)
        outcome = solve_with_cvxpy(problem, self.solver)
        if outcome.status == "solved":
            x = translation.scaled_unknowns.value * self.sizes
            outcome.x = np.clip(x, self.lower, self.upper)
            outcome.unit = unit
            outcome.value = unit * outcome.value + objective.offset
            outcome.bound = unit * outcome.bound + objective.offset
            outcome.multipliers = [
                np.ravel(0.0 if c.dual_value is None else c.dual_value) * unit / own
                for c, own in zip(constraints, units, strict=False)
            ]
        return outcome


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
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                data, chain, inverse = problem.get_problem_data(name, solver_opts={})
                raw = chain.solve_via_data(problem, data, False, False, dict(settings))
                problem.unpack_results(raw, chain, inverse)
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
            residual = max(raw.r_prim, raw.r_dual) * max(1.0, abs(raw.obj_val))
            uncertainty = abs(raw.obj_val - raw.obj_val_dual) + 10 * residual
        elif problem.status == "optimal":
            accuracy = 1e-4 if name in ("SCS", "OSQP") else _ASSUMED_ERROR
            uncertainty = accuracy * max(1.0, abs(value))
        else:
            uncertainty = np.inf
        return Outcome("solved", detail, None, value, value - uncertainty)
    return outcome
