"""Clarabel, an interior-point solver for every cone."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.arrays import Array
from pseudoopt.backends.program import ConeProgram, Cones, ConeSolution, Ending
from pseudoopt.backends.waiting import within_budget
from pseudoopt.budget import Budget

_ENDINGS = {
    "Solved": Ending.SOLVED,
    "AlmostSolved": Ending.SOLVED,
    "PrimalInfeasible": Ending.INFEASIBLE,
    "AlmostPrimalInfeasible": Ending.INFEASIBLE,
    "DualInfeasible": Ending.UNBOUNDED,
    "AlmostDualInfeasible": Ending.UNBOUNDED,
}
_PRECISE = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# Shorter steps keep it from stalling on exponential and power cones.
CAUTIOUS = {"max_step_fraction": 0.8, "max_iter": 500, "min_switch_step_length": 0.01}
HASTY = dict.fromkeys(_PRECISE, 1e-9)
# On a sparse program, refining each step takes as long as all the rest.
UNREFINED = HASTY | {"iterative_refinement_enable": False}


def solve(
    program: ConeProgram, budget: Budget, manner: Mapping[str, Any] | None = None
) -> ConeSolution:
    return Repeated(program, dict(manner or {})).solve(program.cost, budget)


class Repeated:
    """One program under one cost after another. It is laid out and ordered only once."""

    def __init__(self, program: ConeProgram, settings: dict[str, Any]) -> None:
        self._program, self._settings = program, _PRECISE | settings
        self._solver: Any = None

    def _set_up(self, cost: Array, budget: Budget) -> Any:
        import clarabel

        program, settings = self._program, clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, budget.seconds_left()
        for name, value in self._settings.items():
            setattr(settings, name, value)
        curvature = scipy.sparse.csc_array((cost.size, cost.size))
        if program.curvature is not None:
            curvature = scipy.sparse.triu(program.curvature, format="csc")
        rows, offset, bound_cones = _with_bounds(program)
        cones = _listed(clarabel, program.cones) + _listed(clarabel, bound_cones)
        return clarabel.DefaultSolver(curvature, cost, rows, offset, cones, settings)

    def solve(self, cost: Array, budget: Budget) -> ConeSolution:
        def run(stop: threading.Event | None) -> Any:
            if self._solver is not None and self._solver.is_data_update_allowed():
                self._solver.update(q=cost)
            else:
                self._solver = self._set_up(cost, budget)
            if stop is not None:
                self._solver.set_termination_callback(lambda _: stop.is_set())
            return self._solver.solve()

        try:
            raw = within_budget(self._program, budget, run)
        except BaseException as error:
            # Its data errors are bare exceptions, and a panic in Rust is not even that.
            if type(error) is not Exception and type(error).__name__ != "PanicException":
                raise
            self._solver = None
            return ConeSolution(Ending.FAILED, f"Clarabel: {error}")
        budget.check_time()
        ending = _ENDINGS.get(str(raw.status), Ending.FAILED)
        primal = None if ending is Ending.INFEASIBLE else np.array(raw.x)
        dual = None if ending is Ending.UNBOUNDED else np.array(raw.z)[: self._program.offset.size]
        return ConeSolution(ending, f"Clarabel: {raw.status}", primal, dual)


def _with_bounds(program: ConeProgram) -> tuple[Any, Array, Cones]:
    """Clarabel's A and b, for b − A·x in the cones. It has no bounds, so they become rows."""
    lower, upper = program.lower, program.upper
    is_fixed = lower == upper
    fixed, floors, caps = map(
        np.flatnonzero,
        (is_fixed, (lower > -np.inf) & ~is_fixed, (upper < np.inf) & ~is_fixed),
    )
    columns = np.concatenate([fixed, floors, caps])
    limits = np.concatenate([lower[fixed], -lower[floors], upper[caps]])
    signs = np.repeat([1.0, -1.0, 1.0], [fixed.size, floors.size, caps.size])
    shrink = 1 / np.maximum(np.abs(limits), 1.0)  # a far bound would swamp the residuals
    listed, height = program.rows.tocoo(), program.offset.size
    places = (
        np.concatenate([listed.row, height + np.arange(columns.size)]),
        np.concatenate([listed.col, columns]),
    )
    rows = scipy.sparse.csc_array(
        (np.concatenate([-listed.data, signs * shrink]), places),
        shape=(height + columns.size, lower.size),
    )
    offset = np.concatenate([program.offset, limits * shrink])
    return rows, offset, Cones(fixed.size, floors.size + caps.size)


def _listed(clarabel: Any, cones: Cones) -> list[Any]:
    return [
        *[clarabel.ZeroConeT(cones.zero)] * bool(cones.zero),
        *[clarabel.NonnegativeConeT(cones.nonnegative)] * bool(cones.nonnegative),
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *[clarabel.ExponentialConeT()] * cones.exponential,
        *map(clarabel.PowerConeT, cones.power),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
    ]
