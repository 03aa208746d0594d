"""HiGHS, for linear programs with or without integers."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from pseudoopt.backends.program import ConeProgram, ConeSolution, Ending
from pseudoopt.backends.simplex_forms import Dual, LinearProgram, WithBounds
from pseudoopt.backends.waiting import within_budget
from pseudoopt.budget import Budget

# Presolve may end at "unbounded or infeasible", which is left as a failure.
_ENDINGS = {
    "kOptimal": Ending.SOLVED,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnbounded": Ending.UNBOUNDED,
}
_OPTIONS = {
    "output_flag": False,
    # Each of these is the least that HiGHS accepts.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_PRESOLVE_FROM = 500  # rows, below which presolve costs more than it saves


def solve(program: ConeProgram, budget: Budget) -> ConeSolution:
    bounded = WithBounds(program)
    if program.is_integer is None and (dual := Dual.if_smaller(bounded.linear)):
        highs = _run(program, dual.linear, budget)
        if highs is not None and highs.getModelStatus().name == "kOptimal":
            answer = highs.getSolution()
            x, own = dual.answer(np.array(answer.col_value), np.array(answer.row_dual))
            return ConeSolution(Ending.SOLVED, "HiGHS: Optimal", x, bounded.dual(own))
    highs = _run(program, bounded.linear, budget)
    if highs is None:
        return ConeSolution(Ending.FAILED, "HiGHS: it refused the program")
    status, answer = highs.getModelStatus(), highs.getSolution()
    ending = _ENDINGS.get(status.name, Ending.FAILED)
    detail = f"HiGHS: {highs.modelStatusToString(status)}"
    if ending is Ending.SOLVED:
        prices = bounded.dual(np.array(answer.row_dual)) if answer.dual_valid else None
        return ConeSolution(ending, detail, np.array(answer.col_value), prices)
    # Asking for a ray that presolve left unmade would start another solve.
    if ending is Ending.UNBOUNDED and highs.getPrimalRayExist()[1]:
        return ConeSolution(ending, detail, primal=np.array(highs.getPrimalRay()[2]))
    if ending is Ending.INFEASIBLE and highs.getDualRayExist()[1]:
        return ConeSolution(
            ending, detail, dual=bounded.dual(np.array(highs.getDualRay()[2]), True)
        )
    return ConeSolution(ending, detail)


def loaded(program: ConeProgram, linear: LinearProgram, budget: Budget) -> Any:
    """A solver that holds the program, or None if it refused it."""
    import highspy

    highs, rows = highspy.Highs(), linear.rows
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", budget.seconds_left())
    if rows.shape[0] < _PRESOLVE_FROM and program.is_integer is None:
        highs.setOptionValue("presolve", "off")
    kinds = np.zeros(linear.cost.size) if program.is_integer is None else program.is_integer
    layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    matrix = rows.indptr, rows.indices, rows.data
    accepted = highs.passModel(*rows.shape[::-1], rows.nnz, *layout, *linear[:5], *matrix, kinds)
    return None if accepted == highspy.HighsStatus.kError else highs


def _run(program: ConeProgram, linear: LinearProgram, budget: Budget) -> Any:
    """The solver after its run, or None if it refused the program."""
    if (highs := loaded(program, linear, budget)) is None:
        return None
    bases = program.bases if program.is_integer is None else None
    if bases and linear.rows.shape in bases:
        highs.setBasis(bases.pop(linear.rows.shape))

    def run(stop: threading.Event | None) -> None:
        if stop is not None:

            def interrupt(event: Any) -> None:
                event.interrupt(stop.is_set())

            for callbacks in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
                callbacks.subscribe(interrupt)
        highs.run()

    within_budget(program, budget, run)
    budget.check_time()
    if bases is not None and highs.getModelStatus().name == "kOptimal":
        bases.clear()
        bases[linear.rows.shape] = highs.getBasis()
    return highs
